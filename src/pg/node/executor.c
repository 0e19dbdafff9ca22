/*
 * The life of the node: it feeds all rows of its input to a grouper (core/group/grouper.h),
 * and then returns the grouper's groups one at a time.
 */
#include "pg/node/executor.h"

#include "access/parallel.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "utils/memutils.h"

#include "core/base/secret.h"
#include "pg/host/memory.h"
#include "pg/node/explain.h"
#include "pg/node/keys.h"
#include "pg/node/plan.h"
#include "pg/node/riders.h"
#include "pg/node/sketches.h"
#include "pg/node/team.h"

/* Rows are handed to the grouper once they take this much. */
#define BATCH_BYTES 4096

typedef enum Stage
{
	STAGE_NOT_STARTED,
	STAGE_RETURNING, /* the only stage that has a grouper between calls */
	STAGE_DONE
} Stage;

typedef struct NodeState
{
	CustomScanState base;
	Keys keys;
	Sketches sketches;
	Riders riders;
	int columns_read;			/* of each row of the input */
	ExprContext *row_context;	/* for one such row */
	MemoryContext call_context; /* for one call back from the grouper */
	MemoryContext scan_context; /* for all that a rescan starts anew */
	PgHost host;				/* in that context */
	Member member;
	DiskUse disk;
	Usage usage;

	Stage stage;
	UcGrouper grouper;
	UcGroups *groups; /* those being returned; NULL before the first and after the last */
	uint32 next_group;
} NodeState;

/* What the grouper calls. */

static void
LeaveCall(NodeState *node, MemoryContext caller)
{
	MemoryContextSwitchTo(caller);
	MemoryContextReset(node->call_context);
}

static bool
CompareKeys(void *context, const uint8_t *a, const uint8_t *b)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->call_context);
	bool equal = KeysAreEqual(&node->keys, a, b);

	LeaveCall(node, caller);
	return equal;
}

static void
AdvanceStates(void *context, const uint8_t *const *inputs, const uint32_t *groups, uint32_t count,
			  uint8_t *states)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->call_context);

	AdvanceRiders(&node->riders, inputs, groups, count, states);
	LeaveCall(node, caller);
}

static void
CombineStates(void *context, uint8_t *state, const uint8_t *other)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->call_context);

	CombineRiders(&node->riders, state, other);
	LeaveCall(node, caller);
}

static UcStore *
OpenStore(void *context, size_t size)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcStore *store = IsExporting(&node->member)
						 ? OpenExportStore(&node->member, size, &node->disk)
						 : MakeFileStore(BufFileCreateTemp(false), &node->disk);

	MemoryContextSwitchTo(caller);
	return store;
}

static uint32_t
ClaimPile(void *context)
{
	return ClaimTeamPile(&((NodeState *) context)->member);
}

/* Reading the input. */

static UcGrouperSetup
MakeSetup(NodeState *node)
{
	UcGrouperSetup setup = {.grouping = {.key_bytes = KeyBytes(&node->keys),
										 .seed = uc_secret,
										 .keys_equal = CompareKeys,
										 .advance = AdvanceStates,
										 .combine = CombineStates,
										 .context = node},
							.memory_bytes = get_hash_memory_limit(),
							.open_store = OpenStore,
							.claim_pile = ClaimPile};

	DescribeSketches(&node->sketches, node->row_context, &setup.grouping);
	DescribeRiders(&node->riders, &setup.grouping);
	if (InTeam(&node->member))
		AdoptTeamSetup(&node->member, &setup);
	return setup;
}

static void
AddBatch(NodeState *node, UcBuffer *batch)
{
	uc_buffer_reserve(&node->host.base, batch, UC_ROW_SLACK);
	uc_grouper_add(&node->grouper, (UcSpan){batch->data, batch->size});
	batch->size = 0;
	ResetExprContext(node->row_context);
}

