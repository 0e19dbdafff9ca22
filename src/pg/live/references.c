/*
 * Locking the rows that a log's foreign keys refer to, without waiting.
 *
 * Inserting a united row locks them too, but waits. The transaction that it waits for may be
 * deleting one of them, and so be waiting for the log's rows that refer to it: a deadlock.
 *
 * The query is that with which PostgreSQL checks a foreign key, but with SKIP LOCKED. Like that
 * check it runs as the owner of the referenced table, so the caller needs no rights there. The
 * caller must therefore have no say in what it runs, and it has no name in it at all: the table,
 * the columns and the operators come from the constraint, by OID (see statements.h).
 */
#include "pg/live/statements.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parse_func.h"
#include "utils/fmgroids.h"
#include "utils/hsearch.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

/*
 * All that the queries for a foreign key depend on. So the partitions of a log share them, and
 * they cannot go out of date, except in ways that PostgreSQL's plan cache notices.
 */
typedef struct Referenced
{
	Oid table;
	int count;
	AttrNumber columns[INDEX_MAX_KEYS];
	Oid operators[INDEX_MAX_KEYS];
	Oid types[INDEX_MAX_KEYS]; /* of the referring columns, which are the parameters */
} Referenced;

/* An entry of "kept_plans". A plan is NULL until it has been prepared. */
typedef struct Plans
{
	Referenced key;
	SPIPlanPtr find; /* returns the referenced rows */
	SPIPlanPtr lock; /* returns those of them that it could lock */
} Plans;

/* They are kept for the life of the process, as those of PostgreSQL's own checks are. */
static HTAB *kept_plans = NULL;

struct Reference
{
	const ForeignKeyCacheInfo *key;
	Oid owner;
	Plans *plans;
};

/* The parser's hook for $1, which stands for the condition that AddReferencedTable has made. */
static Node *
SupplyCondition(ParseState *parser, ParamRef *placeholder)
{
	return parser->p_ref_hook_state;
}

/* The condition "column = $n" for one column of a key, with the casts that its operator needs. */
static Expr *
MatchColumn(ParseState *parser, Relation table, const Referenced *key, int i)
{
	Node *column = MakeColumn(parser, TupleDescAttr(RelationGetDescr(table), key->columns[i] - 1));
	List *operands = list_make2(column, MakeParameter(i + 1, key->types[i], -1));
	Oid actual[] = {exprType(column), key->types[i]};
	Oid declared[2];

	op_input_types(key->operators[i], &declared[0], &declared[1]);
	make_fn_arguments(parser, operands, actual, declared);
	return make_opclause(key->operators[i], BOOLOID, false, linitial(operands), lsecond(operands),
						 InvalidOid, InvalidOid);
}

/* Gives "SELECT WHERE $1" its table and its condition, each time that it is parsed. */
static void
AddReferencedTable(ParseState *parser, void *argument)
{
	const Referenced *key = argument;
	Relation table = table_open(key->table, RowShareLock);
	List *matches = NIL;

	AddTableToQuery(parser, table, RowShareLock);
	for (int i = 0; i < key->count; i++)
		matches = lappend(matches, MatchColumn(parser, table, key, i));
	table_close(table, NoLock);

	parser->p_paramref_hook = SupplyCondition;
	parser->p_ref_hook_state = make_ands_explicit(matches);
}

/* The entry of "kept_plans" for a foreign key, which is made if there is none. */
static Plans *
FindPlans(const ForeignKeyCacheInfo *foreign_key)
{
	HASHCTL table = {.keysize = sizeof(Referenced), .entrysize = sizeof(Plans)};
	Referenced key;
	Plans *plans;
	bool found;

	memset(&key, 0, sizeof(key)); /* all its bytes are hashed */
	key.table = foreign_key->confrelid;
	key.count = foreign_key->nkeys;
	for (int i = 0; i < key.count; i++)
	{
		key.columns[i] = foreign_key->confkey[i];
		key.operators[i] = foreign_key->conpfeqop[i];
		key.types[i] = get_atttype(foreign_key->conrelid, foreign_key->conkey[i]);
	}

	if (kept_plans == NULL)
		kept_plans = hash_create("ucmap foreign keys", 8, &table, HASH_ELEM | HASH_BLOBS);
	plans = hash_search(kept_plans, &key, HASH_ENTER, &found);
	if (!found)
		plans->find = plans->lock = NULL;
	return plans;
}

