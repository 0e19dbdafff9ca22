/*
 * The plan of the node, and the running of it.
 *
 *     outer plan         the input
 *     custom_plans       the Agg that describes the grouping, and is never run
 *     custom_scan_tlist  the Agg's output, like the targetlist, for the nodes above to refer to
 *     custom_private     a Boolean: whether reading the input again could give other rows
 *
 * The Agg has all grouping sets in its groupingSets, each a list of positions in its grpColIdx. A
 * query without GROUP BY has the empty set there. Below the Agg is a stand-in with the input's
 * targetlist, so its outer columns are also the node's.
 */
#ifndef UCMAP_EXECUTOR_H
#define UCMAP_EXECUTOR_H

#include "pg/host/compat.h"

#include "nodes/extensible.h"

extern const CustomScanMethods node_plan_methods;

#endif
