/*
 * The node's lines in EXPLAIN, under the names that HashAggregate has for them.
 */
#include "pg/node/explain.h"

#include "utils/ruleutils.h"

#include "pg/node/plan.h"

static int64
Kilobytes(uint64 bytes)
{
	return (int64) ((bytes + 1023) / 1024);
}

void
ExplainNodeDetails(CustomScanState *node, Usage usage, List *ancestors, ExplainState *es)
{
	Plan *plan = node->ss.ps.plan;
	List *context = set_deparse_context_plan(es->deparse_cxt, outerPlan(plan),
											 lcons(plan, list_copy(ancestors)));
	bool qualify = es->verbose || CountExplainedTables(es) > 1;
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, GetPlanList((CustomScan *) plan, PLAN_KEY_COLUMNS))
	{
		const TargetEntry *key = list_nth(outerPlan(plan)->targetlist, lfirst_int(cell));

		keys = lappend(keys, deparse_expression((Node *) key->expr, context, qualify, true));
	}
	ExplainPropertyList("Group Key", keys, es);

	if (es->analyze && (usage.memory_bytes > 0 || es->format != EXPLAIN_FORMAT_TEXT))
	{
		ExplainPropertyInteger("Peak Memory Usage", "kB", Kilobytes(usage.memory_bytes), es);
		ExplainPropertyInteger("Disk Usage", "kB", Kilobytes(usage.disk_bytes), es);
	}
}
