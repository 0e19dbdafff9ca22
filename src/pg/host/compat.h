/*
 * Everything that differs between the supported PostgreSQL versions, 15 to 19.
 * Every file includes this first, in place of postgres.h.
 */
#ifndef UCMAP_COMPAT_H
#define UCMAP_COMPAT_H

#include "postgres.h"

/* Before 16, symbols were not hidden by default, so none were marked for export. */
#if PG_VERSION_NUM < 160000 && !defined(WIN32)
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))
#endif

#include "fmgr.h"

/* PG_FUNCTION_INFO_V1, which exports the function itself only since 16. */
#define SQL_FUNCTION(name) \
	extern PGDLLEXPORT Datum name(PG_FUNCTION_ARGS); \
	PG_FUNCTION_INFO_V1(name)

#if PG_VERSION_NUM < 150000
#error "ucmap requires PostgreSQL 15 or later"
#endif

/* 16 moved the varlena macros, and let input functions report errors softly. */
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#else
#define errsave(context, ...) \
	do \
	{ \
		(void) (context); \
		ereport(ERROR, __VA_ARGS__); \
	} while (0)

PGDLLEXPORT void _PG_init(void); /* NOLINT: the name is PostgreSQL's */
#endif

/*
 * Before 16, the executor copies an aggregate's result unless it is in the current
 * memory context. It may be built there if the state will never be read again:
 * not by another aggregate, a window's next row, or a rescan of a hash table.
 */
#if PG_VERSION_NUM < 160000
#include "nodes/execnodes.h"

static inline bool
FinalizeInCurrentContext(FunctionCallInfo fcinfo)
{
	const AggState *node = (const AggState *) fcinfo->context;

	return AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_AGGREGATE &&
		   !AggStateIsShared(fcinfo) &&
		   (node->aggstrategy == AGG_PLAIN || node->aggstrategy == AGG_SORTED);
}
#else
#define FinalizeInCurrentContext(fcinfo) false
#endif

/*
 * 16 keeps the planner's GROUP BY apart from the query's, can sort an aggregate's input below the
 * Agg, has one check for all rights, and moved those that a query needs out of its range table.
 */
#if PG_VERSION_NUM >= 160000
#define PlannedGroupClause(root) ((root)->processed_groupClause)
#define GroupByPathkeys(root) list_copy_head((root)->group_pathkeys, (root)->num_groupby_pathkeys)
#define ClearPresorted(aggref) ((aggref)->aggpresorted = false)
#define FunctionAclCheck(function, role) \
	object_aclcheck(ProcedureRelationId, function, role, ACL_EXECUTE)
#define RightsOf(item) ((item)->p_perminfo)
#define TakeRangeTable(query, parser) \
	((query)->rtable = (parser)->p_rtable, (query)->rteperminfos = (parser)->p_rteperminfos)
#else
#define PlannedGroupClause(root) ((root)->parse->groupClause)
#define GroupByPathkeys(root) ((root)->group_pathkeys)
#define ClearPresorted(aggref) ((void) 0)
#define FunctionAclCheck(function, role) pg_proc_aclcheck(function, role, ACL_EXECUTE)
#define RightsOf(item) ((item)->p_rte)
#define TakeRangeTable(query, parser) ((query)->rtable = (parser)->p_rtable)
#endif

/* Before 16, each function that takes the name of a time zone looks it up by itself. */
#if PG_VERSION_NUM < 160000
#include "parser/scansup.h"
#include "utils/datetime.h"

static inline pg_tz *
DecodeTimezoneNameToTz(const char *name)
{
	pg_tz *zone;
	int offset;
	int kind = DecodeTimezoneAbbrev(
		0, downcase_truncate_identifier(name, (int) strlen(name), false), &offset, &zone);

	if (kind == TZ || kind == DTZ)
		return pg_tzset_offset(-offset);
	return kind == DYNTZ ? zone : pg_tzset(name);
}
#endif

/* 17 has loops over a List that declare their own variable. The outer loop here runs once. */
#if PG_VERSION_NUM < 170000
#define FOREACH_VALUE(type, var, list, nth) \
	for (ForEachState var##__state = {(list), 0}; var##__state.i >= 0; var##__state.i = -1) \
		for (type var; var##__state.i < list_length(var##__state.l) && \
					   ((var) = nth(var##__state.l, var##__state.i), true); \
			 var##__state.i++)
/* NOLINTNEXTLINE(bugprone-macro-parentheses): a type cannot have them */
#define foreach_ptr(type, var, list) FOREACH_VALUE(type *, var, list, list_nth)
#define foreach_int(var, list) FOREACH_VALUE(int, var, list, list_nth_int)
#define foreach_oid(var, list) FOREACH_VALUE(Oid, var, list, list_nth_oid)
#endif

/*
 * 18 split the header of EXPLAIN, added a range table entry for GROUP BY, simplified ExecutorRun,
 * lets a module tell its name and version, and retyped the base64 routines.
 */
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define CountExplainedTables(es) ((es)->rtable_size)
#define ExecutorRunToEnd(run) ExecutorRun(run, ForwardScanDirection, 0)
#define EXECUTOR_RUN_PARAMETERS QueryDesc *run, ScanDirection direction, uint64 count
#define EXECUTOR_RUN_ARGUMENTS run, direction, count
#define UCMAP_MODULE_MAGIC PG_MODULE_MAGIC_EXT(.name = "ucmap", .version = UCMAP_VERSION)
typedef uint8 Base64Byte;
#else
#define CountExplainedTables(es) list_length((es)->rtable)
#define ExecutorRunToEnd(run) ExecutorRun(run, ForwardScanDirection, 0, true)
#define EXECUTOR_RUN_PARAMETERS QueryDesc *run, ScanDirection direction, uint64 count, bool once
#define EXECUTOR_RUN_ARGUMENTS run, direction, count, once
#define UCMAP_MODULE_MAGIC PG_MODULE_MAGIC
typedef char Base64Byte;
#endif

/*
 * Before 18, a subquery in a grouping key is planned again wherever the output repeats that key. It
 * is then NULL or not in a subtotal, depending on the plan.
 */
#define REPLANS_GROUPING_KEYS (PG_VERSION_NUM < 180000)

/* 19 can aggregate below a join. This is how many rows it expects of the join then. */
#if PG_VERSION_NUM >= 190000
#define EagerlyGroupedRows(rel) ((rel)->grouped_rel != NULL ? (rel)->grouped_rel->rows : 0)
#else
#define EagerlyGroupedRows(rel) 0
#endif

/* 19 is told whether a Material is allowed, and gives a scan flags, which only it need know. */
#if PG_VERSION_NUM >= 190000
#define BeginTableScan(table, snapshot, flags) table_beginscan(table, snapshot, 0, NULL, flags)
#define CreateMaterialPath(rel, input) create_material_path(rel, input, true)
#else
#define BeginTableScan(table, snapshot, flags) table_beginscan(table, snapshot, 0, NULL)
#define CreateMaterialPath(rel, input) create_material_path(rel, input)
#endif

/* From 19 on, a window function must say whether it takes IGNORE NULLS. */
#if PG_VERSION_NUM < 190000
#define WinCheckAndInitializeNullTreatment(window, allow, fcinfo) ((void) 0)
#endif

#endif
