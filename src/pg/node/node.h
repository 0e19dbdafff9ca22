/*
 * UcmapAggregate, the plan node for queries that count with ucsketch_count, ucsketch_agg or
 * ucsketch_union_agg. It returns the rows that PostgreSQL's Agg node would, only faster.
 * This comment tells the whole algorithm. The folders hold its phases:
 *
 *     plan/    whether to offer the node, and at what cost
 *     exec/    the life of the node: returning the groups, rescans, parallel plans, EXPLAIN
 *     intake/  reading the input, by rows or by pages
 *     states/  the aggregates' states
 *     rows/    the values of a row, and their bytes in a record
 *
 * Planning
 *
 * The planner's hook for grouping adds a path that costs a fixed share of PostgreSQL's own.
 * Its plan is a CustomScan whose outer plan is the input. Its one custom plan is an ordinary Agg
 * that is never run. So it is PostgreSQL that resolves the output, HAVING and each aggregate's
 * arguments against the input's columns, exactly as for its own node, and we only read the result.
 * Nothing may be concluded from those expressions before then: a constant can still turn out to be
 * a column that an outer join makes NULL.
 *
 * Intake
 *
 * Each row of the input becomes one *record* for each grouping set: the set's key, a coupon of each
 * counted id, and the arguments of the other aggregates. Records go in batches to a grouper
 * (core/group/grouper.h). Where the input is a sequential scan, or an Append of such, the node
 * takes a heap page at a time and makes the records column by column (intake/pages.c).
 *
 * Partitions
 *
 * While groups are few, each record goes straight to its group. A hash table of millions of groups
 * would cost a cache miss for every row. So beyond some 100,000 groups, records are scattered into
 * partitions by the hash of their key, and after the input one partition at a time is grouped in
 * the cache. Records of one key never overtake each other.
 *
 * The other aggregates
 *
 * The grouper makes the sketches itself. PostgreSQL's own aggregates whose states are small, such
 * as sum and max, are *riders*: their states lie beside the sketches, and can be saved to a
 * partition and restored (states/riders.h).
 *
 * Any other aggregate may have a state that grows, or may sort its input. If the query has one,
 * there are no riders. The grouper keeps each group's rows instead, and they are fed to a real Agg
 * node when the group is returned (states/agg_node.c). So only one group has such states at a time,
 * and no function that a user wrote is ever called by an imitation of that node.
 *
 * Spilling
 *
 * The node keeps to HashAggregate's limit. Partitions that fill the memory are pre-aggregated, and
 * if that frees too little they are written to a temporary file. A partition that is still too
 * large is partitioned again by further bits of the hash. core/group/grouper.c has the rules.
 *
 * Grouping sets
 *
 * Each set has its own groups and partitions, within the one limit. Subtotals are made from the
 * rows and not from finer groups, since an aggregate may depend on their order.
 *
 * Parallel plans
 *
 * Each process takes a part of the input into partitions of its own, and exports them. Then each
 * claims one partition after another, reads it from all exports, and returns its groups finished
 * (exec/parallel.c). So only a Gather is needed above, and no process merges all keys.
 *
 * Top groups
 *
 * Under ORDER BY a count DESC and a small LIMIT, a group whose count is below that of enough
 * earlier ones is not returned. The Sort and the Limit above still do the rest.
 *
 * Rescans
 *
 * Like HashAggregate, the node returns the same groups again if it still has them all, and no
 * parameter of the input or of an argument has changed. Otherwise it starts anew.
 */
#ifndef UCMAP_NODE_H
#define UCMAP_NODE_H

#include "pg/host/compat.h"

#include "nodes/extensible.h"

#define NODE_NAME "UcmapAggregate"

/*
 * The parts of the node's plan:
 *
 *     outer plan         the input
 *     custom_plans       the Agg that describes the grouping, and is never run
 *     custom_scan_tlist  the Agg's output, like the targetlist, for the nodes above to refer to
 *     custom_private     the integers of PlanNumber
 *
 * The Agg has all grouping sets in its groupingSets, each a list of positions in its grpColIdx. A
 * query without GROUP BY has the empty set there. Below the Agg is a stand-in with the input's
 * targetlist, so its outer columns are also the node's.
 */
typedef enum PlanNumber
{
	PLAN_TOP_ROWS, /* only groups that can be among so many with the highest counts; 0 for all */
	PLAN_TOP_TRANSITION, /* the aggtransno of that count */
	PLAN_IS_VOLATILE	 /* reading the input again could give other rows */
} PlanNumber;

extern const CustomScanMethods node_plan_methods;

/* The setting ucmap.enable_aggregate. */
extern bool ucmap_enable_aggregate;

/* Offers the node to the planner. Call it once, when the library is loaded. */
void InstallPlanNode(void);

#endif
