/*
 * Computing aggregates with a real Agg node, one group at a time.
 *
 * The Agg has no keys, and is rescanned for each group. Its input is a small node of ours that
 * returns the values that the group's records carry. It has an executor state of its own, as the
 * query of an SQL function does, so neither EXPLAIN nor a parallel plan sees it.
 *
 * So DISTINCT, ORDER BY, WITHIN GROUP and all that an aggregate's functions may ask of their caller
 * are PostgreSQL's business, as are the checks of rights and of the aggregates' definitions.
 */
#include "pg/node/states/aggregates.h"

#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

/* It is also the state of the Agg's input, the *feed*, with a column for each carried value. */
struct AggNode
{
	CustomScanState feed;
	Inputs *inputs;
	Packing packing; /* that of the carried values, with the feed's columns as its indexes */

	EState *estate;
	PlanState *agg;
	List *numbers;	   /* for each column of the Agg's result, the aggno that it has outside */
	List *direct_args; /* of ExprState; the Agg gets their values as its parameters */

	UcGrouper *grouper;
	UcGroups *groups; /* NULL unless the Agg has run since it was reset */
	size_t next_row;
};

/* The feed. */

/* Returns the group's next row, or an empty slot after the last. */
static TupleTableSlot *
ExecFeed(CustomScanState *base)
{
	AggNode *node = (AggNode *) base;
	TupleTableSlot *slot = ExecClearTuple(base->ss.ss_ScanTupleSlot);
	MemoryContext memory = base->ss.ps.ps_ExprContext->ecxt_per_tuple_memory;
	const uint8 *input = uc_grouper_next_input(node->grouper, node->groups, &node->next_row);
	MemoryContext caller;

	if (input == NULL)
		return slot;
	if (node->inputs->may_be_late)
		input = GetEarlyOrLate(node->inputs, input);
	LimitGarbage(memory);
	caller = MemoryContextSwitchTo(memory);
	Unpack(&node->packing, input, slot->tts_values, slot->tts_isnull);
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

/* Called when the Agg sets up its input. The plan is never copied, and points to the state. */
static Node *
CreateFeed(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "UcmapFeed",
											  .BeginCustomScan = BeginFeed,
											  .ExecCustomScan = ExecFeed,
											  .EndCustomScan = LeaveFeedAlone,
											  .ReScanCustomScan = LeaveFeedAlone};
	CustomScanState *feed = linitial(plan->custom_private);

	NodeSetTag(feed, T_CustomScanState);
	feed->methods = &methods;
	return (Node *) feed;
}

/* An expression of the same type, type modifier and collation as a value. */
static Expr *
DescribeValue(const Inputs *inputs, int index)
{
	Form_pg_attribute column;

	if (index >= inputs->columns->natts)
		return ((Computed *) list_nth(inputs->computed, index - inputs->columns->natts))->expr;
	column = TupleDescAttr(inputs->columns, index);
	return (Expr *) makeNullConst(column->atttypid, column->atttypmod, column->attcollation);
}

/* Makes the feed's plan, and the packing of its columns. */
static Plan *
PlanFeed(AggNode *node)
{
	static const CustomScanMethods methods = {.CustomName = "UcmapFeed",
											  .CreateCustomScanState = CreateFeed};
	const Packing *carried = &node->inputs->carried;
	CustomScan *plan = makeNode(CustomScan);

	plan->methods = &methods;
	plan->custom_private = list_make1(node);
	node->packing = *carried;
	node->packing.fields = palloc(carried->count * sizeof(Field));
	for (int i = 0; i < carried->count; i++)
	{
		Field field = carried->fields[i];

		node->packing.fields[i] = (Field){i, field.length, field.by_value};
		plan->custom_scan_tlist =
			AppendTarget(plan->custom_scan_tlist, DescribeValue(node->inputs, field.index));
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
ReplaceDirectArgs(AggNode *node, Aggref *aggref)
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
		node->direct_args =
			lappend(node->direct_args, ExecInitExpr((Expr *) arg, node->inputs->parent));
		lfirst(cell) = param;
	}
}

/* Returns a copy of an aggregate that takes its filter and its arguments from the feed. */
static Aggref *
ReferToFeed(const Transition *transition, const Aggref *original, const Plan *feed,
			const Inputs *inputs)
{
	Aggref *aggref = copyObjectImpl(original);

	foreach_ptr (TargetEntry, arg, aggref->args)
	{
		Node *expr = (Node *) arg->expr;
		int index = transition->arguments[foreach_current_index(arg)];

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
PlanAgg(AggNode *node, List *transitions)
{
	Agg *plan = makeNode(Agg);
	int transition_count = 0;

	plan->aggstrategy = AGG_PLAIN;
	plan->aggsplit = AGGSPLIT_SIMPLE;
	outerPlan(plan) = PlanFeed(node);
	foreach_ptr (const Transition, transition, transitions)
	{
		if (transition->kind != TRANSITION_AGG_NODE)
			continue;
		foreach_ptr (const Aggregate, aggregate, transition->aggregates)
		{
			Aggref *aggref =
				ReferToFeed(transition, aggregate->aggref, outerPlan(plan), node->inputs);

			ReplaceDirectArgs(node, aggref);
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
	MemoryContext caller;
	Plan *plan;

	node->inputs = inputs;
	plan = PlanAgg(node, transitions);
	node->estate = CreateExecutorState();
	caller = MemoryContextSwitchTo(node->estate->es_query_cxt);
	node->estate->es_param_exec_vals =
		palloc0(list_length(node->direct_args) * sizeof(ParamExecData));
	node->agg = ExecInitNode(plan, node->estate, eflags & EXEC_FLAG_EXPLAIN_ONLY);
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

	if (node->groups != NULL)
		ExecReScan(node->agg);
	node->groups = NULL;
	MemoryContextSwitchTo(caller);
}

void
RunAggNode(AggNode *node, UcGrouper *grouper, UcGroups *groups, uint32 group, ExprContext *results)
{
	const TupleTableSlot *slot;
	MemoryContext caller;

	ResetAggNode(node);
	foreach_ptr (ExprState, arg, node->direct_args)
	{
		ParamExecData *param = &node->estate->es_param_exec_vals[foreach_current_index(arg)];

		param->value = ExecEvalExprSwitchContext(arg, results, &param->isnull);
	}
	node->grouper = grouper;
	node->groups = groups;
	node->next_row = uc_groups_first_row(groups, group);

	caller = MemoryContextSwitchTo(node->estate->es_query_cxt);
	slot = ExecProcNode(node->agg);
	MemoryContextSwitchTo(caller);

	Assert(!TupIsNull(slot) && slot->tts_nvalid == list_length(node->numbers));
	foreach_int (number, node->numbers)
	{
		results->ecxt_aggvalues[number] = slot->tts_values[foreach_current_index(number)];
		results->ecxt_aggnulls[number] = slot->tts_isnull[foreach_current_index(number)];
	}
}

size_t
AggNodeBytes(const AggNode *node)
{
	return MemoryContextMemAllocated(node->estate->es_query_cxt, true);
}
