/*
 * Computing aggregates with a real Agg node, one group at a time.
 *
 * The Agg has no keys, and is rescanned for each group. Its input is a small node of ours that
 * returns the values that the group's records carry. It has an executor state of its own, as the
 * query of an SQL function does, so neither EXPLAIN nor a parallel plan sees it.
 *
 * So DISTINCT, ORDER BY, WITHIN GROUP and all that an aggregate's functions may ask of their caller
 * are PostgreSQL's business, as are the checks of rights and of the aggregates' definitions.
 */
#ifndef UCMAP_AGG_NODE_H
#define UCMAP_AGG_NODE_H

#include "pg/host/compat.h"

#include "core/group/grouper.h"
#include "pg/node/states/aggregates.h"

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
