/*
 * Handing the grouper's calls on to each rider.
 */
#include "pg/node/states/riders.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "pg/node/node.h"

/* The C library would return larger blocks to the system after each partition, at a cost. */
#define MAX_BLOCK_BYTES 65536

/* Lists a rider by its way to advance. */
static void
AddRider(Riders *riders, Rider *rider)
{
	riders->all = lappend(riders->all, rider);
	if (rider->methods->advance_batch != NULL)
		riders->by_batch = lappend(riders->by_batch, rider);
	else
		riders->by_row = lappend(riders->by_row, rider);
}

void
InitRiders(Riders *riders, AggState *caller, List *transitions, Inputs *inputs)
{
	ListCell *cell;

	*riders = (Riders){.setup = {.carried = &inputs->carried, .caller = caller}, .inputs = inputs};
	foreach (cell, transitions)
	{
		const Transition *transition = lfirst(cell);

		if (transition->kind == TRANSITION_SUM)
			AddRider(riders, MakeSum(transition, &riders->setup));
		else if (transition->kind == TRANSITION_NUMERIC_SUM)
			AddRider(riders, MakeNumericSum(transition, &riders->setup));
		else if (transition->kind == TRANSITION_CALLED)
			AddRider(riders, MakeCalled(transition, &riders->setup));
	}
	if (riders->all == NIL)
		return;

	riders->values = palloc(CountValues(inputs) * sizeof(Datum));
	riders->nulls = palloc(CountValues(inputs) * sizeof(bool));
	caller->tmpcontext = CreateExprContext(caller->ss.ps.state);

	/* AggCheckCallContext reads only the memory from this, which EnterCalls sets. */
	caller->curaggcontext = makeNode(ExprContext);
}

/* Rider memories. */

static UcRiderMemory *
OpenMemory(void *context)
{
	const Riders *riders = context;

	return (UcRiderMemory *) AllocSetContextCreate(riders->parent, NODE_NAME " riders",
												   ALLOCSET_DEFAULT_MINSIZE,
												   ALLOCSET_DEFAULT_INITSIZE, riders->block_bytes);
}

static void
CloseMemory(UcRiderMemory *memory)
{
	MemoryContextDelete((MemoryContext) memory);
}

static size_t
MeasureMemory(UcRiderMemory *memory)
{
	return MemoryContextMemAllocated((MemoryContext) memory, true);
}

/* Tells the aggregates' functions where their states live. */
static inline void
UseMemory(const Riders *riders, UcRiderMemory *memory)
{
	riders->setup.caller->curaggcontext->ecxt_per_tuple_memory = (MemoryContext) memory;
}

/* What the grouper calls. */

/* Switches to a short-lived memory context, and returns the one for LeaveCalls. */
static MemoryContext
EnterCalls(const Riders *riders, UcRiderMemory *memory)
{
	UseMemory(riders, memory);
	return MemoryContextSwitchTo(riders->setup.caller->tmpcontext->ecxt_per_tuple_memory);
}

/* Switches back, and frees what the calls have left behind if that is much. */
static void
LeaveCalls(MemoryContext caller)
{
	LimitGarbage(MemoryContextSwitchTo(caller));
	CHECK_FOR_INTERRUPTS();
}

/* Zeros the states, which is all that most riders need. */
static void
StartStates(void *context, UcRiderMemory *memory, uint8_t *states, uint32_t count)
{
	const Riders *riders = context;
	size_t stride = riders->setup.state_bytes;
	ListCell *cell;

	memset(states, 0, count * stride);
	UseMemory(riders, memory);
	foreach (cell, riders->all)
	{
		const Rider *rider = lfirst(cell);

		for (uint32 i = 0; rider->methods->start != NULL && i < count; i++)
			rider->methods->start(rider, states + i * stride);
	}
}

