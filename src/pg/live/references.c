/*
 * The query with which a foreign key is checked, but with SKIP LOCKED. Like that check it runs
 * as the owner of the table referred to, so the caller needs no rights there.
 */
#include "pg/live/references.h"

#include "access/table.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "pg/live/statements.h"

typedef struct Reference
{
	const ForeignKeyCacheInfo *key;
	Oid owner;
	SPIPlanPtr lock; /* takes the key's values, and returns whether their rows are now locked */
} Reference;

typedef struct Identity
{
	Oid user;
	int context;
} Identity;

/* Returns the identity to go back to. After an error, PostgreSQL restores it by itself. */
static Identity
BecomeOwner(const Reference *reference)
{
	Identity caller;

	GetUserIdAndSecContext(&caller.user, &caller.context);
	SetUserIdAndSecContext(reference->owner,
						   caller.context | SECURITY_LOCAL_USERID_CHANGE | SECURITY_NOFORCE_RLS);
	return caller;
}

static Reference *
OpenReference(const ForeignKeyCacheInfo *key)
{
	Reference *reference = palloc(sizeof(Reference));
	Relation table = table_open(key->confrelid, RowShareLock);
	Oid types[INDEX_MAX_KEYS];
	StringInfoData rows;
	Identity caller;

	initStringInfo(&rows);
	appendStringInfo(&rows, "FROM %s", NameOwnRows(table));
	for (int i = 0; i < key->nkeys; i++)
	{
		const char *column = quote_identifier(get_attname(key->confrelid, key->confkey[i], false));

		types[i] = get_atttype(key->conrelid, key->conkey[i]);
		appendStringInfoString(&rows, i == 0 ? " WHERE " : " AND ");
		generate_operator_clause(&rows, column, get_atttype(key->confrelid, key->confkey[i]),
								 key->conpfeqop[i], psprintf("$%d", i + 1), types[i]);
	}
	reference->key = key;
	reference->owner = table->rd_rel->relowner;
	table_close(table, NoLock);

	caller = BecomeOwner(reference);
	reference->lock =
		Prepare(psprintf("SELECT pg_catalog.count(*) " EQUALS " (SELECT pg_catalog.count(*) %s) "
						 "FROM (SELECT %s FOR KEY SHARE SKIP LOCKED) AS locked",
						 rows.data, rows.data),
				key->nkeys, types, 0);
	SetUserIdAndSecContext(caller.user, caller.context);
	return reference;
}

/* A key to a partitioned table has a constraint for each partition, but only one trigger. */
static bool
IsChecked(Relation holder, const ForeignKeyCacheInfo *key)
{
	for (int i = 0; holder->trigdesc != NULL && i < holder->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &holder->trigdesc->triggers[i];

		if (trigger->tgconstraint == key->conoid && trigger->tgfoid == F_RI_FKEY_CHECK_INS)
			return true;
	}
	return false;
}

List *
OpenReferences(Relation holder)
{
	List *keys = copyObject(RelationGetFKeyList(holder));
	List *references = NIL;
	ListCell *cell;

	foreach (cell, keys)
		if (IsChecked(holder, lfirst(cell)))
			references = lappend(references, OpenReference(lfirst(cell)));
	return references;
}

void
CloseReferences(List *references)
{
	ListCell *cell;

	foreach (cell, references)
		SPI_freeplan(((Reference *) lfirst(cell))->lock);
}

static bool
TryLockReference(const Reference *reference, TupleTableSlot *row)
{
	Datum values[INDEX_MAX_KEYS];
	SPITupleTable *result;
	Identity caller;
	bool isnull;
	bool locked;

	for (int i = 0; i < reference->key->nkeys; i++)
	{
		values[i] = slot_getattr(row, reference->key->conkey[i], &isnull);
		if (isnull)
			return true;
	}

	caller = BecomeOwner(reference);
	result = Execute(reference->lock, values, NULL, InvalidSnapshot);
	SetUserIdAndSecContext(caller.user, caller.context);

	locked = DatumGetBool(SPI_getbinval(result->vals[0], result->tupdesc, 1, &isnull));
	SPI_freetuptable(result);
	return locked;
}

bool
TryLockReferences(List *references, TupleTableSlot *row)
{
	ListCell *cell;

	foreach (cell, references)
		if (!TryLockReference(lfirst(cell), row))
			return false;
	return true;
}
