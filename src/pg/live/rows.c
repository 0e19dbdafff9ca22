/*
 * Running the statements of statements.h, and checking what they did.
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

#include "pg/live/leaf_table.h"
#include "pg/live/statements.h"
#include "pg/values/datum.h"

/* The first fields of the listing and of the INSERT's result. The listing's last is the map. */
enum
{
	FIELD_LEAF = 1,
	FIELD_TID,
	FIELD_LABELS
};

/* The checksum query returns the leaf table, and then this. */
#define FIELD_HASHES 2

struct LogScan
{
	const Log *log;
	MemoryContext context;

	/*
	 * All statements run under this one snapshot. It keeps vacuum from giving a listed TID to
	 * another row, and keeps a partition that is being detached concurrently in the log.
	 */
	Snapshot snapshot;
	Portal listing;
	SPITupleTable *listed; /* the rows that were last fetched from it, or NULL at the end */
	uint64 next;		   /* the first of those that is not yet handed out */

	/* A checksum of where the snapshot should now see rows: the XOR of the hashes of their TIDs. */
	uint64 checksum;

	/* The current group. Its leaf table is opened when the first row there is locked. */
	MemoryContext group_context;
	NullableDatum *labels;
	Oid leaf_oid;
	LeafTable *leaf;

	/* These are NULL until rows are replaced. The DELETE is planned again for a new condition. */
	PlannedStmt *insert;
	PlannedStmt *delete;
	MemoryContext delete_context; /* of that plan and its condition */
	Expr *condition;
};

/* Raises the error for a statement that did not do exactly what was asked of it. */
static void
ReportInterference(const LogScan *scan, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
			CannotCompact(scan->log->table), errdetail_internal("%s", detail),
			errhint("Its triggers and row security policies must let rows be deleted and inserted "
					"as they are."));
}

/* Fields are numbered from 1. The value points into the row. */
static NullableDatum
GetField(ResultRow row, int number)
{
	NullableDatum field;

	field.value = SPI_getbinval(row.tuple, row.descriptor, number, &field.isnull);
	return field;
}

static ItemPointerData
GetTid(ResultRow row)
{
	return *(ItemPointer) DatumGetPointer(GetField(row, FIELD_TID).value);
}

/* The OID of the table in which a row is stored. */
static Oid
GetLeaf(ResultRow row)
{
	return DatumGetObjectId(GetField(row, FIELD_LEAF).value);
}

/* The listed row that is handed out next. */
static ResultRow
CurrentRow(const LogScan *scan)
{
	Assert(scan->next < scan->listed->numvals);
	return (ResultRow){scan->listed->vals[scan->next], scan->listed->tupdesc};
}

/* A copy in the current memory context, which depends on neither the row nor its TOAST table. */
static NullableDatum
CopyField(Form_pg_attribute column, NullableDatum field)
{
	if (!field.isnull)
		field.value = column->attlen == -1
						  ? PointerGetDatum(PG_DETOAST_DATUM_COPY(field.value))
						  : datumCopy(field.value, column->attbyval, column->attlen);
	return field;
}

/* Reads only the header of the map, so a row that is never united is never fetched. */
static LogRow
DescribeRow(ItemPointerData tid, NullableDatum map)
{
	LogRow row = {.tid = tid};

	if (!map.isnull)
	{
		UcHeader header = DatumGetHeader(map.value, UC_KIND_MAP);

		row.size = header.size;
		row.value_type = header.value_type;
	}
	return row;
}

/* Whether two values of a column are the same once they are detoasted. Two NULLs are. */
static bool
HaveSameBytes(Form_pg_attribute column, NullableDatum a, NullableDatum b)
{
	if (a.isnull || b.isnull)
		return a.isnull == b.isnull;
	return datum_image_eq(a.value, b.value, column->attbyval, column->attlen);
}

/* Whether a listed or inserted row has the labels of the current group. */
static bool
HasGroupLabels(const LogScan *scan, ResultRow row)
{
	ListCell *cell;

	foreach (cell, scan->log->labels)
	{
		int i = foreach_current_index(cell);

		if (!HaveSameBytes(lfirst(cell), scan->labels[i], GetField(row, FIELD_LABELS + i)))
			return false;
	}
	return true;
}

/* Adds a TID to the checksum, or takes it out again. */
static void
ToggleTid(LogScan *scan, const ItemPointerData *tid)
{
	scan->checksum ^= HashTid(scan->leaf_oid, tid);
}

/* Listing. */

/* After each fetch the executor walks its whole plan, so a fetch takes a row for each partition. */
static void
FetchListed(LogScan *scan)
{
	MemoryContext caller = CurrentMemoryContext;

	SPI_freetuptable(scan->listed);
	SPI_cursor_fetch(scan->listing, true, list_length(scan->log->tables));
	scan->listed = SPI_processed > 0 ? SPI_tuptable : NULL;
	scan->next = 0;
	MemoryContextSwitchTo(caller);
}

