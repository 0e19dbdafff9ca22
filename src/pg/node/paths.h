/*
 * The node's paths and their costs, and the plan that is made of the chosen one.
 */
#ifndef UCMAP_PATHS_H
#define UCMAP_PATHS_H

#include "pg/host/compat.h"

#include "nodes/extensible.h"
#include "nodes/pathnodes.h"

/* A query's grouping. */
typedef struct Grouping
{
	PlannerInfo *root;
	RelOptInfo *input_rel;
	RelOptInfo *rel;
	List *having;
	List *aggrefs;		  /* the distinct ones */
	List *grouping_calls; /* likewise, of GROUPING() */
	AggClauseCosts costs;
	double groups;		/* the estimate, for all grouping sets together */
	bool is_guess;		/* there were no statistics for it */
	bool defers_groups; /* see PLAN_DEFERS_GROUPS */
} Grouping;

/* What a path keeps for its plan, in custom_private. */
enum
{
	PATH_HAVING,
	PATH_AGGREFS,
	PATH_GROUPING_CALLS,
	PATH_DEFERS_GROUPS /* a Boolean */
};

extern const CustomPathMethods node_path_methods;

/* Whether the states of all the query's aggregates can pass between processes and be united. */
static inline bool
CanCombine(const PlannerInfo *root)
{
	return !root->hasNonPartialAggs && !root->hasNonSerialAggs;
}

/* "may_be_partial" says whether a path may be left without its Gather, for an outer query. */
void AddNodePaths(const Grouping *grouping, bool may_be_partial);

/* PostgreSQL's own Agg node, doing the whole grouping. */
Path *MakeOrdinaryPath(const Grouping *grouping, Path *input, AggStrategy strategy, double groups);

/* Lets parallel workers find the node by its name. */
void RegisterPlan(void);

#endif
