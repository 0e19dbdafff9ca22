/*
 * Riders: the other aggregates of the query, such as count(*) and max(x). Each has a Datum
 * for every group, and is computed by its own transition and final functions.
 */
#ifndef UCMAP_RIDERS_H
#define UCMAP_RIDERS_H

#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "core/group/rows.h"
#include "pg/node/packing.h"

typedef struct Riders
{
	int count;
	struct Rider *riders;
	struct RiderState *first_state;

	/* Every rider's filter and arguments, for one row. */
	Packing packing;
	Datum *values;
	bool *nulls;
} Riders;

/* Takes the riders among the plan's aggregates. See InitArguments for "columns_read". */
void InitRiders(Riders *riders, CustomScanState *node, int *columns_read);

static inline bool
HasRiders(const Riders *riders)
{
	return riders->count > 0;
}

static inline bool
RiderInputVaries(const Riders *riders)
{
	return PackingBytes(&riders->packing) == UC_VARYING;
}

/* Sets the sizes and the first state in "grouping". */
void DescribeRiders(const Riders *riders, UcGrouping *grouping);

/* The functions from here on may allocate in the current memory context. */

void AppendRiderInput(Riders *riders, ExprContext *row, UcHost *host, UcBuffer *out);

/* These two are for UcGrouping. The first resets the current memory context after each row. */
void AdvanceRiders(Riders *riders, const uint8 *const *inputs, const uint32 *groups, uint32 count,
				   uint8 *states);
void CombineRiders(Riders *riders, uint8 *state, const uint8 *other);

/* Sets a group's results among the columns of the scan. */
void FinishRiders(Riders *riders, const uint8 *state, TupleTableSlot *slot);

#endif
