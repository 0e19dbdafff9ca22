/*
 * The statements that compaction runs, and the checks on what they did.
 */
#include "pg/live/rows.h"

#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/live/statements.h"
#include "pg/values/datum.h"

/* The listing and the INSERT both return these first. The listing goes on with the columns. */
enum
{
	FIELD_LEAF = 1,
	FIELD_PLACE,
	FIELD_COLUMNS
};

struct Rows
{
	const Log *log;
	Statements statements;
	Snapshot snapshot;
	Portal listing;
	SPITupleTable *next; /* the listed row that is not yet handed out, or NULL at the end */

	/* The XOR of the hashes of the places at which the snapshot should now see rows. */
	uint64 census;
	bool changed;

	/* The current group. */
	MemoryContext group_context;
	Relation leaf;
	TupleTableSlot *slot;
	AttrNumber *numbers; /* of the columns in the leaf, which may order them differently */
	Datum *values;		 /* of the columns, as the INSERT takes them */
	char *nulls;
};

static void
ReportInterference(const Rows *rows, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
			errmsg("cannot compact \"%s\"", RelationGetRelationName(rows->log->table)),
			errdetail_internal("%s", detail),
			errhint("Its triggers and row security policies must let rows be deleted and inserted "
					"as they are."));
}

static NullableDatum
GetField(const SPITupleTable *result, int number)
{
	NullableDatum field;

	field.value = SPI_getbinval(result->vals[0], result->tupdesc, number, &field.isnull);
	return field;
}

static ItemPointerData
GetPlace(const SPITupleTable *result)
{
	return *(ItemPointer) DatumGetPointer(GetField(result, FIELD_PLACE).value);
}

static Oid
GetLeaf(const SPITupleTable *result)
{
	return DatumGetObjectId(GetField(result, FIELD_LEAF).value);
}

static Row
DescribeRow(ItemPointerData place, NullableDatum map)
{
	Row row = {.place = place};

	if (!map.isnull)
	{
		UcHeader header = DatumGetHeader(map.value, UC_KIND_MAP);

		row.size = header.size;
		row.value_type = header.value_type;
	}
	return row;
}

/* Whether a field has the bytes of the group's value for that column. */
static bool
HasValue(const Rows *rows, int column, NullableDatum field)
{
	Form_pg_attribute attribute = list_nth(rows->log->columns, column);
	bool isnull = rows->nulls[column] == 'n';

	if (isnull || field.isnull)
		return isnull == field.isnull;
	return datum_image_eq(rows->values[column], field.value, attribute->attbyval,
						  attribute->attlen);
}

static void
SetValue(Rows *rows, int column, NullableDatum field)
{
	rows->values[column] = field.value;
	rows->nulls[column] = field.isnull ? 'n' : ' ';
}

/* Adds a place to the census, or takes it out again. */
static void
TogglePlace(Rows *rows, const ItemPointerData *place)
{
	rows->census ^= HashPlace(RelationGetRelid(rows->leaf), place);
}

/* Listing. */

static void
Advance(Rows *rows)
{
	MemoryContext caller = CurrentMemoryContext;

	CHECK_FOR_INTERRUPTS();
	SPI_freetuptable(rows->next);
	SPI_cursor_fetch(rows->listing, true, 1);
	rows->next = SPI_processed > 0 ? SPI_tuptable : NULL;
	MemoryContextSwitchTo(caller);
}

Rows *
OpenRows(const Log *log)
{
	Rows *rows = palloc0(sizeof(Rows));
	int count = list_length(log->columns);

	rows->log = log;
	rows->statements = PrepareStatements(log);
	rows->numbers = palloc(count * sizeof(AttrNumber));
	rows->values = palloc(count * sizeof(Datum));
	rows->nulls = palloc(count);
	rows->group_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log group", ALLOCSET_DEFAULT_SIZES);

	/* While the snapshot is held, no other row can come to a place that was listed. */
	CommandCounterIncrement();
	rows->snapshot = RegisterSnapshot(GetTransactionSnapshot());
	PushCopiedSnapshot(rows->snapshot);
	rows->listing =
		SPI_cursor_open(NULL, rows->statements.list, &rows->statements.leaves, NULL, true);
	PopActiveSnapshot();

	/* A trigger must not be able to close it. */
	PinPortal(rows->listing);
	Advance(rows);
	return rows;
}

static void
CloseLeaf(Rows *rows)
{
	if (rows->leaf == NULL)
		return;
	ExecDropSingleTupleTableSlot(rows->slot);
	table_close(rows->leaf, NoLock);
}

static void
OpenLeaf(Rows *rows, Oid leaf)
{
	ListCell *cell;

	CloseLeaf(rows);
	rows->leaf = table_open(leaf, NoLock);
	rows->slot = table_slot_create(rows->leaf, NULL);
	foreach (cell, rows->log->columns)
		rows->numbers[foreach_current_index(cell)] =
			get_attnum(leaf, NameStr(((Form_pg_attribute) lfirst(cell))->attname));
}

bool
NextGroup(Rows *rows)
{
	MemoryContext caller;

	if (rows->next == NULL)
		return false;
	if (rows->leaf == NULL || RelationGetRelid(rows->leaf) != GetLeaf(rows->next))
		OpenLeaf(rows, GetLeaf(rows->next));

	MemoryContextReset(rows->group_context);
	caller = MemoryContextSwitchTo(rows->group_context);
	for (int i = 0; i < CountLabels(rows->log); i++)
	{
		Form_pg_attribute attribute = list_nth(rows->log->columns, i);
		NullableDatum label = GetField(rows->next, FIELD_COLUMNS + i);

		if (!label.isnull)
			label.value = attribute->attlen == -1
							  ? PointerGetDatum(PG_DETOAST_DATUM_COPY(label.value))
							  : datumCopy(label.value, attribute->attbyval, attribute->attlen);
		SetValue(rows, i, label);
	}
	MemoryContextSwitchTo(caller);
	return true;
}

