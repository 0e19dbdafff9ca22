/*
 * Riders: the aggregates of the query that are not the grouper's own sketches, such as
 * count(*), sum(x) and array_agg(x). This module is all of them together, as the grouper
 * sees them (core/group/riders.h).
 *
 *     input:  the filters and arguments of all riders, packed
 *     state:  [ the state of each rider | the group's rider memory, if any rider needs one ]
 *
 * A rider memory is an ExprContext, as an aggregate expects of the place where its state lives.
 */
#ifndef UCMAP_RIDERS_H
#define UCMAP_RIDERS_H

#include "pg/host/compat.h"

#include "pg/node/inputs.h"
#include "pg/node/rider.h"

typedef struct Riders
{
	RiderSetup setup;
	List *all;		/* of Rider */
	List *by_batch; /* those that advance so, and the others */
	List *by_row;
	int first_column; /* of the aggregates in the scan */
	Datum *values;	  /* of one row, unpacked */
	bool *nulls;

	/* The parent of all rider memories, or NULL if none is needed. */
	MemoryContext memories;
	size_t block_bytes;

	/* What they held when last measured, and the work that must be done before the next time. */
	size_t measured_bytes;
	int64 work_until_measuring;
} Riders;

/* Takes the transitions that are not sketches. */
void InitRiders(Riders *riders, CustomScanState *node, List *transitions);

/* "memory_bytes" is the limit for each grouping set. With "combines", states can be saved. */
UcRiders DescribeRiders(Riders *riders, size_t memory_bytes, bool combines);

/* The functions from here on may allocate in the current memory context. */

static pg_attribute_always_inline void
AppendRiderInput(const Riders *riders, Row row, UcHost *host, UcBuffer *out)
{
	bool varies = PackingBytes(&riders->setup.input) == UC_VARYING;
	size_t start = out->size;

	if (riders->setup.input.count == 0)
		return;
	if (varies)
		uc_buffer_extend(host, out, UC_VARYING_INPUT_HEADER);
	Pack(&riders->setup.input, row.values, row.nulls, host, out);
	if (varies)
		uc_store(out->data + start, PackedSize(out, start + UC_VARYING_INPUT_HEADER), 4);
}

/* Sets a group's results among the columns of the scan. */
void FinishRiders(Riders *riders, uint8 *state, TupleTableSlot *slot);

#endif