/* Returns whether there was any row. */
static bool
ReadInput(NodeState *node, uint64 seed)
{
	PlanState *input = outerPlanState(node);
	ExprContext *row = node->row_context;
	MemoryContext row_memory = row->ecxt_per_tuple_memory;
	UcHost *host = &node->host.base;
	UcBuffer batch = {0};

	for (TupleTableSlot *slot = ExecProcNode(input); !TupIsNull(slot); slot = ExecProcNode(input))
	{
		MemoryContext caller;

		slot_getsomeattrs(slot, node->columns_read);
		row->ecxt_outertuple = slot;

		caller = MemoryContextSwitchTo(row_memory);
		AppendKey(&node->keys, slot, seed, host, &batch);
		AppendCoupons(&node->sketches, row, host, &batch);
		if (HasRiders(&node->riders))
			AppendRiderInput(&node->riders, row, host, &batch);
		MemoryContextSwitchTo(caller);

		if (!row_memory->isReset)
			MemoryContextReset(row_memory);
		if (batch.size >= BATCH_BYTES)
			AddBatch(node, &batch);
	}
	if (batch.data == NULL)
		return false;
	AddBatch(node, &batch);
	uc_buffer_free(host, &batch);
	return true;
}

/* Leaves the grouper with the piles of the whole team. */
static void
ReadInputInTeam(NodeState *node, const UcGrouperSetup *setup)
{
	MemoryContext caller;

	if (StartTeamInput(&node->member, node->base.ss.ps.state->es_query_dsa))
	{
		UcBuffer runs = {0};

		if (ReadInput(node, setup->grouping.seed))
		{
			UcSpan exported = uc_grouper_export(&node->grouper);

			uc_buffer_append(&node->host.base, &runs, exported.data, exported.size);
		}
		uc_grouper_free(&node->grouper);
		uc_grouper_init(&node->grouper, &node->host.base, setup);
		FinishTeamInput(&node->member, (UcSpan){runs.data, runs.size});
		uc_buffer_free(&node->host.base, &runs);
	}

	caller = MemoryContextSwitchTo(node->scan_context);
	ImportTeamPiles(&node->member, &node->grouper, &node->disk);
	MemoryContextSwitchTo(caller);
}

static void
StartScan(NodeState *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcGrouperSetup setup = MakeSetup(node);

	MemoryContextSwitchTo(caller);
	uc_grouper_init(&node->grouper, &node->host.base, &setup);
	if (InTeam(&node->member))
		ReadInputInTeam(node, &setup);
	else
		ReadInput(node, setup.grouping.seed);
	node->stage = STAGE_RETURNING;
}

/* Returning the groups. */

static void
NoteUsage(NodeState *node)
{
	Usage usage = {node->host.base.peak, node->disk.peak};

	if (InTeam(&node->member))
		usage = ReportUsage(&node->member, usage);
	node->usage.memory_bytes = Max(node->usage.memory_bytes, usage.memory_bytes);
	node->usage.disk_bytes = Max(node->usage.disk_bytes, usage.disk_bytes);
}

/* Gives back the memory and the files of a scan. */
static void
StopScan(NodeState *node, Stage next)
{
	if (node->stage == STAGE_RETURNING)
	{
		uc_grouper_free(&node->grouper);
		if (InTeam(&node->member))
			ReleaseTeamPiles(&node->member, node->groups == NULL);
		MemoryContextReset(node->scan_context);
	}
	node->groups = NULL;
	node->stage = next;
}

static bool
FindNextGroup(NodeState *node)
{
	while (node->groups == NULL || node->next_group == uc_groups_count(node->groups))
	{
		if (node->stage == STAGE_NOT_STARTED)
			StartScan(node);
		if (node->stage == STAGE_DONE)
			return false;

		node->groups = uc_grouper_next(&node->grouper);
		node->next_group = 0;
		NoteUsage(node);
		if (node->groups == NULL)
			StopScan(node, STAGE_DONE);
	}
	return true;
}

static void
StoreGroup(NodeState *node, uint32 group, TupleTableSlot *slot)
{
	MemoryContext caller =
		MemoryContextSwitchTo(node->base.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	/* A node above may have materialized the slot, but only the columns set here are used. */
	ExecClearTuple(slot);
	UnpackKey(&node->keys, uc_groups_key(node->groups, group), slot);
	FinishSketches(&node->sketches, node->groups, group, slot);
	if (HasRiders(&node->riders))
		FinishRiders(&node->riders, uc_groups_state(node->groups, group), slot);
	ExecStoreVirtualTuple(slot);
	MemoryContextSwitchTo(caller);
}

static TupleTableSlot *
ExecNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;
	PlanState *state = &base->ss.ps;
	TupleTableSlot *slot = base->ss.ss_ScanTupleSlot;

	while (FindNextGroup(node))
	{
		ResetExprContext(state->ps_ExprContext);
		StoreGroup(node, node->next_group++, slot);
		state->ps_ExprContext->ecxt_scantuple = slot;
		if (ExecQual(state->qual, state->ps_ExprContext))
			return state->ps_ProjInfo != NULL ? ExecProject(state->ps_ProjInfo) : slot;
		InstrCountFiltered1(state, 1);
		CHECK_FOR_INTERRUPTS();
	}
	return NULL;
}

