/*
 * A leaf's rows through its table access method.
 */
#include "pg/live/leaf.h"

#include "access/htup_details.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "funcapi.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/live/partition_keys.h"
#include "pg/live/references.h"

struct Leaf
{
	MemoryContext context;
	const Log *log;
	Relation table;
	TupleTableSlot *slot;
	AttrNumber *numbers; /* of the log's columns in the leaf, which may order them differently */
	PartitionKeys *keys;
	List *references;
};

Leaf *
OpenLeaf(const Log *log, Oid table)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log leaf", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Leaf *leaf = palloc(sizeof(Leaf));

	leaf->context = context;
	leaf->log = log;
	leaf->table = table_open(table, NoLock);
	leaf->slot = table_slot_create(leaf->table, NULL);
	leaf->numbers = palloc(log->descriptor->natts * sizeof(AttrNumber));
	for (int i = 0; i < log->descriptor->natts; i++)
		leaf->numbers[i] = get_attnum(table, NameStr(TupleDescAttr(log->descriptor, i)->attname));
	leaf->keys = OpenPartitionKeys(log->table, leaf->table);
	leaf->references = OpenReferences(leaf->table);
	MemoryContextSwitchTo(caller);
	return leaf;
}

void
CloseLeaf(Leaf *leaf)
{
	CloseReferences(leaf->references);
	ClosePartitionKeys(leaf->keys);
	ExecDropSingleTupleTableSlot(leaf->slot);
	table_close(leaf->table, NoLock);
	MemoryContextDelete(leaf->context);
}

/*
 * FOR UPDATE SKIP LOCKED would need the right to update. Under REPEATABLE READ it would
 * also fail at a row that another call has replaced, where passing it over does no harm.
 */
bool
TryLockPlace(Leaf *leaf, ItemPointerData place, Snapshot snapshot)
{
	TM_FailureData failure;
	TM_Result result =
		table_tuple_lock(leaf->table, &place, snapshot, leaf->slot, GetCurrentCommandId(true),
						 LockTupleExclusive, LockWaitSkip, 0, &failure);

	return result == TM_Ok && TryLockReferences(leaf->references, leaf->slot);
}

void
FetchPlace(Leaf *leaf, ItemPointerData place)
{
	if (!table_tuple_fetch_row_version(leaf->table, &place, SnapshotAny, leaf->slot))
		elog(ERROR, "could not fetch a locked row of a log");
}

NullableDatum
GetFetchedColumn(const Leaf *leaf, Form_pg_attribute column)
{
	NullableDatum field;

	field.value = slot_getattr(leaf->slot, leaf->numbers[column->attnum - 1], &field.isnull);
	return field;
}

Datum
CopyFetchedRow(const Leaf *leaf)
{
	TupleDesc descriptor = leaf->log->descriptor;
	Datum *values = palloc0(descriptor->natts * sizeof(Datum));
	bool *nulls = palloc(descriptor->natts * sizeof(bool));
	ListCell *cell;

	memset(nulls, true, descriptor->natts * sizeof(bool));
	foreach (cell, leaf->log->carried)
	{
		Form_pg_attribute column = lfirst(cell);
		NullableDatum field = GetFetchedColumn(leaf, column);

		values[column->attnum - 1] = field.value;
		nulls[column->attnum - 1] = field.isnull;
	}

	/* This fetches toasted values, so the copy does not depend on the row. */
	return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}

Expr *
MatchFetchedRow(const Leaf *leaf)
{
	return MatchPartitionKeys(leaf->keys, leaf->slot);
}
