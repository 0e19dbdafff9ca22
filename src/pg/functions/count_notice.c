/*
 * The notice for ucsketch_count over a column of sketches or maps. It counts those values, where
 * the user nearly always means the ids in them.
 *
 * The aggregate cannot raise it: in a parallel plan any number of workers may run that, and the
 * leader need not. Nor can the planner, which a prepared statement passes only once. So a plan is
 * searched when it begins to run. By then the executor has loaded this library, if the plan calls
 * any of its functions.
 */
#include "pg/host/compat.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "pg/functions/functions.h"
#include "pg/types/encode.h"

static ExecutorRun_hook_type previous_hook;

/* When the last statement that got the notice began. Its functions may run many plans. */
static TimestampTz noticed_statement;

/* Raises the notice if this call of an aggregate deserves it, and returns whether it did. */
static bool
NoticeCall(Oid aggregate, Oid id_type)
{
	const char *name = id_type >= FirstNormalObjectId ? get_func_name(aggregate) : NULL;
	bool is_map;

	/* An aggregate is not locked, so it may have been dropped and have no name. */
	if (name == NULL || strcmp(name, "ucsketch_count") != 0)
		return false;
	is_map = TypeIsNamed(id_type, "ucmap");
	if (!is_map && !TypeIsNamed(id_type, "ucsketch"))
		return false;

	ereport(
		NOTICE,
		errmsg("ucsketch_count counts the %s, not the ids in them", is_map ? "maps" : "sketches"),
		errhint("To count the ids, write ucsketch_estimate(%s).",
				is_map ? "ucmap_total(ucmap_union_agg(map))" : "ucsketch_union_agg(sketch)"));
	noticed_statement = GetCurrentStatementStartTimestamp();
	return true;
}

/* A walker for expressions. It stops at the first notice, as does the next. */
static bool
SearchExpression(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (IsA(node, Aggref) && ((Aggref *) node)->aggargtypes != NIL)
		return NoticeCall(((Aggref *) node)->aggfnoid,
						  linitial_oid(((Aggref *) node)->aggargtypes));
	if (IsA(node, WindowFunc) && ((WindowFunc *) node)->args != NIL)
		return NoticeCall(((WindowFunc *) node)->winfnoid,
						  exprType(linitial(((WindowFunc *) node)->args)));
	return expression_tree_walker(node, SearchExpression, NULL);
}

/* A walker for plans. Our own node has its aggregates in an Agg, which is its one custom plan. */
static bool
SearchPlan(PlanState *node, void *unused)
{
	const Plan *plan = node->plan;

	if (IsA(plan, CustomScan) && ((const CustomScan *) plan)->custom_plans != NIL)
		plan = linitial(((const CustomScan *) plan)->custom_plans);
	if ((IsA(plan, Agg) || IsA(plan, WindowAgg)) &&
		(SearchExpression((Node *) plan->targetlist, NULL) ||
		 SearchExpression((Node *) plan->qual, NULL)))
		return true;
	return planstate_tree_walker(node, SearchPlan, NULL);
}

/* The executor's hook. A plan that calls only built-in functions has no "invalItems". */
static void
RunWithNotice(EXECUTOR_RUN_PARAMETERS)
{
	if (run->plannedstmt->invalItems != NIL && !run->already_executed && !IsParallelWorker() &&
		noticed_statement != GetCurrentStatementStartTimestamp())
		SearchPlan(run->planstate, NULL);
	previous_hook(EXECUTOR_RUN_ARGUMENTS);
}

void
InstallCountNotice(void)
{
	previous_hook = ExecutorRun_hook != NULL ? ExecutorRun_hook : standard_ExecutorRun;
	ExecutorRun_hook = RunWithNotice;
}