/* The other steps of a node's life. */

static void
BeginNode(CustomScanState *base, EState *estate, int eflags)
{
	NodeState *node = (NodeState *) base;
	const CustomScan *plan = (const CustomScan *) base->ss.ps.plan;
	TupleTableSlot *slot = base->ss.ss_ScanTupleSlot;

	outerPlanState(node) = ExecInitNode(outerPlan(plan), estate, eflags);
	for (int i = CountInputColumns(plan); i < list_length(plan->custom_scan_tlist); i++)
		CheckAggregateRights((Aggref *) GetScanColumn(plan, i), plan->scan.plan.parallel_aware);

	InitSketches(&node->sketches, base, &node->columns_read);
	InitRiders(&node->riders, base, &node->columns_read);
	InitKeys(&node->keys, plan, !RiderInputVaries(&node->riders), &node->columns_read);

	/* The columns of the input that only the aggregates use are never set. */
	ExecStoreAllNullTuple(slot);

	node->row_context = CreateExprContext(estate);
	node->call_context =
		AllocSetContextCreate(CurrentMemoryContext, NODE_NAME " call", ALLOCSET_DEFAULT_SIZES);
	node->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, NODE_NAME, ALLOCSET_DEFAULT_SIZES);
	node->host = UnlimitedHost(node->scan_context, UC_KIND_SKETCH);
}

static void
EndNode(CustomScanState *base)
{
	StopScan((NodeState *) base, STAGE_DONE);
	ExecEndNode(outerPlanState(base));
}

/* In a parallel plan this may come after the workers have started, so it shares nothing. */
static void
RescanNode(CustomScanState *base)
{
	StopScan((NodeState *) base, STAGE_NOT_STARTED);

	/* If the input's parameters have changed, it rescans itself when it is next read. */
	if (outerPlanState(base)->chgParam == NULL)
		ExecReScan(outerPlanState(base));
}

static Size
EstimateTeam(CustomScanState *base, ParallelContext *parallel)
{
	return TeamBytes();
}

/* Without a segment there will be no workers, and the leader does all by itself. */
static void
InitializeTeam(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	if (parallel->seg != NULL)
		CreateTeam(&((NodeState *) base)->member, memory, parallel->seg, uc_secret,
				   get_hash_memory_limit());
}

static void
ReinitializeTeam(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	NodeState *node = (NodeState *) base;

	if (!InTeam(&node->member))
		return;
	NoteUsage(node);
	StopScan(node, STAGE_NOT_STARTED);
	ResetTeam(&node->member, base->ss.ps.state->es_query_dsa);
}

static void
InitializeWorker(CustomScanState *base, shm_toc *toc, void *memory)
{
	JoinTeam(&((NodeState *) base)->member, memory);
}

/* Shared memory is about to go. Without a team, this also comes between a cursor's fetches. */
static void
ShutdownNode(CustomScanState *base)
{
	NodeState *node = (NodeState *) base;

	NoteUsage(node);
	if (InTeam(&node->member))
	{
		StopScan(node, STAGE_DONE);
		node->member = (Member){0};
	}
}

static void
ExplainNode(CustomScanState *base, List *ancestors, ExplainState *es)
{
	ExplainNodeDetails(base, ((NodeState *) base)->usage, ancestors, es);
}

Node *
CreateNodeState(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = NODE_NAME,
											  .BeginCustomScan = BeginNode,
											  .ExecCustomScan = ExecNode,
											  .EndCustomScan = EndNode,
											  .ReScanCustomScan = RescanNode,
											  .EstimateDSMCustomScan = EstimateTeam,
											  .InitializeDSMCustomScan = InitializeTeam,
											  .ReInitializeDSMCustomScan = ReinitializeTeam,
											  .InitializeWorkerCustomScan = InitializeWorker,
											  .ShutdownCustomScan = ShutdownNode,
											  .ExplainCustomScan = ExplainNode};
	NodeState *node = palloc0(sizeof(NodeState));

	NodeSetTag(node, T_CustomScanState);
	node->base.methods = &methods;
	return (Node *) node;
}
