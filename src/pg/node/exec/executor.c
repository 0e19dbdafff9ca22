/*
 * The life of the node: it feeds all rows of its input to a grouper (core/group/grouper.h),
 * and then returns the grouper's groups one at a time. node.h tells the whole algorithm.
 */
#include "pg/node/exec/executor.h"

#include "executor/instrument.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "core/base/hash.h"
#include "pg/node/node.h"

/* Reading the input. */

/* Describes the grouper and the records of each grouping set, in the current memory context. */
static UcGrouperSetup
MakeSetup(NodeState *node)
{
	int count = node->keys.set_count;
	UcGrouping *sets = palloc(count * sizeof(UcGrouping));
	UcGrouping common = {.seed = uc_secret,
						 .input_bytes = CarriedBytes(&node->inputs),
						 .keeps_rows = node->agg_node != NULL};
	UcGrouperSetup setup = {.sets = sets,
							.set_count = count,
							.memory_bytes = get_hash_memory_limit(),
							.may_rewind = node->expects_rewind,
							.open_spill_file = OpenSpillFile,
							.context = node};

	if (IsSharing(node))
		DescribeSharing(node, &setup, &common);
	common.riders = DescribeRiders(&node->riders, setup.memory_bytes / count, IsSharing(node));
	DescribeSketches(&node->sketches, &common);
	for (int set = 0; set < count; set++)
	{
		sets[set] = common;
		DescribeKey(&node->keys.sets[set], &sets[set]);
	}
	return setup;
}

/* Makes a grouper, and gives it the input. */
static void
StartScan(NodeState *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcGrouperSetup setup = MakeSetup(node);
	Intake intake = {.keys = &node->keys, .sketches = &node->sketches, .inputs = &node->inputs};
	bool any_rows;

	/* The input may keep things in the current memory context, so that must be the query's. */
	MemoryContextSwitchTo(caller);
	uc_grouper_init(&node->grouper, &node->host.base, &setup);
	BeginIntake(&intake, &node->grouper, &setup);
	any_rows = IsSharing(node) ? ReadSharedInput(node, &intake) : ReadInput(node->reader, &intake);

	/* A GROUP BY whose keys the planner has all found redundant has no set, and no such group. */
	MemoryContextSwitchTo(node->scan_context);
	if (!any_rows && node->plan->groupingSets != NIL)
		AddEmptyGroups(&intake);
	MemoryContextSwitchTo(caller);
	node->stage = STAGE_RETURNING;
}

/* Returning the groups. */

/* Gives back the memory and the files of a scan. */
static void
StopScan(NodeState *node, Stage next)
{
	if (node->stage == STAGE_RETURNING)
	{
		if (node->agg_node != NULL)
			ResetAggNode(node->agg_node);
		uc_grouper_free(&node->grouper);
		if (IsSharing(node))
			ReleasePartitions(node, node->finished.groups == NULL);
		MemoryContextReset(node->scan_context);
	}
	node->finished = (UcFinished){0};
	node->stage = next;
}

/* Like HashAggregate, the node keeps its groups to the end if it has them all at once. */
static bool
HasAllGroups(const NodeState *node)
{
	return node->stage == STAGE_RETURNING && !IsSharing(node) &&
		   uc_grouper_can_rewind(&node->grouper);
}

/* Gets further groups from the grouper, after reading the input if need be. False at the end. */
static pg_noinline bool
FindMoreGroups(NodeState *node)
{
	if (node->stage == STAGE_NOT_STARTED)
		StartScan(node);
	if (node->stage == STAGE_DONE)
		return false;

	if (!uc_grouper_next(&node->grouper, &node->finished))
		node->finished = (UcFinished){0};
	NoteUsage(node);
	if (node->finished.groups == NULL)
	{
		if (!HasAllGroups(node))
			StopScan(node, STAGE_DONE);
		return false;
	}

	/* The keys that the set leaves out stay NULL, and GROUPING() asks the parent which they are. */
	ExecStoreAllNullTuple(node->key_slot);
	node->parent->grouped_cols = node->keys.sets[node->finished.set].attnos;
	return true;
}

/* For a heap that has the lowest count first. */
static int
CompareCounts(Datum a, Datum b, void *unused)
{
	return (DatumGetUInt32(a) < DatumGetUInt32(b)) - (DatumGetUInt32(a) > DatumGetUInt32(b));
}

