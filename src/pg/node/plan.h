/*
 * The plan of the node UcmapAggregate: what the planner makes and the executor runs.
 * docs/architecture.md says how the node works.
 *
 * It is a CustomScan of no relation, with its input as the outer plan.
 *
 *     custom_scan_tlist  the columns of the input, and then an Aggref for each aggregate
 *     targetlist, qual   the grouping's output and its HAVING, over those columns
 *     custom_exprs       for each aggregate, a list of its arguments and then any FILTER
 *     custom_private     the lists below
 *
 * So PostgreSQL itself resolves every expression against the input's columns, and finds
 * the parameters that they depend on, just as it does for its own Agg node.
 */
#ifndef UCMAP_PLAN_H
#define UCMAP_PLAN_H

#include "pg/host/compat.h"

#include "nodes/plannodes.h"

#define NODE_NAME "UcmapAggregate"

typedef enum PlanList
{
	PLAN_KEY_COLUMNS,	 /* the input's grouping columns, from 0 */
	PLAN_KEY_OPERATORS,	 /* the equality operator of each */
	PLAN_AGGREGATE_KINDS /* the AggregateKind of each aggregate */
} PlanList;

static inline List *
GetPlanList(const CustomScan *plan, PlanList which)
{
	return list_nth(plan->custom_private, which);
}

static inline int
CountInputColumns(const CustomScan *plan)
{
	return list_length(plan->custom_scan_tlist) - list_length(plan->custom_exprs);
}

/* The expression of a column of the input, or the Aggref of a later one. */
static inline Node *
GetScanColumn(const CustomScan *plan, int column)
{
	return (Node *) list_nth_node(TargetEntry, plan->custom_scan_tlist, column)->expr;
}

#endif
