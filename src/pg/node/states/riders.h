/*
 * Riders: the aggregates whose states lie in the grouper beside its sketches, such as count(*),
 * sum(x) and max(x). This module is all of them together, as the grouper sees them (UcRiders).
 * Their input is what a record carries, their state is that of each rider in turn, and a rider
 * memory is a MemoryContext.
 */
#ifndef UCMAP_RIDERS_H
#define UCMAP_RIDERS_H

#include "pg/host/compat.h"

#include "core/group/groups.h"
#include "pg/node/states/rider.h"

typedef struct Riders
{
	RiderSetup setup;
	Inputs *inputs;
	List *all;		/* of Rider */
	List *by_batch; /* those that advance so, and the others */
	List *by_row;
	Datum *values; /* of one row, unpacked */
	bool *nulls;

	MemoryContext parent; /* of all rider memories */
	size_t block_bytes;	  /* the most by which one grows at a time */
} Riders;

/* Takes the transitions that are riders. "caller" is an AggState that is never run. */
void InitRiders(Riders *riders, AggState *caller, List *transitions, Inputs *inputs);

/*
 * For a grouper that has "memory_bytes" for each grouping set, and may share its work. Rider
 * memories will be children of the current memory context.
 */
UcRiders DescribeRiders(Riders *riders, size_t memory_bytes, bool is_shared);

/* Sets a group's results among the context's aggregates. They may be in the current memory. */
void FinishRiders(Riders *riders, UcGroups *groups, uint32 group, ExprContext *results);

#endif
