/*
 * Pointing the plan's expressions at the rows of the input, and evaluating them.
 */
#include "pg/node/inputs.h"

#include "nodes/nodeFuncs.h"

#include "pg/node/aggregates.h"
#include "pg/node/plan.h"

/* Computes one value. */
typedef struct InputStep
{
	ExprState *expr; /* NULL if it is just a column */
	int column;
	int filter; /* the value that must not be NULL for this one to be computed, or NO_VALUE */
	bool is_filter;
	int index; /* of the result */
} InputStep;

/* The first columns of the scan are those of the input, so only the tuple changes. */
static Node *
ReferToInput(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	if (expr != NULL && IsA(expr, Var) && ((Var *) expr)->varno == INDEX_VAR)
	{
		Var *var = copyObjectImpl(expr);

		var->varno = OUTER_VAR;
		return (Node *) var;
	}
	return expression_tree_mutator(expr, ReferToInput, context);
}

typedef struct ParamSearch
{
	const PlannedStmt *statement;
	Bitmapset *found;
} ParamSearch;

static bool
FindParams(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	ParamSearch *search = context;

	if (expr == NULL)
		return false;
	if (IsA(expr, Param) && ((Param *) expr)->paramkind == PARAM_EXEC)
		search->found = bms_add_member(search->found, ((Param *) expr)->paramid);
	if (IsA(expr, SubPlan))
		search->found = bms_add_members(
			search->found, exec_subplan_get_plan(search->statement, (SubPlan *) expr)->extParam);
	return expression_tree_walker(expr, FindParams, context);
}

int
UseColumn(Inputs *inputs, int column)
{
	inputs->column_count = Max(inputs->column_count, column + 1);
	return column;
}

/* Returns the index of an expression's value. A plain column needs no step. */
static int
AddValue(Inputs *inputs, CustomScanState *node, Expr *expr, int filter, bool is_filter)
{
	InputStep step = {.filter = filter,
					  .is_filter = is_filter,
					  .index =
						  CountInputColumns((CustomScan *) node->ss.ps.plan) + inputs->step_count};

	while (IsA(expr, RelabelType))
		expr = ((RelabelType *) expr)->arg;
	if (IsA(expr, Var))
		step.column = UseColumn(inputs, ((Var *) expr)->varattno - 1);
	else
		step.expr = ExecInitExpr((Expr *) ReferToInput((Node *) expr, NULL), &node->ss.ps);

	if (step.expr == NULL && filter == NO_VALUE && !is_filter)
		return step.column;
	inputs->steps[inputs->step_count++] = step;
	return step.index;
}

/* A sketch's parameters are read once, and so are the constants that a function is called with. */
static bool
VariesByRow(const Transition *transition, int argument)
{
	if (transition->kind == TRANSITION_CALLED)
		return !IsA(list_nth_node(TargetEntry, transition->aggref->args, argument)->expr, Const);
	return argument == 0;
}

static void
AddTransition(Inputs *inputs, CustomScanState *node, Transition *transition)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	List *exprs =
		list_nth(plan->custom_exprs, ((Aggregate *) linitial(transition->aggregates))->number);
	int count = list_length(transition->aggref->args);

	transition->filter = NO_VALUE;
	if (transition->aggref->aggfilter != NULL)
		transition->filter = AddValue(inputs, node, llast(exprs), NO_VALUE, true);

	transition->arguments = palloc(count * sizeof(int));
	for (int i = 0; i < count; i++)
		transition->arguments[i] =
			VariesByRow(transition, i)
				? AddValue(inputs, node, list_nth(exprs, i), transition->filter, false)
				: NO_VALUE;
}

void
InitInputs(Inputs *inputs, CustomScanState *node, List *transitions)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	ParamSearch search = {.statement = node->ss.ps.state->es_plannedstmt};
	int most_steps = 0;
	ListCell *cell;

	foreach (cell, plan->custom_exprs)
		most_steps += list_length(lfirst(cell));
	FindParams((Node *) plan->custom_exprs, &search);

	*inputs = (Inputs){.steps = palloc(most_steps * sizeof(InputStep)),
					   .values = palloc0((CountInputColumns(plan) + most_steps) * sizeof(Datum)),
					   .nulls = palloc0((CountInputColumns(plan) + most_steps) * sizeof(bool)),
					   .params = search.found};
	foreach (cell, transitions)
		AddTransition(inputs, node, lfirst(cell));
}

void
EvalInputs(Inputs *inputs, TupleTableSlot *slot, ExprContext *context)
{
	Datum *values = inputs->values;
	bool *nulls = inputs->nulls;

	context->ecxt_outertuple = slot;
	for (int i = 0; i < inputs->column_count; i++)
	{
		values[i] = slot->tts_values[i];
		nulls[i] = slot->tts_isnull[i];
	}

	for (const InputStep *step = inputs->steps; step < inputs->steps + inputs->step_count; step++)
	{
		Datum value = (Datum) 0;
		bool isnull = true;

		/* For a row that fails the filter, evaluating the arguments might raise an error. */
		if (step->filter == NO_VALUE || !nulls[step->filter])
		{
			value = values[step->column];
			isnull = nulls[step->column];
			if (step->expr != NULL)
				value = ExecEvalExpr(step->expr, context, &isnull);
		}
		values[step->index] = value;
		nulls[step->index] = isnull || (step->is_filter && !DatumGetBool(value));
	}
}
