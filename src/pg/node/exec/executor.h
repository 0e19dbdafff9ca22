/*
 * The plan of the node, and the running of it.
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
#ifndef UCMAP_EXECUTOR_H
#define UCMAP_EXECUTOR_H

#include "pg/host/compat.h"

#include "nodes/extensible.h"

typedef enum PlanNumber
{
	PLAN_TOP_ROWS, /* only groups that can be among so many with the highest counts; 0 for all */
	PLAN_TOP_TRANSITION, /* the aggtransno of that count */
	PLAN_IS_VOLATILE	 /* reading the input again could give other rows */
} PlanNumber;

extern const CustomScanMethods node_plan_methods;

#endif
