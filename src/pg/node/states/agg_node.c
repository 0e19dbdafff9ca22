/*
 * Making the plan of the Agg and of its input, and running them.
 */
#include "pg/node/states/agg_node.h"

#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

/* The Agg's input. Its columns are the fields of what a record carries. */
typedef struct Feed
{
	CustomScanState base;
	Inputs *inputs;
	Packing packing; /* that of the carried values, with the feed's columns as its indexes */

	UcGrouper *grouper;
	UcGroups *groups;
	size_t next_row;
} Feed;

struct AggNode
{
	EState *estate;
	PlanState *agg;
	Feed *feed;
	List *numbers;	   /* for each column of the Agg's result, the aggno that it has outside */
	List *direct_args; /* of ExprState; the Agg gets their values as its parameters */
	bool has_run;
};

/* The feed. */

/* Returns the group's next row, or an empty slot after the last. */
static TupleTableSlot *
ExecFeed(CustomScanState *base)
{
	Feed *feed = (Feed *) base;
	TupleTableSlot *slot = ExecClearTuple(base->ss.ss_ScanTupleSlot);
	MemoryContext memory = base->ss.ps.ps_ExprContext->ecxt_per_tuple_memory;
	const uint8 *input = uc_grouper_next_input(feed->grouper, feed->groups, &feed->next_row);
	MemoryContext caller;

	if (input == NULL)
		return slot;
	if (feed->inputs->may_be_late)
		input = GetEarlyOrLate(feed->inputs, input);
	LimitGarbage(memory);
	caller = MemoryContextSwitchTo(memory);
	Unpack(&feed->packing, input, slot->tts_values, slot->tts_isnull);
	MemoryContextSwitchTo(caller);
	return ExecStoreVirtualTuple(slot);
}

/* BeginAggNode and RunAggNode set the feed up, so it has nothing to begin, rescan or end. */
static void
BeginFeed(CustomScanState *base, EState *estate, int eflags)
{
}

static void
LeaveFeedAlone(CustomScanState *base)
{
}

/* Called when the Agg sets up its input. */
static Node *
CreateFeed(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "UcmapFeed",
											  .BeginCustomScan = BeginFeed,
											  .ExecCustomScan = ExecFeed,
											  .EndCustomScan = LeaveFeedAlone,
											  .ReScanCustomScan = LeaveFeedAlone};
	Feed *feed = palloc0(sizeof(Feed));

	NodeSetTag(feed, T_CustomScanState);
	feed->base.methods = &methods;
	return (Node *) feed;
}

/* Adds an expression to a targetlist, as its next column. */
static List *
AppendTarget(List *targets, void *expr)
{
	return lappend(targets,
				   makeTargetEntry(expr, (AttrNumber) (list_length(targets) + 1), NULL, false));
}

/* The feed's plan has a column for each carried value. */
static Plan *
PlanFeed(const Inputs *inputs)
{
	static const CustomScanMethods methods = {.CustomName = "UcmapFeed",
											  .CreateCustomScanState = CreateFeed};
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &methods;
	for (int i = 0; i < inputs->carried.count; i++)
	{
		plan->custom_scan_tlist = AppendTarget(
			plan->custom_scan_tlist, DescribeValue(inputs, inputs->carried.fields[i].index));
		plan->scan.plan.targetlist =
			AppendTarget(plan->scan.plan.targetlist,
						 makeVarFromTargetEntry(INDEX_VAR, llast(plan->custom_scan_tlist)));
	}
	return &plan->scan.plan;
}

/* The Agg. */

/* The feed's column for a carried value, as the Agg refers to it. */
static Expr *
FeedColumn(const Plan *feed, const Inputs *inputs, int index)
{
	return (Expr *) makeVarFromTargetEntry(
		OUTER_VAR, list_nth(feed->targetlist, FindFieldNumber(&inputs->carried, index)));
}

/* Makes the direct arguments of an ordered-set aggregate parameters of the Agg. */
static void
ReplaceDirectArgs(AggNode *node, Aggref *aggref, PlanState *parent)
{
	ListCell *cell;

	foreach (cell, aggref->aggdirectargs)
	{
		Node *arg = lfirst(cell);
		Param *param = makeNode(Param);

		param->paramkind = PARAM_EXEC;
		param->paramid = list_length(node->direct_args);
		param->paramtype = exprType(arg);
		param->paramtypmod = exprTypmod(arg);
		param->paramcollid = exprCollation(arg);
		node->direct_args = lappend(node->direct_args, ExecInitExpr((Expr *) arg, parent));
		lfirst(cell) = param;
	}
}

