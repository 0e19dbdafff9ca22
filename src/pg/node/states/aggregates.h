/*
 * What the catalog says of a query's aggregates, and how the node computes each.
 *
 * As in PostgreSQL's own node, aggregates that differ only in their final functions share
 * one *transition*: the same arguments, and the same state.
 */
#ifndef UCMAP_AGGREGATES_H
#define UCMAP_AGGREGATES_H

#include "pg/host/compat.h"

#include "core/group/grouper.h"
#include "pg/node/rows/inputs.h"

/* The ways to compute a transition. Each of the last two can do all that come before it. */
typedef enum TransitionKind
{
	TRANSITION_SKETCH,		/* ucsketch_count and ucsketch_agg, which the grouper does itself */
	TRANSITION_SUM,			/* a rider that is computed in line: count, or a sum of integers */
	TRANSITION_NUMERIC_SUM, /* likewise, of numerics */
	TRANSITION_CALLED,		/* any other rider, by calls of its own functions */
	TRANSITION_AGG_NODE		/* by a real Agg node, one group at a time */
} TransitionKind;

typedef enum Makes
{
	MAKES_OTHER,
	MAKES_SKETCH, /* ucsketch_count, ucsketch_agg or ucsketch_union_agg */
	MAKES_MAP	  /* ucmap_agg */
} Makes;

typedef struct Aggregate
{
	Aggref *aggref; /* its result goes to ecxt_aggvalues[aggref->aggno] */
	Oid final;		/* or InvalidOid */
	bool final_extra;
	bool returns_sketch;		 /* it has ucsketch_agg's final function */
	FunctionCallInfo final_call; /* for a called rider, if there is a final function */
} Aggregate;

typedef struct Transition
{
	TransitionKind kind;
	Makes makes;
	List *aggregates; /* of Aggregate */
	Aggref *aggref;	  /* that of the first */

	Oid function;
	Oid combine; /* this and the next two may be InvalidOid */
	Oid serialize;
	Oid deserialize;
	char *initial_state; /* or NULL */

	/* PlaceArguments sets these: the index of FILTER's value, and of each argument's. */
	int filter;
	int *arguments; /* NO_VALUE for a constant, and for the parameters of a sketch */
} Transition;

/* Returns the Transitions of the Aggrefs in a list, which may repeat, in PostgreSQL's order. */
List *DescribeAggregates(List *exprs);

/* Whether they include one of TRANSITION_AGG_NODE. They then include no rider. */
bool NeedsAggNode(List *transitions);

/* Adds the filters and arguments of the transitions to the values of a row. */
void PlaceArguments(List *transitions, Inputs *inputs);

/* An argument of a transition, from 0. */
static inline Expr *
GetArgument(const Transition *transition, int number)
{
	return list_nth_node(TargetEntry, transition->aggref->args, number)->expr;
}

/* Whether a row counts for a transition. */
static inline bool
PassesFilter(const Transition *transition, const bool *nulls)
{
	return transition->filter == NO_VALUE || !nulls[transition->filter];
}

/*
 * Fails unless the user may call the aggregates, and their owners the functions behind them. Those
 * that go to a real Agg node are left to it. "combines" is for a parallel plan.
 */
void CheckAggregateRights(List *transitions, bool combines);

/* agg_node.c */

typedef struct AggNode AggNode;

/* Takes the transitions of its kind. Direct arguments are compiled for the parent of "inputs". */
AggNode *BeginAggNode(List *transitions, Inputs *inputs, int eflags);

/* Runs the callbacks that the aggregates have registered, and frees all. */
void EndAggNode(AggNode *node);

/*
 * Aggregates all rows of a group, and sets the results among the context's aggregates. They are
 * valid until the next call. The context must have the group's keys, for any direct arguments.
 */
void RunAggNode(AggNode *node, UcGrouper *grouper, UcGroups *groups, uint32 group,
				ExprContext *results);

/* Frees the states and the results of the last group. */
void ResetAggNode(AggNode *node);

/* The memory that it holds now. */
size_t AggNodeBytes(const AggNode *node);

#endif
