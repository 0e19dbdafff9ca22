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

void
BeginRider(Rider *rider, const RiderMethods *methods, const Transition *transition, Riders *riders,
		   size_t state_bytes)
{
	*rider = (Rider){methods, transition, riders->caller, riders->state_bytes};
	riders->state_bytes += TYPEALIGN(8, state_bytes);
}

void
InitRiders(Riders *riders, AggState *caller, List *transitions, Inputs *inputs)
{
	*riders = (Riders){.inputs = inputs, .caller = caller};
	foreach_ptr (const Transition, transition, transitions)
		if (transition->kind == TRANSITION_SUM)
			riders->sums = lappend(riders->sums, MakeSum(transition, riders));
		else if (transition->kind == TRANSITION_NUMERIC_SUM)
			riders->by_row = lappend(riders->by_row, MakeNumericSum(transition, riders));
		else if (transition->kind == TRANSITION_CALLED)
			riders->by_row = lappend(riders->by_row, MakeCalled(transition, riders));
	riders->all = list_concat_copy(riders->sums, riders->by_row);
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
	riders->caller->curaggcontext->ecxt_per_tuple_memory = (MemoryContext) memory;
}

/* What the grouper calls. */

/* Switches to a short-lived memory context, and returns the one for LeaveCalls. */
static MemoryContext
EnterCalls(const Riders *riders, UcRiderMemory *memory)
{
	UseMemory(riders, memory);
	return MemoryContextSwitchTo(riders->caller->tmpcontext->ecxt_per_tuple_memory);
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
	size_t stride = riders->state_bytes;

	memset(states, 0, count * stride);
	UseMemory(riders, memory);
	foreach_ptr (const Rider, rider, riders->by_row)
		for (uint32 i = 0; i < count; i++)
			rider->methods->start(rider, states + i * stride);
}

/* Applies rows whose values are packed. */
static void
AdvanceByValues(const Riders *riders, const uint8 *const *inputs, const uint32 *groups,
				uint32 count, uint8 *states)
{
	size_t stride = riders->state_bytes;

	foreach_ptr (const Rider, rider, riders->sums)
		AdvanceSum(rider, inputs, groups, count, states, stride);
	for (uint32 row = 0; riders->by_row != NIL && row < count; row++)
	{
		Unpack(&riders->inputs->carried, inputs[row], riders->values, riders->nulls);
		foreach_ptr (const Rider, rider, riders->by_row)
			rider->methods->advance_row(rider, states + groups[row] * stride, riders->values,
										riders->nulls);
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

	foreach_ptr (const Rider, rider, riders->all)
		rider->methods->save(rider, state, host, out);
	LeaveCalls(caller);
}

/* Reads that in the same order. */
static void
MergeState(void *context, UcRiderMemory *memory, uint8_t *state, const uint8_t *saved)
{
	const Riders *riders = context;
	MemoryContext caller = EnterCalls(riders, memory);

	foreach_ptr (const Rider, rider, riders->all)
		saved = rider->methods->merge(rider, state, saved);
	LeaveCalls(caller);
}

UcRiders
DescribeRiders(Riders *riders, size_t memory_bytes, bool is_shared)
{
	UcRiders described = {.state_bytes = riders->state_bytes,
						  .start = StartStates,
						  .advance = AdvanceStates,
						  .context = riders};

	if (riders->needs_memory)
	{
		/* A context grows by whole blocks, so they must be small beside the limit. */
		riders->block_bytes = pg_prevpower2_32(
			Max(Min(memory_bytes / 64, MAX_BLOCK_BYTES), ALLOCSET_DEFAULT_INITSIZE));
		riders->parent = CurrentMemoryContext;
		described.open_memory = OpenMemory;
		described.close_memory = CloseMemory;
		described.measure = MeasureMemory;
	}
	if (riders->all != NIL && (riders->needs_memory || is_shared))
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

	UseMemory(riders, uc_groups_memory(groups));
	foreach_ptr (const Rider, rider, riders->all)
		foreach_ptr (const Aggregate, aggregate, rider->transition->aggregates)
		{
			NullableDatum result = rider->methods->finish(rider, state, aggregate);

			results->ecxt_aggvalues[aggregate->aggref->aggno] = result.value;
			results->ecxt_aggnulls[aggregate->aggref->aggno] = result.isnull;
		}
}
