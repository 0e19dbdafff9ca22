/*
 * One rider, which computes one transition. There are three kinds, each in its own file: sums.c,
 * numeric_sums.c, and calls.c for all others. riders.h puts them together.
 */
#ifndef UCMAP_RIDER_H
#define UCMAP_RIDER_H

#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "pg/node/states/aggregates.h"

/* What the riders of a node have in common. Each adds its own to the last two. */
typedef struct RiderSetup
{
	const Packing *carried;
	AggState *caller; /* aggregates' functions ask it for their memory */
	size_t state_bytes;
	bool needs_memory; /* a state can point into rider memory */
} RiderSetup;

typedef struct Rider Rider;

/*
 * "state" is that of the whole group, and starts as zeros. The current memory context is a
 * short-lived one. A rider has one of the two ways to advance, and may lack the first method.
 */
typedef struct RiderMethods
{
	void (*start)(const Rider *rider, uint8 *state);

	/* The inputs are packed. The states are those of whole groups, "stride" bytes apart. */
	void (*advance_batch)(const Rider *rider, const uint8 *const *inputs, const uint32 *groups,
						  uint32 count, uint8 *states, size_t stride);
	void (*advance_row)(const Rider *rider, uint8 *state, const Datum *values, const bool *nulls);

	/* The second returns the end of what was saved. */
	void (*save)(const Rider *rider, uint8 *state, UcHost *host, UcBuffer *out);
	const uint8 *(*merge)(const Rider *rider, uint8 *state, const uint8 *saved);

	/* Sets the result of each of the transition's aggregates, at its aggno. */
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

/* Returns that first field, and makes room for the rider's state. */
static inline Rider
BeginRider(const RiderMethods *methods, const Transition *transition, RiderSetup *setup,
		   size_t state_bytes)
{
	Rider rider = {methods, transition, setup->caller, setup->state_bytes};

	setup->state_bytes += TYPEALIGN(8, state_bytes);
	return rider;
}

/* Whether an aggregate is count; count or a sum or average of integers; one of numerics. */
bool IsCount(const Aggref *aggref);
bool IsSum(const Aggref *aggref);
bool IsNumericSum(const Aggref *aggref);

Rider *MakeSum(const Transition *transition, RiderSetup *setup);
Rider *MakeNumericSum(const Transition *transition, RiderSetup *setup);
Rider *MakeCalled(const Transition *transition, RiderSetup *setup);

/* For a rider of MakeCalled that takes one argument: advances a state by this value. */
void AdvanceCalledBy(const Rider *rider, uint8 *state, Datum value);

/* The transition value of such a rider. */
static inline NullableDatum *
CalledState(const Rider *rider, uint8 *state)
{
	return (NullableDatum *) (state + rider->offset);
}

#endif