/* Goes to the next row, past those of partitions that were attached after the log was checked. */
static void
Advance(LogScan *scan)
{
	do
	{
		CHECK_FOR_INTERRUPTS();
		if (scan->listed == NULL || ++scan->next == scan->listed->numvals)
			FetchListed(scan);
	} while (scan->listed != NULL && !HasTable(scan->log->tables, GetLeaf(CurrentRow(scan))));
}

LogScan *
BeginLogScan(const Log *log)
{
	LogScan *scan = palloc0(sizeof(LogScan));

	scan->log = log;
	scan->context = CurrentMemoryContext;
	scan->labels = palloc(list_length(log->labels) * sizeof(NullableDatum));
	scan->group_context =
		AllocSetContextCreate(scan->context, "ucmap log group", ALLOCSET_DEFAULT_SIZES);
	scan->delete_context =
		AllocSetContextCreate(scan->context, "ucmap log delete", ALLOCSET_DEFAULT_SIZES);

	CommandCounterIncrement();
	scan->snapshot = RegisterSnapshot(GetTransactionSnapshot());
	PushCopiedSnapshot(scan->snapshot);
	scan->listing = SPI_cursor_open(NULL, PrepareListing(log), NULL, NULL, true);
	PopActiveSnapshot();

	/* A trigger must not be able to close it. */
	PinPortal(scan->listing);
	Advance(scan);
	return scan;
}

/* Closes the current leaf table, if it was opened. */
static void
LeaveLeaf(LogScan *scan)
{
	if (scan->leaf != NULL)
		CloseLeafTable(scan->leaf);
	scan->leaf = NULL;
}

bool
NextGroup(LogScan *scan)
{
	MemoryContext caller;
	ListCell *cell;

	if (scan->listed == NULL)
		return false;
	if (GetLeaf(CurrentRow(scan)) != scan->leaf_oid)
		LeaveLeaf(scan);
	scan->leaf_oid = GetLeaf(CurrentRow(scan));

	MemoryContextReset(scan->group_context);
	caller = MemoryContextSwitchTo(scan->group_context);
	foreach (cell, scan->log->labels)
	{
		int i = foreach_current_index(cell);

		scan->labels[i] = CopyField(lfirst(cell), GetField(CurrentRow(scan), FIELD_LABELS + i));
	}
	MemoryContextSwitchTo(caller);
	return true;
}

bool
NextRow(LogScan *scan, LogRow *row)
{
	int map_field = FIELD_LABELS + list_length(scan->log->labels);
	MemoryContext caller;

	if (scan->listed == NULL || GetLeaf(CurrentRow(scan)) != scan->leaf_oid ||
		!HasGroupLabels(scan, CurrentRow(scan)))
		return false;

	/* What is fetched of the map is freed with the listed rows. */
	caller = MemoryContextSwitchTo(scan->listed->tuptabcxt);
	*row = DescribeRow(GetTid(CurrentRow(scan)), GetField(CurrentRow(scan), map_field));
	MemoryContextSwitchTo(caller);

	ToggleTid(scan, &row->tid);
	Advance(scan);
	return true;
}

/*
 * Fails if a trigger has inserted, deleted or updated other rows of the log: each of those
 * changes the set of TIDs. The snapshot hides what other transactions have done since the
 * listing, but not what this one has done.
 */
static void
VerifyChecksum(const LogScan *scan)
{
	MemoryContext caller = CurrentMemoryContext;
	int result = SPI_execute_snapshot(PrepareChecksum(scan->log), NULL, NULL, scan->snapshot,
									  InvalidSnapshot, false, true, 0);
	const SPITupleTable *leaves = SPI_tuptable;
	uint64 checksum = 0;

	MemoryContextSwitchTo(caller);
	if (result != SPI_OK_SELECT)
		elog(ERROR, "could not list a log again: %s", SPI_result_code_string(result));
	for (uint64 i = 0; i < leaves->numvals; i++)
	{
		ResultRow row = {leaves->vals[i], leaves->tupdesc};

		if (HasTable(scan->log->tables, GetLeaf(row)))
			checksum ^= DatumGetUInt64(GetField(row, FIELD_HASHES).value);
	}
	if (checksum != scan->checksum)
		ReportInterference(scan, "Replacing rows had side effects on the table.");
}

void
EndLogScan(LogScan *scan)
{
	if (scan->insert != NULL)
		VerifyChecksum(scan);
	UnpinPortal(scan->listing);
	SPI_cursor_close(scan->listing);
	UnregisterSnapshot(scan->snapshot);
	LeaveLeaf(scan);
}

/* Replacing. */

bool
TryLockRow(LogScan *scan, const LogRow *row)
{
	CHECK_FOR_INTERRUPTS();
	if (scan->leaf == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->context);

		scan->leaf = OpenLeafTable(scan->log, scan->leaf_oid);
		MemoryContextSwitchTo(caller);
	}
	return TryLockTid(scan->leaf, row->tid, scan->snapshot);
}

