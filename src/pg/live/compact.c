/*
 * ucmap_compact: which rows of a log to unite. rows.h says why none can be lost on the way.
 *
 * Uniting everything each time would rewrite a large map for every small one, and never
 * uniting would make readers visit every batch. So a map is rewritten only when those
 * below it in size have caught up with it:
 *
 * - The smallest maps of a group are united once they add up to several times the largest
 *   among them. So an event is rewritten a logarithmic number of times, and a logarithmic
 *   number of rows remains.
 * - All are united once the others add up to nearly the largest of all. The union is no
 *   smaller than that one, so the rows stay within twice its size however much they overlap.
 *
 * Maps with different parameters or families are never united: that would fold them, or fail.
 * So a group is first sorted into bundles, each of rows that can be united.
 */
#include "pg/host/compat.h"

#include "catalog/namespace.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/syscache.h"

#include "core/map/merge.h"
#include "pg/host/host.h"
#include "pg/live/rows.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* The two rules above. Larger numbers mean less WAL, and more rows to read. */
#define TIER_GROWTH 8.0
#define WHOLE_GROWTH 1.75

/* A bundle that reaches this many rows has some of them united before more are listed. */
#define BUNDLE_ROWS 1024

/* Added to the size of each map, since even a NULL one takes time to read and memory to unite. */
#define ROW_OVERHEAD_BYTES 256

/* Rows of one group and one value type. Empty and NULL maps can join any bundle. */
typedef struct Bundle
{
	UcValueType value_type;
	uint64 memory_budget; /* for the inputs of one union; lowered when one proves too large */
	int count;
	LogRow rows[BUNDLE_ROWS];
} Bundle;

typedef struct Compactor
{
	LogScan *scan;
	MemoryContext union_context;
	bool short_of_memory; /* rows were left apart for that reason */
	int64 removed;		  /* by how many rows the log has shrunk */
} Compactor;

/* Making one union. */

/* How large a union is cannot be known without making it, so reaching a limit is no error. */
typedef enum Outcome
{
	UNITED,
	OVER_SIZE_LIMIT,
	OVER_MEMORY_LIMIT
} Outcome;

typedef struct Merge
{
	UcValueType value_type;
	UcSpan *maps;
	int count;
	Datum united;
} Merge;

/* uc_merge, in the form that RunWithSoftErrors calls. */
static void
RunMerge(UcHost *host, void *argument)
{
	Merge *merge = argument;

	merge->united =
		ValueGetDatum(uc_merge(host, merge->value_type, merge->maps, merge->count, NULL));
}

/* After a union has hit a limit, the next is tried with less input. */
static uint64
Lower(uint64 budget)
{
	return budget - budget / 4;
}

/*
 * Replaces locked rows of a bundle by their union, if the limits allow, and makes that the bundle's
 * first row. The union is NULL if all the maps are. A damaged map is an error.
 */