bool
NextRow(Rows *rows, Row *row)
{
	int labels = CountLabels(rows->log);
	MemoryContext caller;

	if (rows->next == NULL || GetLeaf(rows->next) != RelationGetRelid(rows->leaf))
		return false;
	for (int i = 0; i < labels; i++)
		if (!HasValue(rows, i, GetField(rows->next, FIELD_COLUMNS + i)))
			return false;

	/* What is fetched of the map is freed with the listed row. */
	caller = MemoryContextSwitchTo(rows->next->tuptabcxt);
	*row = DescribeRow(GetPlace(rows->next), GetField(rows->next, FIELD_COLUMNS + labels));
	MemoryContextSwitchTo(caller);

	TogglePlace(rows, &row->place);
	Advance(rows);
	return true;
}

/*
 * The snapshot hides what other transactions have done since the listing, and SPI lets it
 * see what this one has done. Updating a row moves it, so any stray change shows.
 */
static void
CheckCensus(const Rows *rows)
{
	Datum leaves = rows->statements.leaves;

	if (SPI_execute_snapshot(rows->statements.census, &leaves, NULL, rows->snapshot,
							 InvalidSnapshot, false, true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not take the census of a log");
	if (DatumGetUInt64(GetField(SPI_tuptable, 1).value) != rows->census)
		ReportInterference(rows, "Replacing rows had side effects on the table.");
}

void
CloseRows(Rows *rows)
{
	if (rows->changed)
		CheckCensus(rows);
	UnpinPortal(rows->listing);
	SPI_cursor_close(rows->listing);
	UnregisterSnapshot(rows->snapshot);
	CloseLeaf(rows);
}

/* Replacing. */

/*
 * FOR UPDATE SKIP LOCKED would need the right to update. Under REPEATABLE READ it would
 * also fail at a row that another call has replaced, where passing it over does no harm.
 */
bool
TryLockRow(Rows *rows, const Row *row)
{
	ItemPointerData place = row->place;
	TM_FailureData failure;
	TM_Result result;

	CHECK_FOR_INTERRUPTS();
	result =
		table_tuple_lock(rows->leaf, &place, rows->snapshot, rows->slot, GetCurrentCommandId(true),
						 LockTupleExclusive, LockWaitSkip, 0, &failure);
	ExecClearTuple(rows->slot);
	return result == TM_Ok;
}

static void
FetchRow(Rows *rows, ItemPointerData place)
{
	if (!table_tuple_fetch_row_version(rows->leaf, &place, SnapshotAny, rows->slot))
		elog(ERROR, "could not fetch a locked row of a log");
}

static NullableDatum
GetFetchedColumn(const Rows *rows, int column)
{
	NullableDatum field;

	field.value = slot_getattr(rows->slot, rows->numbers[column], &field.isnull);
	return field;
}

UcSpan
FetchMap(Rows *rows, const Row *row)
{
	Datum map;

	FetchRow(rows, row->place);
	map = GetFetchedColumn(rows, CountLabels(rows->log)).value;
	map = PointerGetDatum(PG_DETOAST_DATUM_COPY(map));
	ExecClearTuple(rows->slot);
	return DatumGetValue(map);
}

static void
Execute(SPIPlanPtr plan, Datum *values, const char *nulls)
{
	MemoryContext caller = CurrentMemoryContext;
	int result = SPI_execute_plan(plan, values, nulls, false, 0);

	if (result < 0)
		elog(ERROR, "could not change a log: %s", SPI_result_code_string(result));
	MemoryContextSwitchTo(caller);
}

static void
DeleteRows(Rows *rows, const Row *old, int count)
{
	Datum *places = palloc(count * sizeof(Datum));
	Datum arguments[2];

	for (int i = 0; i < count; i++)
	{
		places[i] = PointerGetDatum(&old[i].place);
		TogglePlace(rows, &old[i].place);
	}
	arguments[0] = ObjectIdGetDatum(RelationGetRelid(rows->leaf));
	arguments[1] = PointerGetDatum(
		construct_array(places, count, TIDOID, sizeof(ItemPointerData), false, TYPALIGN_SHORT));

	Execute(rows->statements.delete, arguments, NULL);
	if (SPI_processed != (uint64) count)
		ReportInterference(rows, "Some of the rows to be united were not deleted.");
}

static ItemPointerData
InsertRow(Rows *rows, NullableDatum map)
{
	ItemPointerData place;

	SetValue(rows, CountLabels(rows->log), map);
	Execute(rows->statements.insert, rows->values, rows->nulls);
	if (SPI_processed != 1 || GetLeaf(SPI_tuptable) != RelationGetRelid(rows->leaf))
		ReportInterference(rows, "The united row was not inserted where the old rows were.");
	place = GetPlace(SPI_tuptable);
	SPI_freetuptable(SPI_tuptable);
	TogglePlace(rows, &place);

	FetchRow(rows, place);
	for (int i = 0; i < list_length(rows->log->columns); i++)
		if (!HasValue(rows, i, GetFetchedColumn(rows, i)))
			ReportInterference(rows, "The united row was changed as it was inserted.");
	ExecClearTuple(rows->slot);
	return place;
}

Row
ReplaceRows(Rows *rows, const Row *old, int count, NullableDatum map)
{
	rows->changed = true;
	DeleteRows(rows, old, count);
	return DescribeRow(InsertRow(rows, map), map);
}
