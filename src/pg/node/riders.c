/*
 * Handing the grouper's calls on to each rider, and keeping the riders' memories.
 */
#include "pg/node/riders.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "pg/node/plan.h"

/* For how often memory is measured, a new group counts as this many rows. */
#define WORK_PER_GROUP 64

void
InitRiders(Riders *riders, CustomScanState *node, List *transitions)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	bool needs_memory = false;
	int value_count = 0;
	ListCell *cell;

	*riders = (Riders){.sums = palloc(list_length(transitions) * sizeof(Sum)),
					   .called = palloc(list_length(transitions) * sizeof(Called)),
					   .first_column = CountInputColumns(plan)};
	foreach (cell, transitions)
	{
		const Transition *transition = lfirst(cell);

		if (transition->kind == TRANSITION_SUM)
			riders->sums[riders->sum_count++] =
				MakeSum(transition, &riders->input, &riders->state_bytes);
		else if (transition->kind == TRANSITION_CALLED)
		{
			if (riders->caller == NULL)
				riders->caller = MakeCaller(node, transitions);
			riders->called[riders->called_count] =
				MakeCalled(transition, riders->caller, PlanHasFlag(plan, PLAN_COMBINES),
						   &riders->input, &riders->state_bytes);
			needs_memory |= NeedsMemory(&riders->called[riders->called_count++]);
		}
	}

	for (int i = 0; i < riders->sum_count; i++)
		PlaceSum(&riders->sums[i], &riders->input);
	for (int i = 0; i < riders->input.count; i++)
		value_count = Max(value_count, riders->input.fields[i].index + 1);
	riders->values = palloc(value_count * sizeof(Datum));
	riders->nulls = palloc(value_count * sizeof(bool));

	if (needs_memory)
	{
		riders->memories =
			AllocSetContextCreate(CurrentMemoryContext, NODE_NAME " riders", ALLOCSET_SMALL_SIZES);
		riders->state_bytes += sizeof(uint64);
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
	return (ExprContext **) (state + riders->state_bytes - sizeof(uint64));
}

/* This comes before any function is called for a group. */
static inline void
EnterGroup(const Riders *riders, uint8 *state)
{
	if (riders->memories != NULL)
		riders->caller->curaggcontext = *MemoryOfGroup(riders, state);
}

/* What the grouper calls. */

static MemoryContext
CallMemory(const Riders *riders)
{
	return riders->caller != NULL ? riders->caller->tmpcontext->ecxt_per_tuple_memory
								  : CurrentMemoryContext;
}

static void
LeaveCalls(Riders *riders, MemoryContext caller, int64 work)
{
	MemoryContextSwitchTo(caller);
	riders->work_until_measuring -= work;
	if (riders->caller != NULL)
		ResetExprContext(riders->caller->tmpcontext);
}

static void
StartStates(void *context, uint8_t *states, uint32_t count, UcRiderMemory *memory)
{
	Riders *riders = context;

	memset(states, 0, count * riders->state_bytes);
	for (uint8 *state = states;
		 riders->called_count > 0 && state < states + count * riders->state_bytes;
		 state += riders->state_bytes)
	{
		if (memory != NULL)
			*MemoryOfGroup(riders, state) = (ExprContext *) memory;
		EnterGroup(riders, state);
		for (int i = 0; i < riders->called_count; i++)
			StartCalled(&riders->called[i], state);
	}
	riders->work_until_measuring -= (int64) count * WORK_PER_GROUP;
}

static void
AdvanceStates(void *context, const uint8_t *const *inputs, const uint32_t *groups, uint32_t count,
			  uint8_t *states)
{
	Riders *riders = context;
	MemoryContext memory = CallMemory(riders);
	MemoryContext caller = MemoryContextSwitchTo(memory);

	for (int i = 0; i < riders->sum_count; i++)
		AdvanceSum(&riders->sums[i], inputs, groups, count, states, riders->state_bytes);

	for (uint32 row = 0; riders->called_count > 0 && row < count; row++)
	{
		uint8 *state = states + groups[row] * riders->state_bytes;

		Unpack(&riders->input, inputs[row], riders->values, riders->nulls);
		EnterGroup(riders, state);
		for (int i = 0; i < riders->called_count; i++)
			AdvanceCalled(&riders->called[i], state, riders->values, riders->nulls);
		LimitGarbage(memory);
		CHECK_FOR_INTERRUPTS();
	}
	LeaveCalls(riders, caller, count);
}

static void
SaveState(void *context, uint8_t *state, UcHost *host, UcBuffer *out)
{
	Riders *riders = context;
	MemoryContext caller = MemoryContextSwitchTo(CallMemory(riders));

	EnterGroup(riders, state);
	for (int i = 0; i < riders->sum_count; i++)
		SaveSum(&riders->sums[i], state, host, out);
	for (int i = 0; i < riders->called_count; i++)
		SaveCalled(&riders->called[i], state, host, out);
	LeaveCalls(riders, caller, 1);
	CHECK_FOR_INTERRUPTS();
}

static void
MergeState(void *context, uint8_t *state, const uint8_t *saved)
{
	Riders *riders = context;
	MemoryContext caller = MemoryContextSwitchTo(CallMemory(riders));

	EnterGroup(riders, state);
	for (int i = 0; i < riders->sum_count; i++)
		saved = MergeSum(&riders->sums[i], state, saved);
	for (int i = 0; i < riders->called_count; i++)
		saved = MergeCalled(&riders->called[i], state, saved);
	LeaveCalls(riders, caller, WORK_PER_GROUP);
	CHECK_FOR_INTERRUPTS();
}

UcRiders
DescribeRiders(Riders *riders, size_t memory_bytes, bool combines)
{
	UcRiders described = {.input_bytes = PackingBytes(&riders->input),
						  .state_bytes = riders->state_bytes,
						  .start = StartStates,
						  .advance = AdvanceStates,
						  .context = riders};

	if (riders->memories != NULL)
	{
		/* A context grows by whole blocks, so they must be small beside the limit. */
		riders->block_bytes = pg_prevpower2_32(
			Max(Min(memory_bytes / 64, ALLOCSET_DEFAULT_MAXSIZE), ALLOCSET_DEFAULT_INITSIZE));
		described.open_memory = OpenMemory;
		described.close_memory = CloseMemory;
		described.measure = MeasureMemories;
	}
	if (combines && riders->state_bytes > 0)
	{
		described.save = SaveState;
		described.merge = MergeState;
	}
	return described;
}

void
FinishRiders(Riders *riders, uint8 *state, TupleTableSlot *slot)
{
	Datum *values = slot->tts_values + riders->first_column;
	bool *nulls = slot->tts_isnull + riders->first_column;

	for (int i = 0; i < riders->sum_count; i++)
		FinishSum(&riders->sums[i], state, values, nulls);
	if (riders->called_count == 0)
		return;

	ResetExprContext(riders->caller->tmpcontext);
	EnterGroup(riders, state);
	for (int i = 0; i < riders->called_count; i++)
		FinishCalled(&riders->called[i], state, values, nulls);
}
