/*
 * The life of the node: it feeds all rows of its input to a grouper (core/group/grouper.h),
 * and then returns the grouper's groups one at a time. node.h tells the whole algorithm.
 */
#include "pg/node/exec/executor.h"

#include "access/parallel.h"
#include "executor/instrument.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "core/base/hash.h"
#include "pg/host/host.h"
#include "pg/node/exec/explain.h"
#include "pg/node/exec/parallel.h"
#include "pg/node/intake/scans.h"
#include "pg/node/node.h"
#include "pg/node/states/agg_node.h"
#include "pg/node/states/riders.h"

typedef enum Stage
{
	STAGE_NOT_STARTED,
	STAGE_RETURNING, /* the only stage that has a grouper between calls */
	STAGE_DONE
} Stage;

typedef struct NodeState
{
	CustomScanState base;
	const Agg *plan;

	/* Never run. It is the parent that expressions with aggregates need, and the riders' caller. */
	AggState *parent;
	ProjectionInfo *output;
	ExprState *having;
	TupleTableSlot *key_slot; /* the outer tuple for those two, with a group's keys */

	Scans scans;
	Inputs inputs;
	Keys keys;
	Sketches sketches;
	Riders riders;
	AggNode *agg_node; /* or NULL */

	/* For PLAN_TOP_ROWS: the sketch, or NULL; and its highest counts so far, the lowest first. */
	const SketchInput *top_sketch;
	binaryheap *top_counts;

	MemoryContext scan_context; /* for all that a rescan starts anew */
	PgHost host;				/* in that context */
	Participant participant;
	DiskUse disk;
	Usage usage;
	bool expects_rewind; /* a rescan may want the same groups again */

	Stage stage;
	UcGrouper grouper;
	UcFinished finished; /* the groups still to be returned; all zeros before and after them */
} NodeState;

static int
GetPlanNumber(const NodeState *node, PlanNumber which)
{
	return list_nth_int(((const CustomScan *) node->base.ss.ps.plan)->custom_private, which);
}

/* What the grouper calls. */

/* The grouper calls in any memory context, and its files must last as long as the scan. */
static UcSpillFile *
OpenSpillFile(void *context)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcSpillFile *file = MakeSpillFile(BufFileCreateTemp(false), &node->disk);

	MemoryContextSwitchTo(caller);
	return file;
}

/* The same for the file that the other participants will read. */
static UcSpillFile *
OpenExport(void *context, size_t size)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcSpillFile *file = OpenExportFile(&node->participant, size, &node->disk);

	MemoryContextSwitchTo(caller);
	return file;
}

static uint32_t
ClaimPartition(void *context)
{
	return ClaimSharedPartition(&((NodeState *) context)->participant);
}

/* Reading the input. */

/* Describes the records of each grouping set, in the current memory context. */
static UcGrouping *
DescribeSets(NodeState *node, uint64 seed, size_t memory_bytes)
{
	int count = node->keys.set_count;
	UcGrouping *sets = palloc(count * sizeof(UcGrouping));
	UcGrouping common = {.seed = seed,
						 .input_bytes = CarriedBytes(&node->inputs),
						 .riders = DescribeRiders(&node->riders, memory_bytes / count,
												  IsSharing(&node->participant)),
						 .keeps_rows = node->agg_node != NULL};

	DescribeSketches(&node->sketches, &common);
	for (int set = 0; set < count; set++)
	{
		sets[set] = common;
		DescribeKey(&node->keys.sets[set], &sets[set]);
	}
	return sets;
}

/* Describes the grouper. All participants of a parallel plan must make the same. */
static UcGrouperSetup
MakeSetup(NodeState *node)
{
	const Participant *participant = &node->participant;
	bool shares = IsSharing(participant);
	size_t limit = shares ? GetSharedMemoryLimit(participant) : get_hash_memory_limit();

	return (UcGrouperSetup){
		.sets = DescribeSets(node, shares ? GetSharedSeed(participant) : uc_secret, limit),
		.set_count = node->keys.set_count,
		.memory_bytes = limit,
		.may_rewind = node->expects_rewind && !shares,
		.open_spill_file = OpenSpillFile,
		.open_export = shares ? OpenExport : NULL,
		.claim_partition = shares ? ClaimPartition : NULL,
		.context = node};
}

