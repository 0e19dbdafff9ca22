/*
 * Listing and replacing rows by way of statements.h, and checking what the statements did.
 *
 * A leaf table is one that stores rows of a log: a leaf partition, or else the log itself. Its rows
 * are locked and read by TID, without SQL.
 */
#include "pg/live/rows.h"

#include "access/stratnum.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/partition.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/partcache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/live/statements.h"
#include "pg/values/datum.h"

/* The first fields of the listing and of the INSERT's result. The listing's last is the map. */
enum
{
	FIELD_LEAF = 1,
	FIELD_TID,
	FIELD_LABELS
};

/* For each leaf table that has rows: its OID, and the XOR of the hashes that ToggleTid takes. */
#define CHECKSUM_QUERY \
	"SELECT tableoid, pg_catalog.bit_xor(pg_catalog.hashtidextended(" \
	"ctid, tableoid::pg_catalog.int8)) GROUP BY 1"
#define FIELD_HASHES 2

/* One column or expression of a partition key. */
typedef struct KeyColumn
{
	Expr *in_log;
	ExprState *in_leaf;
	Oid equality;
	Oid collation;
} KeyColumn;

/* All of it lies in the memory of its "estate". */
typedef struct LeafTable
{
	EState *estate;
	Relation table;
	TupleTableSlot *slot; /* the row that was fetched or locked last */
	AttrNumber *numbers;  /* of the log's columns here, where their order may differ */
	List *references;
	List *keys; /* the KeyColumns of all levels between the log and this table */
} LeafTable;

struct LogScan
{
	Log *log;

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
MakeLogRow(ItemPointerData tid, NullableDatum map)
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
	for (int i = 0; i < list_length(scan->log->labels); i++)
		if (!HaveSameBytes(list_nth(scan->log->labels, i), scan->labels[i],
						   GetField(row, FIELD_LABELS + i)))
			return false;
	return true;
}

/* Adds a TID to the checksum, or takes it out again. */
static void
ToggleTid(LogScan *scan, const ItemPointerData *tid)
{
	scan->checksum ^= DatumGetUInt64(
		DirectFunctionCall2(hashtidextended, PointerGetDatum(tid), Int64GetDatum(scan->leaf_oid)));
}

/* The leaf table. */

/*
 * The tables of a partition tree have the same columns, but may number them differently. The
 * expression is copied first, or its constants would still point into the relation cache.
 */
static Expr *
Renumber(Expr *expression, Relation from, Relation to)
{
	return linitial(map_partition_varattnos(list_make1(copyObject(expression)), 1, to, from));
}

/*
 * Adds the key of one partitioned table above the leaf. Its columns become expressions and not
 * text, because to name their functions, operators or collations would take rights on those
 * schemas.
 */
static void
AddPartitionKey(LeafTable *leaf, Relation level, Relation log)
{
	/* PostgreSQL keeps this for as long as the table is open. */
	PartitionKey key = RelationGetPartitionKey(level);
	int16 strategy =
		key->strategy == PARTITION_STRATEGY_HASH ? HTEqualStrategyNumber : BTEqualStrategyNumber;
	int expressions = 0;

	for (int i = 0; i < key->partnatts; i++)
	{
		KeyColumn *column = palloc(sizeof(KeyColumn));
		Expr *expression = key->partattrs[i] == InvalidAttrNumber
							   ? list_nth(key->partexprs, expressions++)
							   : (Expr *) makeVar(1, key->partattrs[i], key->parttypid[i],
												  key->parttypmod[i], key->parttypcoll[i], 0);

		column->in_log = Renumber(expression, level, log);
		column->in_leaf = ExecPrepareExpr(Renumber(expression, level, leaf->table), leaf->estate);
		column->collation = key->partcollation[i];
		column->equality = get_opfamily_member(key->partopfamily[i], key->partopcintype[i],
											   key->partopcintype[i], strategy);
		if (OidIsValid(column->equality))
			leaf->keys = lappend(leaf->keys, column);
	}
}

