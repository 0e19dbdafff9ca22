/*
 * The plan of the node UcmapAggregate: what the planner makes and the executor runs.
 * docs/architecture.md says how the node works.
 *
 * It is a CustomScan of no relation, with its input as the outer plan.
 *
 *     custom_scan_tlist  the columns of the input, an Aggref for each aggregate, and then a
 *                        GroupingFunc for each call of GROUPING()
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
	PLAN_KEY_COLUMNS,	/* the input's grouping columns, from 0 */
	PLAN_KEY_OPERATORS, /* the equality operator of each */
	PLAN_KEY_REFS,		/* the sortgroupref of each, by which sets and GROUPING() name it */
	PLAN_SETS,			/* a list of those for each grouping set; NIL for a plain GROUP BY */
	PLAN_NUMBERS		/* the flags below, and the number of the input's columns */
} PlanList;

/* The plan is parallel, and the states of all aggregates can be combined. */
#define PLAN_COMBINES 1

/* Reading the input again could give other rows. */
#define PLAN_VOLATILE 2

/*
 * Riders would grow beyond the memory, and a state cannot be put aside once it has begun. So no
 * group begins before all rows have been dealt into piles.
 */
#define PLAN_DEFERS_GROUPS 4

static inline List *
GetPlanList(const CustomScan *plan, PlanList which)
{
	return list_nth(plan->custom_private, which);
}

static inline bool
PlanHasFlag(const CustomScan *plan, int flag)
{
	return (linitial_int(GetPlanList(plan, PLAN_NUMBERS)) & flag) != 0;
}

/* A plain GROUP BY is one grouping set. */
static inline List *
GetPlanSets(const CustomScan *plan)
{
	List *sets = GetPlanList(plan, PLAN_SETS);

	return sets != NIL ? sets : list_make1(GetPlanList(plan, PLAN_KEY_REFS));
}

/* The number, from 0, of the key that has this sortgroupref. */
static inline int
FindPlanKey(const CustomScan *plan, int ref)
{
	int number = 0;

	while (list_nth_int(GetPlanList(plan, PLAN_KEY_REFS), number) != ref)
		number++;
	return number;
}

static inline int
CountInputColumns(const CustomScan *plan)
{
	return lsecond_int(GetPlanList(plan, PLAN_NUMBERS));
}

/* The expression of a column of the scan. */
static inline Node *
GetScanColumn(const CustomScan *plan, int column)
{
	return (Node *) list_nth_node(TargetEntry, plan->custom_scan_tlist, column)->expr;
}

#endif