/* Hands all rows of the input, or this process's part of them, to the grouper. Says if any came. */
static bool
ReadInput(NodeState *node, Intake *intake)
{
	ReadScans(&node->scans, intake);
	return EndIntake(intake);
}

/*
 * Exports this process's part of the input, waits for the other participants to do so, and imports
 * all parts. Returns false to just one participant, and only if none had a row.
 */
static bool
ReadSharedInput(NodeState *node, Intake *intake)
{
	UcBuffer runs = {0};
	MemoryContext caller;

	if (StartSharedInput(&node->participant, node->base.ss.ps.state->es_query_dsa))
	{
		if (ReadInput(node, intake))
			uc_grouper_export(&node->grouper, &runs);
		FinishSharedInput(&node->participant, (UcSpan){runs.data, runs.size});
		uc_buffer_free(uc_grouper_host(&node->grouper), &runs);
	}
	else
		EndIntake(intake);

	caller = MemoryContextSwitchTo(node->scan_context);
	ImportPartitions(&node->participant, &node->grouper, &node->disk);
	MemoryContextSwitchTo(caller);
	return !ClaimEmptyInput(&node->participant);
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
	any_rows =
		IsSharing(&node->participant) ? ReadSharedInput(node, &intake) : ReadInput(node, &intake);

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
		if (IsSharing(&node->participant))
			ReleasePartitions(&node->participant, node->finished.groups == NULL);
		MemoryContextReset(node->scan_context);
	}
	node->finished = (UcFinished){0};
	node->stage = next;
}

/* Like HashAggregate, the node keeps its groups to the end if it has them all at once. */
static bool
HasAllGroups(const NodeState *node)
{
	return node->stage == STAGE_RETURNING && !IsSharing(&node->participant) &&
		   uc_grouper_can_rewind(&node->grouper);
}

