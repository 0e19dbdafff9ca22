/*
 * PostgreSQL's own plans for a grouping with our aggregates.
 *
 * For skewed keys the planner expects many times too few groups. It then picks plans that pay
 * dearly for each group, and that it never considers for count(DISTINCT). These take them away.
 */
#ifndef UCMAP_RIVALS_H
#define UCMAP_RIVALS_H

#include "pg/host/compat.h"

#include "pg/node/paths.h"

/*
 * From 19 on, PostgreSQL can make a partial state for each value of a join's key, and combine
 * them above the join. That is left only where few rows are expected to come out.
 */
void AvoidEagerAggregation(const Grouping *grouping);

/*
 * For a grouping that the node cannot do. With millions of groups HashAggregate is slower than a
 * sort, so it is left only where the statistics promise few.
 */
void AvoidHashing(const Grouping *grouping);

#endif
