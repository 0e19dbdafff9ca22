/*
 * The commonest riders, computed in line: count, and sum and avg of integers.
 *
 * Their results are those of PostgreSQL's own functions. But their states are a few plain
 * words, so they need no rider memory, and a batch of rows is added in one tight loop.
 */
#ifndef UCMAP_SUMS_H
#define UCMAP_SUMS_H

#include "pg/host/compat.h"

#include "pg/node/aggregates.h"
#include "pg/node/packing.h"

typedef struct Sum
{
	const Transition *transition;
	int value;		  /* the index of the value that is summed or counted, or NO_VALUE for rows */
	int length;		  /* of that value, or 0 if it is only counted */
	FieldPlace place; /* of that value in the riders' input */
	size_t offset;	  /* of its state in that of a group */
} Sum;

/* Whether an aggregate is one of these. */
bool IsSum(const Aggref *aggref);

/* Adds what it needs to the riders' input, and its state, which starts as zeros, to the group's. */
Sum MakeSum(const Transition *transition, Packing *input, size_t *state_bytes);

/* Call this once the riders' input has all its fields. */
void PlaceSum(Sum *sum, const Packing *input);

/* As in UcRiders. "states" are those of whole groups, "stride" bytes apart. */
void AdvanceSum(const Sum *sum, const uint8 *const *inputs, const uint32 *groups, uint32 count,
				uint8 *states, size_t stride);
void SaveSum(const Sum *sum, const uint8 *state, UcHost *host, UcBuffer *out);

/* Returns the end of what was saved. */
const uint8 *MergeSum(const Sum *sum, uint8 *state, const uint8 *saved);

/* Sets each of its aggregates' results, at the aggregate's number. */
void FinishSum(const Sum *sum, const uint8 *state, Datum *values, bool *nulls);

#endif
