/*
 * One rider, which computes one transition. There are three kinds: sums.h, numeric_sums.h,
 * and calls.h for all other aggregates. riders.h puts them together.
 */
#ifndef UCMAP_RIDER_H
#define UCMAP_RIDER_H

#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "pg/node/aggregates.h"
#include "pg/node/packing.h"

/* What the riders of a node have in common. Each adds its own to the first three. */
typedef struct RiderSetup
{
	Packing input;
	size_t state_bytes;
	bool needs_memory; /* a state can point into the memory of its group */

	bool combines;	  /* states will be saved and merged */
	AggState *caller; /* see MakeCaller */
} RiderSetup;

typedef struct Rider Rider;

/*
 * "state" is that of the whole group, and starts as zeros. The current memory context is a
 * short-lived one. A rider has one of the two ways to advance, and may lack the first two methods.
 */
typedef struct RiderMethods
{
	/* Called once the input has all its fields. */
	void (*place)(Rider *rider, const Packing *input);
	void (*start)(const Rider *rider, uint8 *state);

	/* The states are those of whole groups, "stride" bytes apart. */
	void (*advance_batch)(const Rider *rider, const uint8 *const *inputs, const uint32 *groups,
						  uint32 count, uint8 *states, size_t stride);
	void (*advance_row)(const Rider *rider, uint8 *state, const Datum *values, const bool *nulls);

	/* The second returns the end of what was saved. */
	void (*save)(const Rider *rider, uint8 *state, UcHost *host, UcBuffer *out);
	const uint8 *(*merge)(const Rider *rider, uint8 *state, const uint8 *saved);

	/* Sets the result of each of the transition's aggregates, at the aggregate's number. */
	void (*finish)(const Rider *rider, uint8 *state, Datum *values, bool *nulls);
} RiderMethods;

/* Each kind has this as its first field. */
struct Rider
{
	const RiderMethods *methods;
	const Transition *transition;
	AggState *caller;
	size_t offset; /* of its state in that of a group */
};

static inline Rider
BeginRider(const RiderMethods *methods, const Transition *transition, RiderSetup *setup,
		   size_t state_bytes)
{
	Rider rider = {methods, transition, setup->caller, setup->state_bytes};

	setup->state_bytes += TYPEALIGN(8, state_bytes);
	return rider;
}

/* The memory in which the group of the current call began. */
static inline MemoryContext
GroupMemory(const Rider *rider)
{
	return rider->caller->curaggcontext->ecxt_per_tuple_memory;
}

#endif