/*
 * Whether an INSERT checks a foreign key, under the current session_replication_role. A key to a
 * partitioned table has a constraint for each partition, but only one of them has a trigger.
 */
static bool
IsChecked(Relation leaf, const ForeignKeyCacheInfo *key)
{
	bool as_replica = SessionReplicationRole == SESSION_REPLICATION_ROLE_REPLICA;
	char fires_now = as_replica ? TRIGGER_FIRES_ON_REPLICA : TRIGGER_FIRES_ON_ORIGIN;

	for (int i = 0; leaf->trigdesc != NULL && i < leaf->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &leaf->trigdesc->triggers[i];

		if (trigger->tgconstraint == key->conoid && trigger->tgfoid == F_RI_FKEY_CHECK_INS)
			return trigger->tgenabled == TRIGGER_FIRES_ALWAYS || trigger->tgenabled == fires_now;
	}
	return false;
}

List *
ListReferences(Relation leaf)
{
	List *keys = copyObject(RelationGetFKeyList(leaf));
	List *references = NIL;

	foreach_ptr (ForeignKeyCacheInfo, key, keys)
	{
		Reference *reference;
		Relation table;

		if (!IsChecked(leaf, key))
			continue;

		/* This is the lock that the check would take. It keeps the table's owner too. */
		table = table_open(key->confrelid, RowShareLock);
		reference = palloc(sizeof(Reference));
		*reference = (Reference){key, table->rd_rel->relowner, FindPlans(key)};
		references = lappend(references, reference);
		table_close(table, NoLock);
	}
	return references;
}

/* Runs a query, which is prepared and kept in *plan on its first use. Returns its row count. */
static uint64
CountRows(SPIPlanPtr *plan, const char *sql, const Referenced *key, ParamListInfo values)
{
	MemoryContext caller = CurrentMemoryContext;
	int result;

	if (*plan == NULL)
	{
		SPIPlanPtr prepared = PrepareSelect(sql, AddReferencedTable, key, 0);

		SPI_keepplan(prepared);
		*plan = prepared;
	}
	result = SPI_execute_plan_with_paramlist(*plan, values, false, 0);
	if (result != SPI_OK_SELECT)
		elog(ERROR, "could not run \"%s\": %s", sql, SPI_result_code_string(result));
	SPI_freetuptable(SPI_tuptable);
	MemoryContextSwitchTo(caller);
	return SPI_processed;
}

/*
 * There can be several rows with the key, if it has a period, or none, if it is deferred or not
 * valid. The INSERT will then have the last word.
 */
bool
TryLockReference(const Reference *reference, TupleTableSlot *row)
{
	Plans *plans = reference->plans;
	ParamListInfo values;
	uint64 found;
	uint64 locked;
	Oid caller;
	int context;

	/* A key with a NULL in it refers to no row, so there is nothing to lock. */
	for (int i = 0; i < plans->key.count; i++)
		if (slot_attisnull(row, reference->key->conkey[i]))
			return true;
	values = MakeArguments(plans->key.count);
	for (int i = 0; i < plans->key.count; i++)
		AddArgument(values, plans->key.types[i],
					(NullableDatum){.value = row->tts_values[reference->key->conkey[i] - 1]});

	/* After an error, PostgreSQL goes back to the caller by itself. */
	GetUserIdAndSecContext(&caller, &context);
	SetUserIdAndSecContext(reference->owner,
						   context | SECURITY_LOCAL_USERID_CHANGE | SECURITY_NOFORCE_RLS);
	found = CountRows(&plans->find, "SELECT WHERE $1", &plans->key, values);
	locked =
		CountRows(&plans->lock, "SELECT WHERE $1 FOR KEY SHARE SKIP LOCKED", &plans->key, values);
	SetUserIdAndSecContext(caller, context);
	pfree(values);
	return locked >= found;
}
