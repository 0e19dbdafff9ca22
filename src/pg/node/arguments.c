/*
 * Pointing the plan's expressions at the rows of the input.
 */
#include "pg/node/arguments.h"

#include "nodes/nodeFuncs.h"

#include "pg/node/plan.h"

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

static Argument
InitArgument(CustomScanState *node, Expr *expr, int *columns_read)
{
	while (IsA(expr, RelabelType))
		expr = ((RelabelType *) expr)->arg;
	if (!IsA(expr, Var))
		return (Argument){
			.expr = ExecInitExpr((Expr *) ReferToInput((Node *) expr, NULL), &node->ss.ps)};

	*columns_read = Max(*columns_read, ((Var *) expr)->varattno);
	return (Argument){.column = ((Var *) expr)->varattno - 1};
}

Arguments
InitArguments(CustomScanState *node, int index, int *columns_read)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	const Aggref *aggref = (const Aggref *) GetScanColumn(plan, CountInputColumns(plan) + index);
	List *exprs = list_nth(plan->custom_exprs, index);
	Arguments arguments = {.count = list_length(aggref->args),
						   .values = palloc(list_length(exprs) * sizeof(Argument))};

	for (int i = 0; i < list_length(exprs); i++)
		arguments.values[i] = InitArgument(node, list_nth(exprs, i), columns_read);
	if (aggref->aggfilter != NULL)
		arguments.filter = &arguments.values[arguments.count];
	return arguments;
}
