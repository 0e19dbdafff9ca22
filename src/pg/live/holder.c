/*
 * A holder's rows through its table access method.
 */
#include "pg/live/holder.h"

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

struct Holder
{
	MemoryContext context;
	const Log *log;
	Relation table;
	TupleTableSlot *slot;
	AttrNumber *numbers; /* of the log's columns here, where their order may differ */
	PartitionKeys *keys;
	List *references;
};

Holder *
OpenHolder(const Log *log, Oid table)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log holder", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Holder *holder = palloc(sizeof(Holder));

	holder->context = context;
	holder->log = log;
	holder->table = table_open(table, NoLock);
	holder->slot = table_slot_create(holder->table, NULL);
	holder->numbers = palloc(log->descriptor->natts * sizeof(AttrNumber));
	for (int i = 0; i < log->descriptor->natts; i++)
		holder->numbers[i] = get_attnum(table, NameStr(TupleDescAttr(log->descriptor, i)->attname));
	holder->keys = OpenPartitionKeys(log->table, holder->table);
	holder->references = OpenReferences(holder->table);
	MemoryContextSwitchTo(caller);
	return holder;
}

void
CloseHolder(Holder *holder)
{
	CloseReferences(holder->references);
	ClosePartitionKeys(holder->keys);
	ExecDropSingleTupleTableSlot(holder->slot);
	table_close(holder->table, NoLock);
	MemoryContextDelete(holder->context);
}

/*
 * FOR UPDATE SKIP LOCKED would need the right to update. Under REPEATABLE READ it would
 * also fail at a row that another call has replaced, where passing it over does no harm.
 */
bool
TryLockPlace(Holder *holder, ItemPointerData place, Snapshot snapshot)
{
	TM_FailureData failure;
	TM_Result result =
		table_tuple_lock(holder->table, &place, snapshot, holder->slot, GetCurrentCommandId(true),
						 LockTupleExclusive, LockWaitSkip, 0, &failure);

	return result == TM_Ok && TryLockReferences(holder->references, holder->slot);
}

void
FetchPlace(Holder *holder, ItemPointerData place)
{
	if (!table_tuple_fetch_row_version(holder->table, &place, SnapshotAny, holder->slot))
		elog(ERROR, "could not fetch a locked row of a log");
}

NullableDatum
GetFetchedColumn(const Holder *holder, Form_pg_attribute column)
{
	NullableDatum field;

	field.value = slot_getattr(holder->slot, holder->numbers[column->attnum - 1], &field.isnull);
	return field;
}

Datum
CopyFetchedRow(const Holder *holder)
{
	TupleDesc descriptor = holder->log->descriptor;
	Datum *values = palloc0(descriptor->natts * sizeof(Datum));
	bool *nulls = palloc(descriptor->natts * sizeof(bool));
	ListCell *cell;

	memset(nulls, true, descriptor->natts * sizeof(bool));
	foreach (cell, holder->log->carried)
	{
		Form_pg_attribute column = lfirst(cell);
		NullableDatum field = GetFetchedColumn(holder, column);

		values[column->attnum - 1] = field.value;
		nulls[column->attnum - 1] = field.isnull;
	}

	/* This fetches toasted values, so the copy does not depend on the row. */
	return HeapTupleGetDatum(heap_form_tuple(descriptor, values, nulls));
}

Expr *
MatchFetchedRow(const Holder *holder)
{
	return MatchPartitionKeys(holder->keys, holder->slot);
}