/*
 * Passes over groups whose count is below that of PLAN_TOP_ROWS earlier ones, and says whether one
 * is left. Counts beyond 32 bits are taken as equal, which only keeps more groups.
 */
static bool
SkipLowCounts(NodeState *node)
{
	binaryheap *top = node->top_counts;

	for (UcFinished *rest = &node->finished; rest->first < rest->end; rest->first++)
	{
		uint32 count = Min(CountGroup(node->top_sketch, rest->groups, rest->first), PG_UINT32_MAX);

		CHECK_FOR_INTERRUPTS();
		if (top->bh_size < top->bh_space)
			binaryheap_add(top, UInt32GetDatum(count));
		else if (count >= DatumGetUInt32(binaryheap_first(top)))
			binaryheap_replace_first(top, UInt32GetDatum(count));
		else
			continue;
		return true;
	}
	return false;
}

/* Puts the next group's keys and the results of its aggregates where the output expects them. */
static inline void
FinishGroup(NodeState *node, ExprContext *context)
{
	UcGroups *groups = node->finished.groups;
	uint32 group = node->finished.first++;
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);

	Unpack(&node->keys.sets[node->finished.set].packing, uc_groups_key(groups, group),
		   node->key_slot->tts_values, node->key_slot->tts_isnull);
	if (node->agg_node != NULL)
	{
		RunAggNode(node->agg_node, &node->grouper, groups, group, context);
		NoteUsage(node);
	}
	else if (node->riders.all != NIL)
		FinishRiders(&node->riders, groups, group, context);
	FinishSketches(&node->sketches, groups, group, context);
	MemoryContextSwitchTo(caller);
}

/* What takes a row may write into its slot, so each is projected whole from slots of our own. */
static TupleTableSlot *
ExecNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;
	ExprContext *context = base->ss.ps.ps_ExprContext;

	while (node->finished.first < node->finished.end || FindMoreGroups(node))
	{
		if (node->top_sketch != NULL && !SkipLowCounts(node))
			continue;
		ResetExprContext(context);
		FinishGroup(node, context);
		if (ExecQual(node->having, context))
			return ExecProject(node->output);
		InstrCountFiltered1(base, 1);
		CHECK_FOR_INTERRUPTS();
	}
	return NULL;
}

/* The other steps of a node's life. */

/* Compiles the output and HAVING as ExecInitAgg does. That lists the aggregates in the parent. */
static void
InitOutput(NodeState *node, EState *estate)
{
	PlanState *state = &node->base.ss.ps;
	ExprContext *context = state->ps_ExprContext;
	PlanState *parent;
	int count = 0;

	node->parent = makeNode(AggState);
	node->parent->aggstrategy = node->plan->aggstrategy;
	parent = &node->parent->ss.ps;
	parent->plan = (Plan *) node->plan;
	parent->state = estate;
	parent->ps_ExprContext = context;
	node->output = ExecBuildProjectionInfo(node->plan->plan.targetlist, context,
										   state->ps_ResultTupleSlot, parent, NULL);
	node->having = ExecInitQual(node->plan->plan.qual, parent);

	foreach_ptr (Aggref, aggref, node->parent->aggs)
		count = Max(count, aggref->aggno + 1);
	context->ecxt_aggvalues = palloc0(count * sizeof(Datum));
	context->ecxt_aggnulls = palloc0(count * sizeof(bool));
	context->ecxt_outertuple = node->key_slot =
		ExecInitExtraTupleSlot(estate, ExecGetResultType(outerPlanState(node)), &TTSOpsVirtual);
}

/* Sets up the keys and the aggregates, and checks the rights to them. */
static void
InitAggregates(NodeState *node, int eflags)
{
	PlanState *parent = &node->parent->ss.ps;
	List *transitions = DescribeAggregates(node->parent->aggs);
	List *numbers = ((const CustomScan *) node->base.ss.ps.plan)->custom_private;
	int top_rows = list_nth_int(numbers, PLAN_TOP_ROWS);

	InitInputs(&node->inputs, parent, node->key_slot->tts_tupleDescriptor);
	InitKeys(&node->keys, node->plan, &node->inputs);
	CheckAggregateRights(transitions, node->base.ss.ps.plan->parallel_aware);
	PlaceArguments(transitions, &node->inputs);
	CompileInputs(&node->inputs);

	InitSketches(&node->sketches, parent, transitions);
	InitRiders(&node->riders, node->parent, transitions, &node->inputs);
	if (NeedsAggNode(transitions))
		node->agg_node = BeginAggNode(transitions, &node->inputs, eflags);
	else if (top_rows > 0)
	{
		node->top_sketch = FindSketch(&node->sketches, list_nth_int(numbers, PLAN_TOP_TRANSITION));
		node->top_counts = binaryheap_allocate(top_rows, CompareCounts, NULL);
	}
}