/* Opens the current group's leaf table, which is locked already. */
static void
OpenLeaf(LogScan *scan)
{
	const Log *log = scan->log;
	Oid top = RelationGetRelid(log->table);
	Oid table = scan->leaf_oid;
	MemoryContext caller = MemoryContextSwitchTo(log->context);
	EState *estate = CreateExecutorState();
	LeafTable *leaf;

	MemoryContextSwitchTo(estate->es_query_cxt);
	leaf = palloc0(sizeof(LeafTable));
	leaf->estate = estate;
	leaf->table = table_open(table, NoLock);
	leaf->slot = table_slot_create(leaf->table, NULL);
	leaf->references = ListReferences(leaf->table);

	/* The names in the log's descriptor will not do, since a trigger may have renamed a column. */
	leaf->numbers = palloc(log->descriptor->natts * sizeof(AttrNumber));
	for (int i = 0; i < log->descriptor->natts; i++)
		leaf->numbers[i] = get_attnum(table, get_attname(top, (AttrNumber) (i + 1), false));

	while (table != top)
	{
		Relation level;

		table = get_partition_parent(table, true);
		level = table_open(table, NoLock);
		AddPartitionKey(leaf, level, log->table);
		table_close(level, NoLock);
	}
	MemoryContextSwitchTo(caller);
	scan->leaf = leaf;
}

/* Closes it, if it was opened, and keeps the locks. */
static void
CloseLeaf(LogScan *scan)
{
	if (scan->leaf == NULL)
		return;
	ExecDropSingleTupleTableSlot(scan->leaf->slot);
	table_close(scan->leaf->table, NoLock);
	FreeExecutorState(scan->leaf->estate);
	scan->leaf = NULL;
}

/* Fetches a row that this transaction has locked or inserted. */
static void
FetchTid(LeafTable *leaf, ItemPointerData tid)
{
	if (!table_tuple_fetch_row_version(leaf->table, &tid, SnapshotAny, leaf->slot))
		elog(ERROR, "could not fetch a locked row of a log");
}

/* "column" is the log's. The value lasts until another row is fetched or locked. */
static NullableDatum
GetFetchedColumn(const LeafTable *leaf, Form_pg_attribute column)
{
	AttrNumber number = leaf->numbers[column->attnum - 1];
	NullableDatum field;

	Assert(number > 0 && !TTS_EMPTY(leaf->slot));
	field.value = slot_getattr(leaf->slot, number, &field.isnull);
	return field;
}

/* Listing. */

/* Returns each row's leaf table, TID, labels and map, with the rows of each group together. */
static SPIPlanPtr
PrepareListing(const Log *log)
{
	StringInfo sql = makeStringInfo();

	/* The operator *< orders records by the bytes of their fields, whatever their types. */
	appendStringInfoString(sql, "SELECT * ORDER BY ROW(tableoid");
	foreach_ptr (FormData_pg_attribute, label, log->labels)
		appendStringInfo(sql, ", %s", quote_identifier(NameStr(label->attname)));
	appendStringInfoString(sql, ") USING OPERATOR(pg_catalog.*<)");
	return PrepareSelect(sql->data, SelectFromLog, log, CURSOR_OPT_NO_SCROLL);
}

/* Goes to the next row, past those of partitions that were attached after the log was checked. */
static void
Advance(LogScan *scan)
{
	MemoryContext caller = CurrentMemoryContext;

	do
	{
		CHECK_FOR_INTERRUPTS();
		if (scan->listed == NULL || ++scan->next == scan->listed->numvals)
		{
			/* After each fetch the executor walks its whole plan, so take a row per partition. */
			SPI_freetuptable(scan->listed);
			SPI_cursor_fetch(scan->listing, true, list_length(scan->log->tables));
			scan->listed = SPI_processed > 0 ? SPI_tuptable : NULL;
			scan->next = 0;
			MemoryContextSwitchTo(caller);
		}
	} while (scan->listed != NULL && !HasTable(scan->log->tables, GetLeaf(CurrentRow(scan))));
}

