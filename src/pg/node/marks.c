/*
 * Finding the forms in which a query's output has the columns of its input.
 */
#include "pg/node/marks.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "rewrite/rewriteManip.h"

typedef struct Forms
{
	PlannerInfo *root;
	List *unmarked;	  /* expressions, as the input has them */
	Node **in_output; /* each as the output has it, or NULL */
	bool any_differ;  /* the output has one of them in two forms */
} Forms;

/* Returns a position in "unmarked", or -1. A constant is never looked up in the scan. */
static int
FindUnmarked(const Forms *forms, const Node *expr)
{
	ListCell *cell;

	foreach (cell, forms->unmarked)
		if (!IsA(expr, Const) && equal(expr, lfirst(cell)))
			return foreach_current_index(cell);
	return -1;
}

static bool
NoteForms(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	Forms *forms = context;
	int at;

	if (expr == NULL || IsA(expr, Aggref) || IsA(expr, GroupingFunc))
		return false;
	at = FindUnmarked(forms, WithoutGroupingMarks(forms->root, expr));
	if (at < 0)
		return expression_tree_walker(expr, NoteForms, context);
	forms->any_differ |= forms->in_output[at] != NULL && !equal(expr, forms->in_output[at]);
	forms->in_output[at] = expr;
	return false;
}

static Forms
FindForms(PlannerInfo *root, List *unmarked, List *output)
{
	Forms forms = {.root = root,
				   .unmarked = unmarked,
				   .in_output = palloc0(list_length(unmarked) * sizeof(Node *))};

	if (root->parse->groupingSets != NIL)
		NoteForms((Node *) output, &forms);
	return forms;
}

/* One key can be a part of another, so each is looked for by itself. */
bool
HasKeyInTwoForms(PlannerInfo *root, List *keys, List *output)
{
	ListCell *cell;

	foreach (cell, keys)
		if (FindForms(root, list_make1(lfirst(cell)), output).any_differ)
			return true;
	return false;
}

static Node *
MarkArguments(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	const Forms *forms = context;
	int at = expr != NULL ? FindUnmarked(forms, expr) : -1;

	if (at < 0)
		return expression_tree_mutator(expr, MarkArguments, context);
	return copyObjectImpl(forms->in_output[at] != NULL ? forms->in_output[at] : expr);
}

void
MarkGroupingColumns(PlannerInfo *root, CustomScan *plan, List *output)
{
	Forms forms = FindForms(root, get_tlist_exprs(plan->custom_scan_tlist, true),
							list_make2(output, plan->scan.plan.qual));
	ListCell *cell;

	foreach (cell, plan->custom_scan_tlist)
		if (forms.in_output[foreach_current_index(cell)] != NULL)
			lfirst_node(TargetEntry, cell)->expr =
				copyObjectImpl(forms.in_output[foreach_current_index(cell)]);
	plan->custom_exprs = (List *) MarkArguments((Node *) plan->custom_exprs, &forms);
}