/* Sets up all that lasts through rescans. Nothing is read until the first row is asked for. */
static void
BeginNode(CustomScanState *base, EState *estate, int eflags)
{
	NodeState *node = (NodeState *) base;
	const CustomScan *plan = (const CustomScan *) base->ss.ps.plan;

	/* The groups are kept for a rewind, so the input need not prepare for one. */
	outerPlanState(node) = ExecInitNode(outerPlan(plan), estate, eflags & ~EXEC_FLAG_REWIND);
	node->plan = linitial_node(Agg, plan->custom_plans);
	InitOutput(node, estate);
	InitAggregates(node, eflags);
	node->reader = MakePageReader(outerPlanState(node), &node->inputs);

	/* Rescans and EXPLAIN look for the subqueries of those expressions here. */
	base->ss.ps.subPlan = list_concat(base->ss.ps.subPlan, node->parent->ss.ps.subPlan);

	/* Some rescans come unannounced, and a volatile input must never be read twice. */
	node->expects_rewind =
		(eflags & EXEC_FLAG_REWIND) != 0 || list_nth_int(plan->custom_private, PLAN_IS_VOLATILE);

	/* With blocks this small, all but the smallest allocations are exact, and are really freed. */
	node->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, NODE_NAME, ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, ALLOCSET_DEFAULT_INITSIZE);
	node->host = UnlimitedHost(node->scan_context, UC_KIND_SKETCH);
}

static void
EndNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;

	StopScan(node, STAGE_DONE);
	if (node->agg_node != NULL)
		EndAggNode(node->agg_node);
	ExecEndNode(outerPlanState(base));
}

/* In a parallel plan this may come after the workers have started, so it shares nothing. */
static void
RescanNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;
	PlanState *input = outerPlanState(base);
	bool same_groups =
		input->chgParam == NULL && !bms_overlap(base->ss.ps.chgParam, node->plan->aggParams);

	if (node->top_counts != NULL)
		binaryheap_reset(node->top_counts);
	if (same_groups && HasAllGroups(node))
	{
		uc_grouper_rewind(&node->grouper);
		node->finished = (UcFinished){0};
		return;
	}
	node->expects_rewind |= same_groups && node->stage != STAGE_NOT_STARTED;
	StopScan(node, STAGE_NOT_STARTED);

	/* If the input's parameters have changed, it rescans itself when it is next read. */
	if (input->chgParam == NULL)
		ExecReScan(input);
}

/* Comes in the leader before a rescan, when no worker is running. */
static void
ReinitializeShared(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	NodeState *node = (NodeState *) base;

	if (!IsSharing(node))
		return;
	StopScan(node, STAGE_NOT_STARTED);
	ResetParallelState(node);
}

/* Shared memory is about to go. In a serial plan, this also comes between a cursor's fetches. */
static void
ShutdownNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;

	if (IsSharing(node))
	{
		StopScan(node, STAGE_DONE);
		node->shared = NULL;
	}
}

/* PostgreSQL fills in the first field, and then calls BeginNode. */
static Node *
CreateNodeState(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = NODE_NAME,
											  .BeginCustomScan = BeginNode,
											  .ExecCustomScan = ExecNode,
											  .EndCustomScan = EndNode,
											  .ReScanCustomScan = RescanNode,
											  .EstimateDSMCustomScan = EstimateParallelState,
											  .InitializeDSMCustomScan = CreateParallelState,
											  .ReInitializeDSMCustomScan = ReinitializeShared,
											  .InitializeWorkerCustomScan = AttachParallelState,
											  .ShutdownCustomScan = ShutdownNode,
											  .ExplainCustomScan = ExplainNode};
	NodeState *node = palloc0(sizeof(NodeState));

	NodeSetTag(node, T_CustomScanState);
	node->base.methods = &methods;
	return (Node *) node;
}

const CustomScanMethods node_plan_methods = {.CustomName = NODE_NAME,
											 .CreateCustomScanState = CreateNodeState};
