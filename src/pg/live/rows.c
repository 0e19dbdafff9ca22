/*
 * The statements that compaction runs, and the checks on what they did.
 */
#include "pg/live/rows.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/live/holder.h"
#include "pg/live/statements.h"
#include "pg/values/datum.h"

/* The listing and the INSERT both return these. The listing goes on with the map. */
enum
{
	FIELD_HOLDER = 1,
	FIELD_PLACE,
	FIELD_LABELS
};

/* The census query returns the holder, and then this. */
#define FIELD_HASHES 2

struct Rows
{
	const Log *log;
	MemoryContext context;

	/*
	 * All statements run under it. So no other row can come to a place that was listed, and a
	 * partition that is being detached concurrently stays in the log until the call is over.
	 */
	Snapshot snapshot;
	Portal listing;
	SPITupleTable *listed; /* the rows that were last fetched from it, or NULL at the end */
	uint64 next;		   /* the first of those that is not yet handed out */

	/* A checksum of where the snapshot should now see rows: the XOR of those places' hashes. */
	uint64 census;

	/* The current group. Its holder is opened when the first row there is locked. */
	MemoryContext group_context;
	NullableDatum *labels;
	Oid holder_oid;
	Holder *holder;

	/* These are NULL until rows are replaced. The DELETE is kept while its condition serves. */
	SPIPlanPtr insert;
	SPIPlanPtr delete;
	MemoryContext condition_context;
	Expr *condition;
};

static void
ReportInterference(const Rows *rows, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
			CannotCompact(rows->log->table), errdetail_internal("%s", detail),
			errhint("Its triggers and row security policies must let rows be deleted and inserted "
					"as they are."));
}

static NullableDatum
GetField(const SPITupleTable *result, uint64 row, int number)
{
	NullableDatum field;

	field.value = SPI_getbinval(result->vals[row], result->tupdesc, number, &field.isnull);
	return field;
}

static ItemPointerData
GetPlace(const SPITupleTable *result, uint64 row)
{
	return *(ItemPointer) DatumGetPointer(GetField(result, row, FIELD_PLACE).value);
}

