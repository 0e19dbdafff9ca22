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
#include "pg/host/host.h"
#include "pg/node/explain.h"
#include "pg/node/plan.h"
#include "pg/node/records.h"
#include "pg/node/team.h"

typedef enum Stage
{
	STAGE_NOT_STARTED,
	STAGE_RETURNING, /* the only stage that has a grouper between calls */
	STAGE_DONE
} Stage;

typedef struct NodeState
{
	CustomScanState base;
	Records records;
	MemoryContext scan_context; /* for all that a rescan starts anew */
	PgHost host;				/* in that context */
	Member member;
	DiskUse disk;
	Usage usage;
	bool expects_rewind; /* a rescan may want the same groups again */

	Stage stage;
	UcGrouper grouper;
	UcGroups *groups; /* those being returned; NULL before the first and after the last */
	uint32 set;		  /* whose they are */
	uint32 next_group;
} NodeState;

static const CustomScan *
GetPlan(const NodeState *node)
{
	return (const CustomScan *) node->base.ss.ps.plan;
}

/* What the grouper calls. */

static UcStore *
OpenStore(void *context)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcStore *store = MakeFileStore(BufFileCreateTemp(false), &node->disk);

	MemoryContextSwitchTo(caller);
	return store;
}

static UcStore *
OpenExport(void *context, size_t size)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcStore *store = OpenExportStore(&node->member, size, &node->disk);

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
	bool in_team = InTeam(&node->member);
	size_t limit = in_team ? GetTeamMemoryLimit(&node->member) : get_hash_memory_limit();

	return (UcGrouperSetup){
		.sets = DescribeRecords(&node->records, in_team ? GetTeamSeed(&node->member) : uc_secret,
								limit, in_team && PlanHasFlag(GetPlan(node), PLAN_COMBINES)),
		.set_count = node->records.keys.set_count,
		.memory_bytes = limit,
		.may_rewind = node->expects_rewind && !in_team,
		.defers_groups = PlanHasFlag(GetPlan(node), PLAN_DEFERS_GROUPS) && !node->expects_rewind,
		.open_store = OpenStore,
		.open_export = in_team ? OpenExport : NULL,
		.claim_pile = in_team ? ClaimPile : NULL,
		.context = node};
}

/* Exports this process's part of the input, and waits for the rest of the team to do so. */
static void
ReadInputInTeam(NodeState *node, const UcGrouperSetup *setup)
{
	UcBuffer runs = {0};

	if (!StartTeamInput(&node->member, node->base.ss.ps.state->es_query_dsa))
		return;
	if (ReadInput(&node->records, &node->grouper, setup))
		uc_grouper_export(&node->grouper, &runs);
	FinishTeamInput(&node->member, (UcSpan){runs.data, runs.size});
	uc_buffer_free(uc_grouper_host(&node->grouper), &runs);
}

static void
StartScan(NodeState *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	UcGrouperSetup setup = MakeSetup(node);
	bool had_no_rows;

	/* The input may keep things in the current memory context, so that must be the query's. */
	MemoryContextSwitchTo(caller);
	uc_grouper_init(&node->grouper, &node->host.base, &setup);
	if (InTeam(&node->member))
	{
		ReadInputInTeam(node, &setup);
		had_no_rows = ClaimEmptyInput(&node->member);
	}
	else
		had_no_rows = !ReadInput(&node->records, &node->grouper, &setup);

	MemoryContextSwitchTo(node->scan_context);
	if (InTeam(&node->member))
		ImportTeamPiles(&node->member, &node->grouper, &node->disk);
	if (had_no_rows)
		AddEmptyGroups(&node->records, &node->grouper);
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
		uc_grouper_free(&node->grouper);
		if (InTeam(&node->member))
			ReleaseTeamPiles(&node->member, node->groups == NULL);
		MemoryContextReset(node->scan_context);
	}
	node->groups = NULL;
	node->stage = next;
}

/* Like HashAggregate, the node keeps its groups to the end if it has them all at once. */
static bool
HasAllGroups(const NodeState *node)
{
	return node->stage == STAGE_RETURNING && !InTeam(&node->member) &&
		   uc_grouper_can_rewind(&node->grouper);
}

static pg_noinline bool
FindMoreGroups(NodeState *node)
{
	if (node->stage == STAGE_NOT_STARTED)
		StartScan(node);
	if (node->stage == STAGE_DONE)
		return false;

	node->groups = uc_grouper_next(&node->grouper, &node->set);
	node->next_group = 0;
	NoteUsage(&node->base, &node->usage,
			  (Usage){uc_grouper_peak_bytes(&node->grouper), node->disk.peak});
	if (node->groups != NULL)
		BeginSetOutput(&node->records, node->set);
	else if (!HasAllGroups(node))
		StopScan(node, STAGE_DONE);
	return node->groups != NULL;
}

static inline bool
FindNextGroup(NodeState *node)
{
	return (node->groups != NULL && node->next_group < uc_groups_count(node->groups)) ||
		   FindMoreGroups(node);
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
		StoreGroup(&node->records, node->set, node->groups, node->next_group++);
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

	/* The groups are kept for a rewind, so the input need not prepare for one. */
	outerPlanState(node) =
		ExecInitNode(outerPlan(GetPlan(node)), estate, eflags & ~EXEC_FLAG_REWIND);
	InitRecords(&node->records, base);

	/* Some rescans come unannounced, and a volatile input must never be read twice. */
	node->expects_rewind =
		(eflags & EXEC_FLAG_REWIND) != 0 || PlanHasFlag(GetPlan(node), PLAN_VOLATILE);

	/* With blocks this small, all but the smallest allocations are exact, and are really freed. */
	node->scan_context =
		AllocSetContextCreate(CurrentMemoryContext, NODE_NAME, ALLOCSET_DEFAULT_MINSIZE,
							  ALLOCSET_DEFAULT_INITSIZE, ALLOCSET_DEFAULT_INITSIZE);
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
	NodeState *node = (NodeState *) base;
	PlanState *input = outerPlanState(base);
	bool same_groups =
		input->chgParam == NULL && !bms_overlap(base->ss.ps.chgParam, node->records.inputs.params);

	if (same_groups && HasAllGroups(node))
	{
		uc_grouper_rewind(&node->grouper);
		node->groups = NULL;
		return;
	}
	node->expects_rewind |= same_groups && node->stage != STAGE_NOT_STARTED;
	StopScan(node, STAGE_NOT_STARTED);

	/* If the input's parameters have changed, it rescans itself when it is next read. */
	if (input->chgParam == NULL)
		ExecReScan(input);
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