/* Raises the peaks that EXPLAIN ANALYZE shows. */
static void
MeasureUsage(NodeState *node)
{
	size_t bytes = uc_grouper_peak_bytes(&node->grouper);

	if (node->base.ss.ps.instrument == NULL)
		return;
	if (node->agg_node != NULL)
		bytes = Max(bytes, uc_grouper_bytes(&node->grouper) + AggNodeBytes(node->agg_node));
	NoteUsage(&node->base, &node->usage, (Usage){bytes, node->disk.peak});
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
	MeasureUsage(node);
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

	UnpackKey(&node->keys.sets[node->finished.set], uc_groups_key(groups, group), node->key_slot);
	if (node->agg_node != NULL)
	{
		RunAggNode(node->agg_node, &node->grouper, groups, group, context);
		MeasureUsage(node);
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

/* Compiles the output and HAVING as ExecInitAgg does, which lists their aggregates in the parent.
 */
static void
InitOutput(NodeState *node, EState *estate)
{
	PlanState *state = &node->base.ss.ps;
	ExprContext *context = state->ps_ExprContext;
	PlanState *parent;
	int count = 0;
	ListCell *cell;

	node->parent = makeNode(AggState);
	node->parent->aggstrategy = node->plan->aggstrategy;
	parent = &node->parent->ss.ps;
	parent->plan = (Plan *) node->plan;
	parent->state = estate;
	parent->ps_ExprContext = context;
	node->output = ExecBuildProjectionInfo(node->plan->plan.targetlist, context,
										   state->ps_ResultTupleSlot, parent, NULL);
	node->having = ExecInitQual(node->plan->plan.qual, parent);

	foreach (cell, node->parent->aggs)
		count = Max(count, lfirst_node(Aggref, cell)->aggno + 1);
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

	InitInputs(&node->inputs, parent, node->key_slot->tts_tupleDescriptor);
	InitKeys(&node->keys, node->plan, &node->inputs);
	CheckAggregateRights(transitions, node->base.ss.ps.plan->parallel_aware);
	PlaceArguments(transitions, &node->inputs);
	CompileInputs(&node->inputs);

	InitSketches(&node->sketches, parent, transitions);
	InitRiders(&node->riders, node->parent, transitions, &node->inputs);
	if (NeedsAggNode(transitions))
		node->agg_node = BeginAggNode(transitions, &node->inputs, eflags);
	else if (GetPlanNumber(node, PLAN_TOP_ROWS) > 0)
	{
		node->top_sketch = FindSketch(&node->sketches, GetPlanNumber(node, PLAN_TOP_TRANSITION));
		node->top_counts =
			binaryheap_allocate(GetPlanNumber(node, PLAN_TOP_ROWS), CompareCounts, NULL);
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
	InitScans(&node->scans, outerPlanState(node), &node->inputs);

	/* Rescans and EXPLAIN look for the subqueries of those expressions here. */
	base->ss.ps.subPlan = list_concat(base->ss.ps.subPlan, node->parent->ss.ps.subPlan);

	/* Some rescans come unannounced, and a volatile input must never be read twice. */
	node->expects_rewind =
		(eflags & EXEC_FLAG_REWIND) != 0 || GetPlanNumber(node, PLAN_IS_VOLATILE);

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

static Size
EstimateShared(CustomScanState *base, ParallelContext *parallel)
{
	return ParallelStateBytes();
}

/* Without a segment there will be no workers, and the leader does all by itself. */
static void
InitializeShared(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	if (parallel->seg != NULL)
		CreateParallelState(&((NodeState *) base)->participant, memory, parallel->seg, uc_secret,
							get_hash_memory_limit());
}

/* Comes in the leader before a rescan, when no worker is running. */
static void
ReinitializeShared(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	NodeState *node = (NodeState *) base;

	if (!IsSharing(&node->participant))
		return;
	StopScan(node, STAGE_NOT_STARTED);
	ResetParallelState(&node->participant, base->ss.ps.state->es_query_dsa);
}

static void
InitializeWorker(CustomScanState *base, shm_toc *toc, void *memory)
{
	AttachParallelState(&((NodeState *) base)->participant, memory);
}

/* Shared memory is about to go. In a serial plan, this also comes between a cursor's fetches. */
static void
ShutdownNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;

	if (IsSharing(&node->participant))
	{
		StopScan(node, STAGE_DONE);
		node->participant = (Participant){0};
	}
}

/* Adds the node's own lines to EXPLAIN. */
static void
ExplainNode(CustomScanState *base, List *ancestors, ExplainState *es)
{
	const NodeState *node = (const NodeState *) base;

	ExplainGrouping(base, node->plan, ancestors, es);
	if (node->top_sketch != NULL)
		ExplainPropertyInteger("Top Groups", NULL, GetPlanNumber(node, PLAN_TOP_ROWS), es);
	if (CountPageScans(&node->scans) > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Scans Read by Page", NULL, CountPageScans(&node->scans), es);
	ExplainUsage(base, node->usage, es);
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
											  .EstimateDSMCustomScan = EstimateShared,
											  .InitializeDSMCustomScan = InitializeShared,
											  .ReInitializeDSMCustomScan = ReinitializeShared,
											  .InitializeWorkerCustomScan = InitializeWorker,
											  .ShutdownCustomScan = ShutdownNode,
											  .ExplainCustomScan = ExplainNode};
	NodeState *node = palloc0(sizeof(NodeState));

	NodeSetTag(node, T_CustomScanState);
	node->base.methods = &methods;
	return (Node *) node;
}

const CustomScanMethods node_plan_methods = {.CustomName = NODE_NAME,
											 .CreateCustomScanState = CreateNodeState};