LogScan *
BeginLogScan(Log *log)
{
	LogScan *scan = palloc0(sizeof(LogScan));

	scan->log = log;
	scan->labels = palloc(list_length(log->labels) * sizeof(NullableDatum));
	scan->group_context =
		AllocSetContextCreate(log->context, "ucmap log group", ALLOCSET_DEFAULT_SIZES);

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

bool
NextGroup(LogScan *scan)
{
	MemoryContext caller;

	if (scan->listed == NULL)
		return false;
	if (GetLeaf(CurrentRow(scan)) != scan->leaf_oid)
		CloseLeaf(scan);
	scan->leaf_oid = GetLeaf(CurrentRow(scan));

	MemoryContextReset(scan->group_context);
	caller = MemoryContextSwitchTo(scan->group_context);
	for (int i = 0; i < list_length(scan->log->labels); i++)
		scan->labels[i] =
			CopyField(list_nth(scan->log->labels, i), GetField(CurrentRow(scan), FIELD_LABELS + i));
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
	*row = MakeLogRow(GetTid(CurrentRow(scan)), GetField(CurrentRow(scan), map_field));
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
	SPIPlanPtr plan = PrepareSelect(CHECKSUM_QUERY, SelectFromLog, scan->log, 0);
	int result =
		SPI_execute_snapshot(plan, NULL, NULL, scan->snapshot, InvalidSnapshot, false, true, 0);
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
	if (scan->log->insert != NULL)
		VerifyChecksum(scan);
	UnpinPortal(scan->listing);
	SPI_cursor_close(scan->listing);
	UnregisterSnapshot(scan->snapshot);
	CloseLeaf(scan);
}

/* Replacing. */

/*
 * FOR UPDATE SKIP LOCKED would need the right to update. Under REPEATABLE READ it would
 * also fail at a row that another call has replaced, where passing it over does no harm.
 */
bool
TryLockRow(LogScan *scan, const LogRow *row)
{
	ItemPointerData tid = row->tid;
	TM_FailureData failure;

	CHECK_FOR_INTERRUPTS();
	if (scan->leaf == NULL)
		OpenLeaf(scan);
	if (table_tuple_lock(scan->leaf->table, &tid, scan->snapshot, scan->leaf->slot,
						 GetCurrentCommandId(true), LockTupleExclusive, LockWaitSkip, 0,
						 &failure) != TM_Ok)
		return false;
	foreach_ptr (Reference, reference, scan->leaf->references)
		if (!TryLockReference(reference, scan->leaf->slot))
			return false;
	return true;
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
 * The condition that a key column has the value that it has in the context's row. It uses the key's
 * own operator and collation, so that it prunes.
 */
static Expr *
MatchColumn(const KeyColumn *column, ExprContext *context)
{
	Oid type = exprType((Node *) column->in_log);
	Const *constant = makeNullConst(type, -1, column->collation);
	Datum value = ExecEvalExprSwitchContext(column->in_leaf, context, &constant->constisnull);

	if (constant->constisnull)
	{
		NullTest *test = makeNode(NullTest);

		test->arg = column->in_log;
		test->nulltesttype = IS_NULL;
		test->location = -1;
		return (Expr *) test;
	}
	constant->constvalue = datumCopy(value, constant->constbyval, constant->constlen);
	return make_opclause(column->equality, BOOLOID, false, column->in_log, (Expr *) constant,
						 InvalidOid, column->collation);
}

/*
 * A condition on the partition keys that all these rows meet. One row's would not do, since a
 * key that is made of ignored columns can differ within a group.
 *
 * Rows are deleted through the log, for the sake of its rights, policies and statement triggers.
 * But "tableoid = ..." prunes no partitions, so without this each DELETE would visit them all.
 */
static Expr *
MatchRows(LeafTable *leaf, const LogRow *old, int count)
{
	ExprContext *context = GetPerTupleExprContext(leaf->estate);
	List *matches = NIL;

	context->ecxt_scantuple = leaf->slot;
	for (int i = 0; i < count; i++)
	{
		List *columns = NIL;
		Expr *match;

		CHECK_FOR_INTERRUPTS();
		FetchTid(leaf, old[i].tid);
		foreach_ptr (KeyColumn, column, leaf->keys)
			columns = lappend(columns, MatchColumn(column, context));
		ResetExprContext(context);

		match = make_ands_explicit(columns);
		if (matches == NIL || !equal(match, llast(matches)))
			matches = lappend(matches, match);
	}
	return list_length(matches) == 1 ? linitial(matches) : make_orclause(matches);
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

	if (!InsertIntoLog(scan->log, united, scan->snapshot, &inserted))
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
	ParamListInfo united = MakeArguments(list_length(scan->log->carried) + 1);
	Datum *tids = palloc(count * sizeof(Datum));

	FetchTid(scan->leaf, old[count - 1].tid);
	foreach_ptr (FormData_pg_attribute, column, scan->log->carried)
		AddArgument(united, column->atttypid,
					CopyField(column, GetFetchedColumn(scan->leaf, column)));
	AddArgument(united, scan->log->request->map_type, map);

	for (int i = 0; i < count; i++)
	{
		tids[i] = PointerGetDatum(&old[i].tid);
		ToggleTid(scan, &old[i].tid);
	}
	if (!DeleteFromLog(scan->log, MatchRows(scan->leaf, old, count), scan->leaf_oid, tids, count,
					   scan->snapshot))
		ReportInterference(scan, "Some of the rows to be united were not deleted.");
	return MakeLogRow(InsertRow(scan, united, map), map);
}