static Outcome
UniteRows(Compactor *compactor, Bundle *bundle, const LogRow *inputs, int count)
{
	MemoryContext maps_context =
		AllocSetContextCreate(compactor->union_context, "ucmap log maps", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(compactor->union_context);
	PgHost host = CallHost(UC_KIND_MAP);
	Merge merge = {.maps = palloc(count * sizeof(UcSpan))};
	Outcome outcome = UNITED;
	SoftError error;

	MemoryContextSwitchTo(maps_context);
	for (int i = 0; i < count; i++)
	{
		if (inputs[i].size == 0)
			continue;
		merge.value_type = merge.count == 0
							   ? inputs[i].value_type
							   : UniteValueTypes(UC_KIND_MAP, merge.value_type,
												 inputs[i].value_type, MISMATCH_REFUSE);
		merge.maps[merge.count++] = FetchMap(compactor->scan, &inputs[i]);
		host.base.used += inputs[i].size; /* the inputs count against the limit too */
	}
	MemoryContextSwitchTo(compactor->union_context);

	if (merge.count == 0 || RunWithSoftErrors(host, RunMerge, &merge, &error))
	{
		NullableDatum united = {.value = merge.united, .isnull = merge.count == 0};

		MemoryContextDelete(maps_context);
		bundle->rows[0] = ReplaceRows(compactor->scan, inputs, count, united);
		compactor->removed += count - 1;
	}
	else if (error.over_memory_limit)
	{
		bundle->memory_budget = Lower(bundle->memory_budget);
		outcome = OVER_MEMORY_LIMIT;
	}
	else if (error.error == UC_ERROR_VALUE_SIZE)
		outcome = OVER_SIZE_LIMIT;
	else
		ReportEngineError(UC_KIND_MAP, error.error, error.detail, ERRCODE_DATA_CORRUPTED, NULL);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(compactor->union_context);
	return outcome;
}

/* Choosing the rows to unite. */

/* What a row counts for, in the rules above and against the budget. */
static uint64
Weigh(const LogRow *row)
{
	return (uint64) row->size + ROW_OVERHEAD_BYTES;
}

/* The TID settles ties, so that calls which run at once lock rows in the same order. */
static int
CompareRows(const void *left, const void *right)
{
	LogRow a = *(const LogRow *) left;
	LogRow b = *(const LogRow *) right;

	if (a.size != b.size)
		return a.size < b.size ? -1 : 1;
	return ItemPointerCompare(&a.tid, &b.tid);
}

/* Takes rows out of the bundle, and keeps the order of the others. The table is not touched. */
static void
RemoveRows(Bundle *bundle, int first, int count)
{
	Assert(first + count <= bundle->count);
	bundle->count -= count;
	memmove(&bundle->rows[first], &bundle->rows[first + count],
			(bundle->count - first) * sizeof(LogRow));
}

/* Tries to lock each row. Moves those that it could lock to the front, and returns how many. */
static int
TryLockRows(Compactor *compactor, LogRow *rows, int count)
{
	int locked = 0;

	for (int i = 0; i < count; i++)
		if (TryLockRow(compactor->scan, &rows[i]))
			rows[locked++] = rows[i];
	return locked;
}

/* How many of a sorted bundle's first rows to unite. Together they weigh at most "budget". */
static int
ChooseRows(const Bundle *bundle, uint64 budget, bool fully)
{
	uint64 total = 0;
	int chosen = 0;

	for (int i = 0; i < bundle->count && total + Weigh(&bundle->rows[i]) <= budget; i++)
	{
		uint64 weight = Weigh(&bundle->rows[i]);
		bool last = i + 1 == bundle->count || total + weight + Weigh(&bundle->rows[i + 1]) > budget;

		total += weight;
		if (fully || (double) total >= (double) weight * (last ? WHOLE_GROWTH : TIER_GROWTH))
			chosen = i + 1;
	}
	return chosen;
}

/* Unites rows whose sizes alone show that they should fit the limits. */
static void
UniteSmallRows(Compactor *compactor, Bundle *bundle, bool fully)
{
	uint64 budget = UC_MAX_VALUE_BYTES;

	for (;;)
	{
		Outcome outcome;
		int count;
		int locked;

		budget = Min(budget, bundle->memory_budget);
		qsort(bundle->rows, bundle->count, sizeof(LogRow), CompareRows);
		count = ChooseRows(bundle, budget, fully);
		if (count < 2)
			return;
		locked = TryLockRows(compactor, bundle->rows, count);
		RemoveRows(bundle, locked, count - locked);
		if (locked < count)
			continue;

		outcome = UniteRows(compactor, bundle, bundle->rows, count);
		if (outcome == UNITED)
			RemoveRows(bundle, 1, count - 1);
		else if (outcome == OVER_SIZE_LIMIT)
			budget = Lower(budget);
	}
}

/* Unites the bundle's first row with another, if it can. */
static bool
TryUnitePair(Compactor *compactor, Bundle *bundle, int other)
{
	LogRow pair[] = {bundle->rows[0], bundle->rows[other]};
	Outcome outcome = OVER_MEMORY_LIMIT;

	if (Weigh(&pair[0]) + Weigh(&pair[1]) <= bundle->memory_budget)
	{
		if (TryLockRows(compactor, pair, 2) < 2)
			return false;
		outcome = UniteRows(compactor, bundle, pair, 2);
	}
	compactor->short_of_memory |= outcome == OVER_MEMORY_LIMIT;
	return outcome == UNITED;
}

/*
 * Maps that overlap may fit in one value although their sizes add up to more. So this tries
 * every pair, which uses the bundle up. Only "fully" does it, since a failure wastes a merge.
 */
static void
UniteLargeRows(Compactor *compactor, Bundle *bundle)
{
	for (; bundle->count > 1; RemoveRows(bundle, 0, 1))
	{
		for (int other = 1; other < bundle->count;)
		{
			CHECK_FOR_INTERRUPTS();
			if (TryUnitePair(compactor, bundle, other))
				RemoveRows(bundle, other, 1);
			else
				other++;
		}
	}
}

/* The first of a group's bundles that a map unites with, without folding, or else a new one. */
static Bundle *
FindBundle(List **bundles, UcValueType value_type)
{
	Bundle *added;

	foreach_ptr (Bundle, bundle, *bundles)
	{
		if (ValueTypeIsEmpty(bundle->value_type))
			bundle->value_type = value_type;
		if (ValueTypeIsEmpty(value_type) ||
			(uc_params_equal(bundle->value_type.params, value_type.params) &&
			 uc_families_equal(&bundle->value_type, &value_type)))
			return bundle;
	}

	added = palloc(sizeof(Bundle));
	added->value_type = value_type;
	added->count = 0;

	/* The union may be as large as its inputs, and the merge needs a little beside them. */
	added->memory_budget = MemoryLimitBytes() / 5 * 2;
	*bundles = lappend(*bundles, added);
	return added;
}

/* Reads the current group's rows into bundles, and unites what is due in each. */
static void
CompactGroup(Compactor *compactor, bool fully)
{
	List *bundles = NIL;
	LogRow row;

	while (NextRow(compactor->scan, &row))
	{
		Bundle *bundle = FindBundle(&bundles, row.value_type);

		/* If the limits keep a full bundle from shrinking, its largest rows are left alone. */
		if (bundle->count == BUNDLE_ROWS)
		{
			UniteSmallRows(compactor, bundle, false);
			bundle->count = Min(bundle->count, BUNDLE_ROWS / 2);
		}
		bundle->rows[bundle->count++] = row;
	}

	foreach_ptr (Bundle, bundle, bundles)
	{
		UniteSmallRows(compactor, bundle, fully);
		if (fully)
			UniteLargeRows(compactor, bundle);
	}
	list_free_deep(bundles);
}

/* Compacts one log among the locked tables, and returns by how many rows it shrank. */
static int64
CompactLog(const Request *request, Oid table, List *tables)
{
	Compactor compactor = {0};
	Log *log;

	/* A trigger on an earlier log may have dropped this one. */
	CHECK_FOR_INTERRUPTS();
	if (!SearchSysCacheExists1(RELOID, ObjectIdGetDatum(table)))
		return 0;

	if (SPI_connect() != SPI_OK_CONNECT)
		elog(ERROR, "could not connect to SPI");
	log = OpenLog(request, table, tables);
	compactor.union_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log union", ALLOCSET_DEFAULT_SIZES);
	compactor.scan = BeginLogScan(log);
	while (NextGroup(compactor.scan))
		CompactGroup(&compactor, request->fully);
	EndLogScan(compactor.scan);

	if (compactor.short_of_memory)
		ereport(
			NOTICE,
			errmsg("some maps of \"%s\" are too large to unite within ucmap.memory_limit (%dkB)",
				   RelationGetRelationName(log->table), ucmap_memory_limit),
			errhint("Raise ucmap.memory_limit to leave fewer rows."));
	CloseLog(log);
	SPI_finish();
	return compactor.removed;
}

/* A call, which may cover several logs. */

/* The tables that the calls on this backend's stack have locked, sorted for HasTable. */
static List *running = NIL;

/*
 * A trigger may compact its log, or a partition, child or parent of it. Compaction fires that
 * trigger too, and the inner call must then leave the rows to the outer one.
 */
int64
CompactTable(const Request *request)
{
	List *outer = running;
	volatile int64 removed = 0;
	List *tables;

	PreventCommandIfReadOnly("ucmap_compact()");
	PreventCommandIfParallelMode("ucmap_compact()");

	/* Such a trigger fires for every union, so test its table before listing the partitions. */
	if (HasTable(running, request->table))
		return 0;
	tables = LockTables(request->table);
	foreach_oid (table, tables)
		if (HasTable(running, table))
			return 0;

	running = list_concat_copy(outer, tables);
	list_sort(running, list_oid_cmp);
	PG_TRY();
	{
		removed = CompactLog(request, request->table, tables);

		/*
		 * A partitioned table is one log. With plain inheritance every table is a log of its own,
		 * because a child may have more columns, and nothing routes a new row to it. Like queries,
		 * this passes over other sessions' temporary tables.
		 */
		if (get_rel_relkind(request->table) != RELKIND_PARTITIONED_TABLE)
			foreach_oid (child, tables)
				if (child != request->table && !isOtherTempNamespace(get_rel_namespace(child)))
					removed += CompactLog(request, child, tables);
	}
	PG_FINALLY();
	{
		running = outer;
	}
	PG_END_TRY();
	return removed;
}

/* The argument "ignoring" as a list of String nodes. */
static List *
ReadNames(ArrayType *array)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	List *names = NIL;
	Datum name;
	bool isnull;

	while (array_iterate(iterator, &name, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (isnull)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("the name of an ignored column must not be null"));
		names = lappend(names, makeString(TextDatumGetCString(name)));
	}
	array_free_iterator(iterator);
	return names;
}

/* ucmap_compact(log [, fully [, ignoring]]) */
SQL_FUNCTION(ucmap_compact);
Datum
ucmap_compact(PG_FUNCTION_ARGS)
{
	Request request = {
		.table = PG_GETARG_OID(0),
		.fully = PG_NARGS() > 1 && PG_GETARG_BOOL(1),
		.ignoring = PG_NARGS() > 2 ? ReadNames(PG_GETARG_ARRAYTYPE_P(2)) : NIL,
		.map_type = GetMapType(fcinfo->flinfo->fn_oid),
	};

	PG_RETURN_INT64(CompactTable(&request));
}