UcSpan
FetchMap(LogScan *scan, const LogRow *row)
{
	Form_pg_attribute column = scan->log->map;

	Assert(row->size > 0);
	FetchTid(scan->leaf, row->tid);
	return DatumGetValue(CopyField(column, GetFetchedColumn(scan->leaf, column)).value);
}

/*
 * A condition on the partition keys that all these rows meet. One row's would not do, since a
 * key that is made of ignored columns can differ within a group.
 */
static Expr *
MatchRows(LogScan *scan, const LogRow *old, int count)
{
	List *matches = NIL;

	for (int i = 0; i < count; i++)
	{
		Expr *match;

		CHECK_FOR_INTERRUPTS();
		FetchTid(scan->leaf, old[i].tid);
		match = MatchFetchedRow(scan->leaf);
		if (matches == NIL || !equal(match, llast(matches)))
			matches = lappend(matches, match);
	}
	return list_length(matches) == 1 ? linitial(matches) : make_orclause(matches);
}

/* Plans the DELETE anew, unless the last plan had the same condition. */
static void
SetCondition(LogScan *scan, Expr *condition)
{
	MemoryContext caller;

	if (equal(condition, scan->condition))
		return;
	MemoryContextReset(scan->delete_context);
	caller = MemoryContextSwitchTo(scan->delete_context);
	scan->condition = copyObject(condition);
	scan->delete = PlanDelete(scan->log, condition, scan->snapshot);
	MemoryContextSwitchTo(caller);
}

/* Fails unless all the rows go. */
static void
DeleteRows(LogScan *scan, const LogRow *old, int count)
{
	Datum *tids = palloc(count * sizeof(Datum));
	ParamListInfo arguments = MakeArguments(2);
	ResultRow unused;
	ArrayType *array;

	for (int i = 0; i < count; i++)
	{
		tids[i] = PointerGetDatum(&old[i].tid);
		ToggleTid(scan, &old[i].tid);
	}
	array = construct_array(tids, count, TIDOID, sizeof(ItemPointerData), false, TYPALIGN_SHORT);
	AddArgument(arguments, OIDOID, (NullableDatum){.value = ObjectIdGetDatum(scan->leaf_oid)});
	AddArgument(arguments, TIDARRAYOID, (NullableDatum){.value = PointerGetDatum(array)});

	SetCondition(scan, MatchRows(scan, old, count));
	if (RunModification(scan->delete, arguments, scan->snapshot, &unused) != (uint64) count)
		ReportInterference(scan, "Some of the rows to be united were not deleted.");
}

/* The arguments of the INSERT: copies of a locked row's carried columns, and then the map. */
static ParamListInfo
MakeUnitedRow(LogScan *scan, const LogRow *model, NullableDatum map)
{
	ParamListInfo arguments = MakeArguments(list_length(scan->log->carried) + 1);
	ListCell *cell;

	FetchTid(scan->leaf, model->tid);
	foreach (cell, scan->log->carried)
	{
		Form_pg_attribute column = lfirst(cell);

		AddArgument(arguments, column->atttypid,
					CopyField(column, GetFetchedColumn(scan->leaf, column)));
	}
	AddArgument(arguments, scan->log->request->map_type, map);
	return arguments;
}

/*
 * Returns the new row's TID. Fails unless the row has the group's leaf table and labels, and this
 * map. A trigger may change its ignored columns.
 */
static ItemPointerData
InsertRow(LogScan *scan, ParamListInfo united, NullableDatum map)
{
	ResultRow inserted;
	ItemPointerData tid;

	if (scan->insert == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(scan->context);

		scan->insert = PlanInsert(scan->log);
		MemoryContextSwitchTo(caller);
	}
	if (RunModification(scan->insert, united, scan->snapshot, &inserted) != 1)
		ReportInterference(scan, "The united row was not inserted where the old rows were.");
	if (GetLeaf(inserted) != scan->leaf_oid)
		ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
				CannotCompact(scan->log->table),
				errdetail("The united row belongs in another partition than the old rows."),
				errhint("Use a partition key that does not depend on the map."));
	tid = GetTid(inserted);
	ToggleTid(scan, &tid);

	FetchTid(scan->leaf, tid);
	if (!HasGroupLabels(scan, inserted) ||
		!HaveSameBytes(scan->log->map, map, GetFetchedColumn(scan->leaf, scan->log->map)))
		ReportInterference(scan, "The united row was changed as it was inserted.");
	return tid;
}

/* The DELETE comes first, so that the new row can have the unique keys of an old one. */
LogRow
ReplaceRows(LogScan *scan, const LogRow *old, int count, NullableDatum map)
{
	ParamListInfo united = MakeUnitedRow(scan, &old[count - 1], map);

	DeleteRows(scan, old, count);
	return DescribeRow(InsertRow(scan, united, map), map);
}
