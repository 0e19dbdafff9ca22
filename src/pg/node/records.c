/*
 * The loop over the input, and the making of a row from a group.
 */
#include "pg/node/records.h"

#include "miscadmin.h"

#include "pg/node/plan.h"

/* A set's rows are handed to the grouper once they take this much, or less if memory is short. */
#define MAX_BATCH_BYTES 7168
#define MIN_BATCH_BYTES 768

void
InitRecords(Records *records, CustomScanState *node)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	List *aggrefs = NIL;
	List *transitions;

	for (int i = 0; i < list_length(plan->custom_exprs); i++)
		aggrefs = lappend(aggrefs, GetScanColumn(plan, CountInputColumns(plan) + i));
	transitions = DescribeAggregates(aggrefs);

	records->node = node;
	records->row_context = CreateExprContext(node->ss.ps.state);
	InitInputs(&records->inputs, node, transitions);
	InitKeys(&records->keys, plan, &records->inputs);
	CheckAggregateRights(transitions, PlanHasFlag(plan, PLAN_COMBINES));
	InitSketches(&records->sketches, node, transitions);
	InitRiders(&records->riders, node, transitions);
}

UcGrouping *
DescribeRecords(Records *records, uint64 seed, size_t memory_bytes, bool combines)
{
	int count = records->keys.set_count;
	UcGrouping *sets = palloc(count * sizeof(UcGrouping));
	UcGrouping common = {
		.seed = seed, .riders = DescribeRiders(&records->riders, memory_bytes / count, combines)};

	DescribeSketches(&records->sketches, &common);
	for (int set = 0; set < count; set++)
	{
		sets[set] = common;
		DescribeKey(&records->keys.sets[set], &sets[set]);
	}
	return sets;
}

static void
AddBatch(UcGrouper *grouper, int set, UcBuffer *batch)
{
	uc_buffer_reserve(uc_grouper_host(grouper), batch, UC_ROW_SLACK);
	uc_grouper_add(grouper, set, (UcSpan){batch->data, batch->size});
	batch->size = 0;
}

/* The other sets differ from the first only in their keys. "rest" is what follows the key. */
static pg_noinline void
AddToOtherSets(const Keys *keys, Row row, UcSpan rest, UcGrouper *grouper, UcBuffer *batches,
			   size_t batch_bytes)
{
	UcHost *host = uc_grouper_host(grouper);

	for (int set = 1; set < keys->set_count; set++)
	{
		AppendKey(&keys->sets[set], row, host, &batches[set]);
		uc_buffer_append(host, &batches[set], rest.data, rest.size);
		if (batches[set].size >= batch_bytes)
			AddBatch(grouper, set, &batches[set]);
	}
}

bool
ReadInput(Records *records, UcGrouper *grouper, const UcGrouperSetup *setup)
{
	PlanState *input = outerPlanState(records->node);
	Keys *keys = &records->keys;
	MemoryContext row_memory = records->row_context->ecxt_per_tuple_memory;
	UcHost *host = uc_grouper_host(grouper);
	UcBuffer *batches = uc_alloc_zero(host, keys->set_count * sizeof(UcBuffer));
	size_t batch_bytes =
		Max(Min(setup->memory_bytes / 128 / keys->set_count, MAX_BATCH_BYTES), MIN_BATCH_BYTES);
	bool any_rows;

	for (TupleTableSlot *slot = ExecProcNode(input); !TupIsNull(slot); slot = ExecProcNode(input))
	{
		MemoryContext caller = MemoryContextSwitchTo(row_memory);
		Row row = GetRow(&records->inputs, slot, records->row_context);
		size_t key_end;

		if (keys->hashed != NIL)
			HashKeyColumns(keys, row, setup->sets->seed);
		AppendKey(keys->sets, row, host, batches);
		key_end = batches->size;
		AppendCoupons(&records->sketches, row, host, batches);
		AppendRiderInput(&records->riders, row, host, batches);

		if (keys->set_count > 1)
			AddToOtherSets(keys, row, (UcSpan){batches->data + key_end, batches->size - key_end},
						   grouper, batches, batch_bytes);
		if (batches->size >= batch_bytes)
			AddBatch(grouper, 0, batches);
		MemoryContextSwitchTo(caller);
		LimitGarbage(row_memory);
	}

	any_rows = batches->data != NULL;
	for (int set = 0; set < keys->set_count; set++)
	{
		AddBatch(grouper, set, &batches[set]);
		uc_buffer_free(host, &batches[set]);
	}
	uc_free(host, batches, keys->set_count * sizeof(UcBuffer));
	ResetExprContext(records->row_context);
	return any_rows;
}

void
AddEmptyGroups(Records *records, UcGrouper *grouper)
{
	int count = CountInputColumns((const CustomScan *) records->node->ss.ps.plan);
	Row nulls = {palloc0(count * sizeof(Datum)), memset(palloc(count), true, count)};
	UcHost *host = uc_grouper_host(grouper);
	UcBuffer key = {0};

	records->sketches.had_no_rows = true;
	for (int set = 0; set < records->keys.set_count; set++)
		if (records->keys.sets[set].columns == NIL)
		{
			key.size = 0;
			AppendKey(&records->keys.sets[set], nulls, host, &key);
			uc_buffer_reserve(host, &key, UC_ROW_SLACK);
			uc_grouper_add_key(grouper, set, key.data);
		}
	uc_buffer_free(host, &key);
}

void
BeginSetOutput(const Records *records, uint32 set)
{
	const ScanState *scan = &records->node->ss;

	ExecClearTuple(scan->ss_ScanTupleSlot);
	StoreSetColumns(&records->keys.sets[set], (const CustomScan *) scan->ps.plan,
					scan->ss_ScanTupleSlot);
}

void
StoreGroup(Records *records, uint32 set, UcGroups *groups, uint32 group)
{
	const ScanState *scan = &records->node->ss;
	TupleTableSlot *slot = scan->ss_ScanTupleSlot;
	MemoryContext caller = MemoryContextSwitchTo(scan->ps.ps_ExprContext->ecxt_per_tuple_memory);

	/* A node above may have materialized the slot. That changes no NULL and no GROUPING(). */
	ExecClearTuple(slot);
	UnpackKey(&records->keys.sets[set], uc_groups_key(groups, group), slot);
	FinishSketches(&records->sketches, groups, group, slot);
	if (records->riders.all != NIL)
		FinishRiders(&records->riders, uc_groups_state(groups, group), slot);
	ExecStoreVirtualTuple(slot);
	MemoryContextSwitchTo(caller);
}