static Oid
GetHolder(const SPITupleTable *result, uint64 row)
{
	return DatumGetObjectId(GetField(result, row, FIELD_HOLDER).value);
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

static bool
HaveSameBytes(Form_pg_attribute column, NullableDatum a, NullableDatum b)
{
	if (a.isnull || b.isnull)
		return a.isnull == b.isnull;
	return datum_image_eq(a.value, b.value, column->attbyval, column->attlen);
}

static bool
HasGroupLabels(const Rows *rows, const SPITupleTable *result, uint64 row)
{
	ListCell *cell;

	foreach (cell, rows->log->labels)
	{
		int i = foreach_current_index(cell);

		if (!HaveSameBytes(lfirst(cell), rows->labels[i], GetField(result, row, FIELD_LABELS + i)))
			return false;
	}
	return true;
}

/* Adds a place to the census, or takes it out again. */
static void
TogglePlace(Rows *rows, const ItemPointerData *place)
{
	rows->census ^= HashPlace(rows->holder_oid, place);
}

/* Listing. */

/* After each fetch the executor walks its whole plan, so a fetch takes a row for each partition. */
static void
FetchListed(Rows *rows)
{
	MemoryContext caller = CurrentMemoryContext;

	SPI_freetuptable(rows->listed);
	SPI_cursor_fetch(rows->listing, true, list_length(rows->log->tables));
	rows->listed = SPI_processed > 0 ? SPI_tuptable : NULL;
	rows->next = 0;
	MemoryContextSwitchTo(caller);
}

/* Goes to the next row, past those of partitions that were attached after the log was checked. */
static void
Advance(Rows *rows)
{
	do
	{
		CHECK_FOR_INTERRUPTS();
		if (rows->listed == NULL || ++rows->next == rows->listed->numvals)
			FetchListed(rows);
	} while (rows->listed != NULL &&
			 !HasTable(rows->log->tables, GetHolder(rows->listed, rows->next)));
}

Rows *
OpenRows(const Log *log)
{
	Rows *rows = palloc0(sizeof(Rows));

	rows->log = log;
	rows->context = CurrentMemoryContext;
	rows->labels = palloc(list_length(log->labels) * sizeof(NullableDatum));
	rows->group_context =
		AllocSetContextCreate(rows->context, "ucmap log group", ALLOCSET_DEFAULT_SIZES);
	rows->condition_context =
		AllocSetContextCreate(rows->context, "ucmap log condition", ALLOCSET_SMALL_SIZES);

	CommandCounterIncrement();
	rows->snapshot = RegisterSnapshot(GetTransactionSnapshot());
	PushCopiedSnapshot(rows->snapshot);
	rows->listing = SPI_cursor_open(NULL, PrepareListing(log), NULL, NULL, true);
	PopActiveSnapshot();

	/* A trigger must not be able to close it. */
	PinPortal(rows->listing);
	Advance(rows);
	return rows;
}

static void
LeaveHolder(Rows *rows)
{
	if (rows->holder != NULL)
		CloseHolder(rows->holder);
	rows->holder = NULL;
}

bool
NextGroup(Rows *rows)
{
	MemoryContext caller;
	ListCell *cell;

	if (rows->listed == NULL)
		return false;
	if (GetHolder(rows->listed, rows->next) != rows->holder_oid)
		LeaveHolder(rows);
	rows->holder_oid = GetHolder(rows->listed, rows->next);

	MemoryContextReset(rows->group_context);
	caller = MemoryContextSwitchTo(rows->group_context);
	foreach (cell, rows->log->labels)
	{
		Form_pg_attribute column = lfirst(cell);
		int i = foreach_current_index(cell);
		NullableDatum label = GetField(rows->listed, rows->next, FIELD_LABELS + i);

		if (!label.isnull)
			label.value = column->attlen == -1
							  ? PointerGetDatum(PG_DETOAST_DATUM_COPY(label.value))
							  : datumCopy(label.value, column->attbyval, column->attlen);
		rows->labels[i] = label;
	}
	MemoryContextSwitchTo(caller);
	return true;
}

bool
NextRow(Rows *rows, Row *row)
{
	int map_field = FIELD_LABELS + list_length(rows->log->labels);
	MemoryContext caller;

	if (rows->listed == NULL || GetHolder(rows->listed, rows->next) != rows->holder_oid ||
		!HasGroupLabels(rows, rows->listed, rows->next))
		return false;

	/* What is fetched of the map is freed with the listed rows. */
	caller = MemoryContextSwitchTo(rows->listed->tuptabcxt);
	*row = DescribeRow(GetPlace(rows->listed, rows->next),
					   GetField(rows->listed, rows->next, map_field));
	MemoryContextSwitchTo(caller);

	TogglePlace(rows, &row->place);
	Advance(rows);
	return true;
}

/*
 * Fails if a trigger has inserted, deleted or updated other rows of the log: each of those
 * changes the set of places. The snapshot hides what other transactions have done since the
 * listing, but not what this one has done.
 */
static void
CheckCensus(const Rows *rows)
{
	SPITupleTable *holders = Execute(PrepareCensus(rows->log), NULL, NULL, rows->snapshot);
	uint64 census = 0;

	for (uint64 i = 0; i < holders->numvals; i++)
		if (HasTable(rows->log->tables, GetHolder(holders, i)))
			census ^= DatumGetUInt64(GetField(holders, i, FIELD_HASHES).value);
	if (census != rows->census)
		ReportInterference(rows, "Replacing rows had side effects on the table.");
}

void
CloseRows(Rows *rows)
{
	if (rows->insert != NULL)
		CheckCensus(rows);
	UnpinPortal(rows->listing);
	SPI_cursor_close(rows->listing);
	UnregisterSnapshot(rows->snapshot);
	LeaveHolder(rows);
}

/* Replacing. */

bool
TryLockRow(Rows *rows, const Row *row)
{
	CHECK_FOR_INTERRUPTS();
	if (rows->holder == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(rows->context);

		rows->holder = OpenHolder(rows->log, rows->holder_oid);
		MemoryContextSwitchTo(caller);
	}
	return TryLockPlace(rows->holder, row->place, rows->snapshot);
}

UcSpan
FetchMap(Rows *rows, const Row *row)
{
	Datum map;

	FetchPlace(rows->holder, row->place);
	map = GetFetchedColumn(rows->holder, rows->log->map).value;
	return DatumGetValue(PointerGetDatum(PG_DETOAST_DATUM_COPY(map)));
}

/*
 * A condition on the partition keys that all these rows meet. One row's would not do, since a
 * key that is made of ignored columns can differ within a group.
 */
static Expr *
MatchRows(Rows *rows, const Row *old, int count)
{
	List *matches = NIL;

	for (int i = 0; i < count; i++)
	{
		Expr *match;

		CHECK_FOR_INTERRUPTS();
		FetchPlace(rows->holder, old[i].place);
		match = MatchFetchedRow(rows->holder);
		if (matches == NIL || !equal(match, llast(matches)))
			matches = lappend(matches, match);
	}
	return list_length(matches) == 1 ? linitial(matches) : make_orclause(matches);
}

static void
SetCondition(Rows *rows, Expr *condition)
{
	MemoryContext caller;

	if (equal(condition, rows->condition))
		return;
	if (rows->delete != NULL)
		SPI_freeplan(rows->delete);
	rows->delete = PrepareDelete(rows->log, condition, rows->snapshot);

	MemoryContextReset(rows->condition_context);
	caller = MemoryContextSwitchTo(rows->condition_context);
	rows->condition = copyObject(condition);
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
	arguments[0] = ObjectIdGetDatum(rows->holder_oid);
	arguments[1] = PointerGetDatum(
		construct_array(places, count, TIDOID, sizeof(ItemPointerData), false, TYPALIGN_SHORT));

	SetCondition(rows, MatchRows(rows, old, count));
	Execute(rows->delete, arguments, NULL, rows->snapshot);
	if (SPI_processed != (uint64) count)
		ReportInterference(rows, "Some of the rows to be united were not deleted.");
}

/* Checks the labels and the map of the new row. A trigger may change its ignored columns. */
static ItemPointerData
InsertRow(Rows *rows, Datum carried, NullableDatum map)
{
	Datum arguments[] = {carried, map.value};
	SPITupleTable *inserted;
	ItemPointerData place;

	if (rows->insert == NULL)
		rows->insert = PrepareInsert(rows->log);
	inserted = Execute(rows->insert, arguments, map.isnull ? " n" : NULL, rows->snapshot);
	if (SPI_processed != 1)
		ReportInterference(rows, "The united row was not inserted where the old rows were.");
	if (GetHolder(inserted, 0) != rows->holder_oid)
		ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
				CannotCompact(rows->log->table),
				errdetail("The united row belongs in another partition than the old rows."),
				errhint("Use a partition key that does not depend on the map."));
	place = GetPlace(inserted, 0);
	TogglePlace(rows, &place);

	FetchPlace(rows->holder, place);
	if (!HasGroupLabels(rows, inserted, 0) ||
		!HaveSameBytes(rows->log->map, map, GetFetchedColumn(rows->holder, rows->log->map)))
		ReportInterference(rows, "The united row was changed as it was inserted.");
	SPI_freetuptable(inserted);
	return place;
}

/* The DELETE comes first, so that the new row can have the unique keys of an old one. */
Row
ReplaceRows(Rows *rows, const Row *old, int count, NullableDatum map)
{
	Datum carried;

	FetchPlace(rows->holder, old[count - 1].place);
	carried = CopyFetchedRow(rows->holder);
	DeleteRows(rows, old, count);
	return DescribeRow(InsertRow(rows, carried, map), map);
}