/* Applies rows whose values are packed. */
static void
AdvanceByValues(const Riders *riders, const uint8 *const *inputs, const uint32 *groups,
				uint32 count, uint8 *states)
{
	size_t stride = riders->setup.state_bytes;
	ListCell *cell;

	foreach (cell, riders->by_batch)
	{
		const Rider *rider = lfirst(cell);

		rider->methods->advance_batch(rider, inputs, groups, count, states, stride);
	}
	for (uint32 row = 0; riders->by_row != NIL && row < count; row++)
	{
		Unpack(riders->setup.carried, inputs[row], riders->values, riders->nulls);
		foreach (cell, riders->by_row)
		{
			const Rider *rider = lfirst(cell);

			rider->methods->advance_row(rider, states + groups[row] * stride, riders->values,
										riders->nulls);
		}
		LimitGarbage(CurrentMemoryContext);
		CHECK_FOR_INTERRUPTS();
	}
}

/* The same for rows that may be late. Only one of those can have its values at a time. */
static void
AdvanceEarlyOrLate(const Riders *riders, const uint8 *const *inputs, const uint32 *groups,
				   uint32 count, uint8 *states)
{
	const uint8 *values[UC_BATCH_ROWS];
	uint32 first = 0;

	Assert(count <= UC_BATCH_ROWS);
	for (uint32 row = 0; row < count; row++)
	{
		values[row] = GetEarlyOrLate(riders->inputs, inputs[row]);
		if (IsLate(inputs[row]) || row + 1 == count)
		{
			AdvanceByValues(riders, values + first, groups + first, row + 1 - first, states);
			first = row + 1;
		}
	}
}

static void
AdvanceStates(void *context, UcRiderMemory *memory, const uint8_t *const *inputs,
			  const uint32_t *groups, uint32_t count, uint8_t *states)
{
	const Riders *riders = context;
	MemoryContext caller = EnterCalls(riders, memory);

	if (riders->inputs->may_be_late)
		AdvanceEarlyOrLate(riders, inputs, groups, count, states);
	else
		AdvanceByValues(riders, inputs, groups, count, states);
	LeaveCalls(caller);
}

/* Appends what each rider saves, in turn. */
static void
SaveState(void *context, UcRiderMemory *memory, uint8_t *state, UcHost *host, UcBuffer *out)
{
	const Riders *riders = context;
	MemoryContext caller = EnterCalls(riders, memory);
	ListCell *cell;

	foreach (cell, riders->all)
		((const Rider *) lfirst(cell))->methods->save(lfirst(cell), state, host, out);
	LeaveCalls(caller);
}

/* Reads that in the same order. */
static void
MergeState(void *context, UcRiderMemory *memory, uint8_t *state, const uint8_t *saved)
{
	const Riders *riders = context;
	MemoryContext caller = EnterCalls(riders, memory);
	ListCell *cell;

	foreach (cell, riders->all)
		saved = ((const Rider *) lfirst(cell))->methods->merge(lfirst(cell), state, saved);
	LeaveCalls(caller);
}

UcRiders
DescribeRiders(Riders *riders, size_t memory_bytes, bool is_shared)
{
	UcRiders described = {.state_bytes = riders->setup.state_bytes,
						  .start = StartStates,
						  .advance = AdvanceStates,
						  .context = riders};

	if (riders->setup.needs_memory)
	{
		/* A context grows by whole blocks, so they must be small beside the limit. */
		riders->block_bytes = pg_prevpower2_32(
			Max(Min(memory_bytes / 64, MAX_BLOCK_BYTES), ALLOCSET_DEFAULT_INITSIZE));
		riders->parent = CurrentMemoryContext;
		described.open_memory = OpenMemory;
		described.close_memory = CloseMemory;
		described.measure = MeasureMemory;
	}
	if (riders->all != NIL && (riders->setup.needs_memory || is_shared))
	{
		described.save = SaveState;
		described.merge = MergeState;
	}
	return described;
}

void
FinishRiders(Riders *riders, UcGroups *groups, uint32 group, ExprContext *results)
{
	uint8 *state = uc_groups_state(groups, group);
	ListCell *cell;

	UseMemory(riders, uc_groups_memory(groups));
	foreach (cell, riders->all)
		((const Rider *) lfirst(cell))
			->methods->finish(lfirst(cell), state, results->ecxt_aggvalues, results->ecxt_aggnulls);
}
