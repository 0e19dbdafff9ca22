/*
 * Making the node's plan (plan.h) from its path.
 */
#include "pg/node/paths.h"

#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/plancat.h"
#include "optimizer/tlist.h"

#include "pg/node/executor.h"
#include "pg/node/marks.h"
#include "pg/node/plan.h"

static const CustomScanMethods plan_methods = {.CustomName = NODE_NAME,
											   .CreateCustomScanState = CreateNodeState};

/* PostgreSQL tries the cheapest conditions first, which can decide whether one fails. */
static List *
OrderByCost(PlannerInfo *root, List *conditions)
{
	Cost *costs = palloc(list_length(conditions) * sizeof(Cost));
	List *ordered = NIL;
	ListCell *cell;

	foreach (cell, conditions)
	{
		int at = list_length(ordered);
		QualCost cost;

		cost_qual_eval_node(&cost, lfirst(cell), root);
		for (; at > 0 && costs[at - 1] > cost.per_tuple; at--)
			costs[at] = costs[at - 1];
		costs[at] = cost.per_tuple;
		ordered = list_insert_nth(ordered, at, lfirst(cell));
	}
	return ordered;
}

/*
 * Returns the input's columns. A table scan that only leaves columns out is told to
 * return its rows as they are, which saves it copying each.
 */
static List *
ChooseInputColumns(PlannerInfo *root, const Path *input, Plan *input_plan)
{
	List *needed = make_tlist_from_pathtarget(input->pathtarget);
	List *physical =
		IsA(input_plan, SeqScan) && ((Scan *) input_plan)->scanrelid == input->parent->relid
			? build_physical_tlist(root, input->parent)
			: NIL;
	ListCell *cell;

	foreach (cell, input->pathtarget->exprs)
		if (tlist_member(lfirst(cell), physical) == NULL)
			return needed;
	input_plan->targetlist = physical;
	return copyObjectImpl(physical);
}

/* The arguments, and then any FILTER. */
static List *
AggregateInputs(const Aggref *aggref)
{
	List *inputs = get_tlist_exprs(aggref->args, false);

	return aggref->aggfilter != NULL ? lappend(inputs, aggref->aggfilter) : inputs;
}

static int
ChooseFlags(PlannerInfo *root, const CustomPath *path)
{
	int flags = path->path.parallel_aware && CanCombine(root) ? PLAN_COMBINES : 0;

	/* Only a subquery can be rescanned without notice. */
	if (root->query_level > 1 && contain_volatile_functions((Node *) root->parse))
		flags |= PLAN_VOLATILE;
	if (boolVal(list_nth(path->custom_private, PATH_DEFERS_GROUPS)))
		flags |= PLAN_DEFERS_GROUPS;
	return flags;
}

static List *
MakePrivateLists(PlannerInfo *root, const CustomPath *path, List *columns)
{
	const Path *input = linitial(path->custom_paths);
	List *labelled = make_tlist_from_pathtarget(input->pathtarget);
	List *key_columns = NIL;
	List *key_operators = NIL;
	List *key_refs = NIL;
	ListCell *cell;

	foreach (cell, PlannedGroupClause(root))
	{
		SortGroupClause *clause = lfirst(cell);
		Expr *key = (Expr *) get_sortgroupclause_expr(clause, labelled);

		key_columns = lappend_int(key_columns, tlist_member(key, columns)->resno - 1);
		key_operators = lappend_oid(key_operators, clause->eqop);
		key_refs = lappend_int(key_refs, (int) clause->tleSortGroupRef);
	}
	return list_make5(key_columns, key_operators, key_refs,
					  copyObjectImpl(root->parse->groupingSets),
					  list_make2_int(ChooseFlags(root, path), list_length(columns)));
}

/* "tlist" may be empty, and may be replaced later, so nothing is derived from it. */
static Plan *
PlanNode(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		 List *input_plans)
{
	CustomScan *plan = makeNode(CustomScan);
	List *columns = ChooseInputColumns(root, linitial(path->custom_paths), linitial(input_plans));
	List *aggrefs = list_nth(path->custom_private, PATH_AGGREFS);
	List *calls = list_concat_copy(aggrefs, list_nth(path->custom_private, PATH_GROUPING_CALLS));
	ListCell *cell;

	outerPlan(plan) = linitial(input_plans);
	plan->scan.plan.targetlist = tlist;
	plan->scan.plan.qual = OrderByCost(root, list_nth(path->custom_private, PATH_HAVING));
	plan->flags = path->flags;
	plan->custom_scan_tlist = columns;
	plan->custom_private = MakePrivateLists(root, path, columns);
	plan->methods = &plan_methods;

	foreach (cell, aggrefs)
		plan->custom_exprs = lappend(plan->custom_exprs, AggregateInputs(lfirst(cell)));
	if (root->parse->groupingSets != NIL)
		MarkGroupingColumns(root, plan,
							list_concat_copy(rel->reltarget->exprs, path->path.pathtarget->exprs));
	foreach (cell, calls)
		plan->custom_scan_tlist = lappend(
			plan->custom_scan_tlist,
			makeTargetEntry(copyObjectImpl(lfirst(cell)),
							(AttrNumber) (list_length(plan->custom_scan_tlist) + 1), NULL, false));
	return &plan->scan.plan;
}

const CustomPathMethods node_path_methods = {.CustomName = NODE_NAME, .PlanCustomPath = PlanNode};

void
RegisterPlan(void)
{
	RegisterCustomScanMethods(&plan_methods);
}
