/*
 * Handing the grouper's calls on to each rider, and keeping the riders' memories.
 */
#include "pg/node/riders.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "pg/node/calls.h"
#include "pg/node/numeric_sums.h"
#include "pg/node/plan.h"
#include "pg/node/sums.h"

/* The C library would return larger blocks to the system after each pile, at a cost. */
#define MAX_BLOCK_BYTES 65536

/* For how often memory is measured, a new group counts as this many rows. */
#define WORK_PER_GROUP 64

static void
AddRider(Riders *riders, const Transition *transition)
{
	Rider *rider = transition->kind == TRANSITION_SUM ? MakeSum(transition, &riders->setup)
				   : transition->kind == TRANSITION_NUMERIC_SUM
					   ? MakeNumericSum(transition, &riders->setup)
					   : MakeCalled(transition, &riders->setup);

	riders->all = lappend(riders->all, rider);
	if (rider->methods->advance_batch != NULL)
		riders->by_batch = lappend(riders->by_batch, rider);
	else
		riders->by_row = lappend(riders->by_row, rider);
}

void
InitRiders(Riders *riders, CustomScanState *node, List *transitions)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	RiderSetup *setup = &riders->setup;
	int value_count = 0;
	ListCell *cell;

	*riders = (Riders){.setup.combines = PlanHasFlag(plan, PLAN_COMBINES),
					   .first_column = CountInputColumns(plan)};
	foreach (cell, transitions)
		if (((const Transition *) lfirst(cell))->kind != TRANSITION_SKETCH)
		{
			if (setup->caller == NULL)
				setup->caller = MakeCaller(node, transitions);
			AddRider(riders, lfirst(cell));
		}

	foreach (cell, riders->all)
		if (((Rider *) lfirst(cell))->methods->place != NULL)
			((Rider *) lfirst(cell))->methods->place(lfirst(cell), &setup->input);
	for (int i = 0; i < setup->input.count; i++)
		value_count = Max(value_count, setup->input.fields[i].index + 1);
	riders->values = palloc(value_count * sizeof(Datum));
	riders->nulls = palloc(value_count * sizeof(bool));

	if (setup->needs_memory)
	{
		riders->memories =
			AllocSetContextCreate(CurrentMemoryContext, NODE_NAME " riders", ALLOCSET_SMALL_SIZES);
		setup->state_bytes += sizeof(uint64);
	}
}

/* Rider memories. */

static UcRiderMemory *
OpenMemory(void *context)
{
	Riders *riders = context;
	ExprContext *memory = MemoryContextAllocZero(riders->memories, sizeof(ExprContext));

	NodeSetTag(memory, T_ExprContext);
	memory->ecxt_per_query_memory = riders->memories;
	memory->ecxt_per_tuple_memory =
		AllocSetContextCreate(riders->memories, NODE_NAME " states", ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, riders->block_bytes);
	return (UcRiderMemory *) memory;
}

/* This also runs the callbacks that aggregates have registered. */
static void
CloseMemory(void *context, UcRiderMemory *memory)
{
	FreeExprContext((ExprContext *) memory, true);
	((Riders *) context)->work_until_measuring = 0;
}

/*
 * Each group can have contexts of its own, as an expanded array does. Visiting them all takes
 * a while then, so it is put off until as much other work has been done.
 */
static size_t
MeasureMemories(void *context)
{
	Riders *riders = context;

	if (riders->work_until_measuring > 0)
		return riders->measured_bytes;

	riders->measured_bytes = riders->work_until_measuring = 0;
	for (MemoryContext memory = riders->memories->firstchild; memory != NULL;
		 memory = memory->nextchild)
	{
		riders->measured_bytes += MemoryContextMemAllocated(memory, false);
		riders->work_until_measuring++;
		for (MemoryContext own = memory->firstchild; own != NULL; own = own->nextchild)
		{
			riders->measured_bytes += MemoryContextMemAllocated(own, true);
			riders->work_until_measuring++;
		}
	}
	return riders->measured_bytes;
}

static inline ExprContext **
MemoryOfGroup(const Riders *riders, uint8 *state)
{
	return (ExprContext **) (state + riders->setup.state_bytes - sizeof(uint64));
}

/* This comes before any function is called for a group. */
static inline void
EnterGroup(const Riders *riders, uint8 *state)
{
	if (riders->memories != NULL)
		riders->setup.caller->curaggcontext = *MemoryOfGroup(riders, state);
}

/* What the grouper calls. */

static MemoryContext
EnterCalls(const Riders *riders)
{
	return MemoryContextSwitchTo(riders->setup.caller->tmpcontext->ecxt_per_tuple_memory);
}

