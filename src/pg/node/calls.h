/*
 * Computing a rider by calls of its own functions, by the rules of CREATE AGGREGATE.
 *
 * Those functions ask the Agg node that calls them for their memory and their Aggref. So they
 * are given an AggState that is never run, but answers every question of that interface.
 *
 * In a parallel plan a group has a second state, which receives the parts that have been saved.
 * As in PostgreSQL's plans, no state then sees both its transition and its combine function.
 */
#ifndef UCMAP_CALLS_H
#define UCMAP_CALLS_H

#include "pg/host/compat.h"

#include "executor/nodeAgg.h"

#include "pg/node/aggregates.h"
#include "pg/node/packing.h"

typedef struct Called
{
	const Transition *transition;
	AggState *caller;
	AggStatePerTrans about;
	size_t offset; /* of its states in that of a group */
	NullableDatum initial;

	FunctionCallInfo advance;
	List *finals; /* of Final, one for each aggregate */

	/* These are NULL unless it combines. The last two are only for a state of type internal. */
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;
	Packing saved;
} Called;

/*
 * The AggState for all riders of a node. Before a call, set its curaggcontext to the memory in
 * which the group began, and switch to that of its tmpcontext or another short-lived one.
 */
AggState *MakeCaller(CustomScanState *node, List *transitions);

/* Adds what it needs to the riders' input, and its states to the group's. */
Called MakeCalled(const Transition *transition, AggState *caller, bool combines, Packing *input,
				  size_t *state_bytes);

/* Whether its state can point into the memory of its group. */
bool NeedsMemory(const Called *called);

/* "state" is that of the whole group. It starts as zeros. */
void StartCalled(const Called *called, uint8 *state);
void AdvanceCalled(const Called *called, uint8 *state, const Datum *values, const bool *nulls);
void SaveCalled(const Called *called, uint8 *state, UcHost *host, UcBuffer *out);

/* Returns the end of what was saved. */
const uint8 *MergeCalled(const Called *called, uint8 *state, const uint8 *saved);

/* Sets each of its aggregates' results, at the aggregate's number. */
void FinishCalled(const Called *called, uint8 *state, Datum *values, bool *nulls);

#endif
