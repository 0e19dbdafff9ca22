/*
 * Riders: the aggregates whose states lie in the grouper beside its sketches, such as count(*),
 * sum(x) and max(x). This module is all of them together, as the grouper sees them (UcRiders).
 * Their input is what a record carries, their state is that of each rider in turn, and a rider
 * memory is a MemoryContext.
 */
#ifndef UCMAP_RIDERS_H
#define UCMAP_RIDERS_H

#include "pg/host/compat.h"

#include "pg/node/states/aggregates.h"

typedef struct Riders
{
	Inputs *inputs;
	AggState *caller; /* aggregates' functions ask it for their memory */
	size_t state_bytes;
	bool needs_memory; /* a state can point into rider memory */

	List *all;	/* of Rider */
	List *sums; /* those of MakeSum, which take a batch at a time, and the others */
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

/* One rider computes one transition. sums.c has two kinds of them, and calls.c the third. */
typedef struct Rider Rider;

/*
 * "state" is that of the whole group, and starts as zeros. The current memory context is a
 * short-lived one. Those of MakeSum lack the first two methods, and advance by AdvanceSum.
 */
typedef struct RiderMethods
{
	void (*start)(const Rider *rider, uint8 *state);
	void (*advance_row)(const Rider *rider, uint8 *state, const Datum *values, const bool *nulls);

	/* The second returns the end of what was saved. */
	void (*save)(const Rider *rider, uint8 *state, UcHost *host, UcBuffer *out);
	const uint8 *(*merge)(const Rider *rider, uint8 *state, const uint8 *saved);

	/* Returns the result of one of the transition's aggregates. */
	NullableDatum (*finish)(const Rider *rider, uint8 *state, const Aggregate *aggregate);
} RiderMethods;

/* Each kind has this as its first field. */
struct Rider
{
	const RiderMethods *methods;
	const Transition *transition;
	AggState *caller;
	size_t offset; /* of its state in that of a group */
};

/* Fills in that field, and makes room for the rider's state. */
void BeginRider(Rider *rider, const RiderMethods *methods, const Transition *transition,
				Riders *riders, size_t state_bytes);

/* Whether an aggregate is count; count or a sum or average of integers; one of numerics. */
bool IsCount(const Aggref *aggref);
bool IsSum(const Aggref *aggref);
bool IsNumericSum(const Aggref *aggref);

Rider *MakeSum(const Transition *transition, Riders *riders);
Rider *MakeNumericSum(const Transition *transition, Riders *riders);
Rider *MakeCalled(const Transition *transition, Riders *riders);

/* Advances a rider of MakeSum by packed inputs. The states of groups are "stride" bytes apart. */
void AdvanceSum(const Rider *rider, const uint8 *const *inputs, const uint32 *groups, uint32 count,
				uint8 *states, size_t stride);

/* For a rider of MakeCalled that takes one argument: advances a state by this value. */
void AdvanceCalledBy(const Rider *rider, uint8 *state, Datum value);

/* The transition value of such a rider. */
static inline NullableDatum *
CalledState(const Rider *rider, uint8 *state)
{
	return (NullableDatum *) (state + rider->offset);
}

/* amounts.c */

/* A numeric's digits are in base 10,000, so each is four decimal places. */
#define PLACES_PER_DIGIT 4
#define MAX_FRACTION_DIGITS 2

/* The number units / 10000^fraction_digits. It has at most "scale" decimals, and shows all. */
typedef struct Amount
{
	int64 units;
	int fraction_digits;
	int scale;
} Amount;

/* Sets the units and the scale, given fraction_digits. Returns false if it does not fit. */
bool ReadAmount(Datum numeric, Amount *amount);

Datum AmountGetNumeric(Amount amount);

/* Gives what numeric's division would. "count" is above 0. */
Datum DivideAmount(Amount amount, int64 count);

#endif