static void
LeaveCalls(Riders *riders, MemoryContext caller, int64 work)
{
	MemoryContextSwitchTo(caller);
	ResetExprContext(riders->setup.caller->tmpcontext);
	riders->work_until_measuring -= work;
	CHECK_FOR_INTERRUPTS();
}

static void
StartStates(void *context, uint8_t *states, uint32_t count, UcRiderMemory *memory)
{
	Riders *riders = context;
	size_t stride = riders->setup.state_bytes;
	ListCell *cell;

	memset(states, 0, count * stride);
	for (uint32 i = 0; memory != NULL && i < count; i++)
		*MemoryOfGroup(riders, states + i * stride) = (ExprContext *) memory;
	EnterGroup(riders, states);

	foreach (cell, riders->all)
	{
		const Rider *rider = lfirst(cell);

		for (uint32 i = 0; rider->methods->start != NULL && i < count; i++)
			rider->methods->start(rider, states + i * stride);
	}
	riders->work_until_measuring -= (int64) count * WORK_PER_GROUP;
}

static inline void
AdvanceByRow(Riders *riders, const uint8 *input, uint8 *state)
{
	ListCell *cell;

	Unpack(&riders->setup.input, input, riders->values, riders->nulls);
	EnterGroup(riders, state);
	foreach (cell, riders->by_row)
	{
		const Rider *rider = lfirst(cell);

		rider->methods->advance_row(rider, state, riders->values, riders->nulls);
	}
	LimitGarbage(CurrentMemoryContext);
	CHECK_FOR_INTERRUPTS();
}

static void
AdvanceStates(void *context, const uint8_t *const *inputs, const uint32_t *groups, uint32_t count,
			  uint8_t *states)
{
	Riders *riders = context;
	size_t stride = riders->setup.state_bytes;
	MemoryContext caller = EnterCalls(riders);
	ListCell *cell;

	foreach (cell, riders->by_batch)
	{
		const Rider *rider = lfirst(cell);

		rider->methods->advance_batch(rider, inputs, groups, count, states, stride);
	}
	for (uint32 row = 0; riders->by_row != NIL && row < count; row++)
		AdvanceByRow(riders, inputs[row], states + groups[row] * stride);
	LeaveCalls(riders, caller, count);
}

static void
SaveState(void *context, uint8_t *state, UcHost *host, UcBuffer *out)
{
	Riders *riders = context;
	MemoryContext caller = EnterCalls(riders);
	ListCell *cell;

	EnterGroup(riders, state);
	foreach (cell, riders->all)
		((const Rider *) lfirst(cell))->methods->save(lfirst(cell), state, host, out);
	LeaveCalls(riders, caller, 1);
}

static void
MergeState(void *context, uint8_t *state, const uint8_t *saved)
{
	Riders *riders = context;
	MemoryContext caller = EnterCalls(riders);
	ListCell *cell;

	EnterGroup(riders, state);
	foreach (cell, riders->all)
		saved = ((const Rider *) lfirst(cell))->methods->merge(lfirst(cell), state, saved);
	LeaveCalls(riders, caller, WORK_PER_GROUP);
}

UcRiders
DescribeRiders(Riders *riders, size_t memory_bytes, bool combines)
{
	UcRiders described = {.input_bytes = PackingBytes(&riders->setup.input),
						  .state_bytes = riders->setup.state_bytes,
						  .start = StartStates,
						  .advance = AdvanceStates,
						  .context = riders};

	if (riders->memories != NULL)
	{
		/* A context grows by whole blocks, so they must be small beside the limit. */
		riders->block_bytes = pg_prevpower2_32(
			Max(Min(memory_bytes / 64, MAX_BLOCK_BYTES), ALLOCSET_DEFAULT_INITSIZE));
		described.open_memory = OpenMemory;
		described.close_memory = CloseMemory;
		described.measure = MeasureMemories;
	}
	if (combines && riders->setup.state_bytes > 0)
	{
		described.save = SaveState;
		described.merge = MergeState;
	}
	return described;
}

void
FinishRiders(Riders *riders, uint8 *state, TupleTableSlot *slot)
{
	ListCell *cell;

	EnterGroup(riders, state);
	foreach (cell, riders->all)
		((const Rider *) lfirst(cell))
			->methods->finish(lfirst(cell), state, slot->tts_values + riders->first_column,
							  slot->tts_isnull + riders->first_column);
	LimitGarbage(riders->setup.caller->tmpcontext->ecxt_per_tuple_memory);
}
