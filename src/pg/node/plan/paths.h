/*
 * The node's paths and their costs, and the plan that is made of the chosen one.
 */
#ifndef UCMAP_PATHS_H
#define UCMAP_PATHS_H

#include "pg/host/compat.h"

#include "nodes/pathnodes.h"

#include "pg/node/node.h"

/* A query's grouping. */
typedef struct Grouping
{
	PlannerInfo *root;
	RelOptInfo *input_rel;
	Path *input; /* its cheapest */
	RelOptInfo *rel;
	List *having;
	List *keys;		   /* the expressions of GROUP BY */
	List *transitions; /* see states/aggregates.h */
	AggClauseCosts costs;
	double groups; /* the estimate, for all grouping sets together */
	bool is_guess; /* there were no statistics for it */

	/* For ORDER BY a count DESC with a LIMIT: the rows that it needs, or 0; and its aggtransno. */
	int top_rows;
	int top_transition;
} Grouping;

extern const CustomPathMethods node_path_methods;

/* Offers the node. If "may_be_partial", also without its Gather, for an outer query. */
void AddNodePaths(const Grouping *grouping, bool may_be_partial);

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