/* Returns a copy of an aggregate that takes its filter and its arguments from the feed. */
static Aggref *
ReferToFeed(const Transition *transition, const Aggref *original, const Plan *feed,
			const Inputs *inputs)
{
	Aggref *aggref = copyObjectImpl(original);
	ListCell *cell;

	foreach (cell, aggref->args)
	{
		TargetEntry *arg = lfirst(cell);
		Node *expr = (Node *) arg->expr;
		int index = transition->arguments[foreach_current_index(cell)];

		/* Arguments that differ only in a cast that changes no byte have one value. */
		if (index != NO_VALUE)
			arg->expr = (Expr *) makeRelabelType(FeedColumn(feed, inputs, index), exprType(expr),
												 exprTypmod(expr), exprCollation(expr),
												 COERCE_IMPLICIT_CAST);
	}
	if (transition->filter != NO_VALUE)
	{
		NullTest *passes = makeNode(NullTest);

		passes->arg = FeedColumn(feed, inputs, transition->filter);
		passes->nulltesttype = IS_NOT_NULL;
		aggref->aggfilter = (Expr *) passes;
	}

	/* The planner may have counted on a sort below its own Agg. */
	ClearPresorted(aggref);
	return aggref;
}

/* The Agg's plan. It numbers its aggregates and transitions anew, as it allows no gaps. */
static Plan *
PlanAgg(AggNode *node, List *transitions, Inputs *inputs)
{
	Agg *plan = makeNode(Agg);
	int transition_count = 0;
	ListCell *cell;
	ListCell *each;

	plan->aggstrategy = AGG_PLAIN;
	plan->aggsplit = AGGSPLIT_SIMPLE;
	outerPlan(plan) = PlanFeed(inputs);
	foreach (cell, transitions)
	{
		const Transition *transition = lfirst(cell);

		if (transition->kind != TRANSITION_AGG_NODE)
			continue;
		foreach (each, transition->aggregates)
		{
			Aggref *aggref = ReferToFeed(transition, ((Aggregate *) lfirst(each))->aggref,
										 outerPlan(plan), inputs);

			ReplaceDirectArgs(node, aggref, inputs->parent);
			node->numbers = lappend_int(node->numbers, aggref->aggno);
			aggref->aggno = list_length(plan->plan.targetlist);
			aggref->aggtransno = transition_count;
			plan->plan.targetlist = AppendTarget(plan->plan.targetlist, aggref);
		}
		transition_count++;
	}
	return &plan->plan;
}

AggNode *
BeginAggNode(List *transitions, Inputs *inputs, int eflags)
{
	AggNode *node = palloc0(sizeof(AggNode));
	Plan *plan = PlanAgg(node, transitions, inputs);
	Packing packing = inputs->carried;
	MemoryContext caller;

	node->estate = CreateExecutorState();
	caller = MemoryContextSwitchTo(node->estate->es_query_cxt);
	node->estate->es_param_exec_vals =
		palloc0(list_length(node->direct_args) * sizeof(ParamExecData));
	node->agg = ExecInitNode(plan, node->estate, eflags & EXEC_FLAG_EXPLAIN_ONLY);

	packing.fields = palloc(packing.count * sizeof(Field));
	for (int i = 0; i < packing.count; i++)
	{
		packing.fields[i] = inputs->carried.fields[i];
		packing.fields[i].index = i;
	}
	node->feed = (Feed *) outerPlanState(node->agg);
	node->feed->inputs = inputs;
	node->feed->packing = packing;
	MemoryContextSwitchTo(caller);
	return node;
}

void
EndAggNode(AggNode *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->estate->es_query_cxt);

	ExecEndNode(node->agg);
	ExecResetTupleTable(node->estate->es_tupleTable, false);
	MemoryContextSwitchTo(caller);
	FreeExecutorState(node->estate);
}

void
ResetAggNode(AggNode *node)
{
	MemoryContext caller = MemoryContextSwitchTo(node->estate->es_query_cxt);

	if (node->has_run)
		ExecReScan(node->agg);
	node->has_run = false;
	MemoryContextSwitchTo(caller);
}

void
RunAggNode(AggNode *node, UcGrouper *grouper, UcGroups *groups, uint32 group, ExprContext *results)
{
	const TupleTableSlot *slot;
	MemoryContext caller;
	ListCell *cell;

	ResetAggNode(node);
	foreach (cell, node->direct_args)
	{
		ParamExecData *param = &node->estate->es_param_exec_vals[foreach_current_index(cell)];

		param->value = ExecEvalExprSwitchContext(lfirst(cell), results, &param->isnull);
	}
	node->feed->grouper = grouper;
	node->feed->groups = groups;
	node->feed->next_row = uc_groups_first_row(groups, group);

	caller = MemoryContextSwitchTo(node->estate->es_query_cxt);
	node->has_run = true;
	slot = ExecProcNode(node->agg);
	MemoryContextSwitchTo(caller);

	Assert(!TupIsNull(slot) && slot->tts_nvalid == list_length(node->numbers));
	foreach (cell, node->numbers)
	{
		results->ecxt_aggvalues[lfirst_int(cell)] = slot->tts_values[foreach_current_index(cell)];
		results->ecxt_aggnulls[lfirst_int(cell)] = slot->tts_isnull[foreach_current_index(cell)];
	}
}

size_t
AggNodeBytes(const AggNode *node)
{
	return MemoryContextMemAllocated(node->estate->es_query_cxt, true);
}
