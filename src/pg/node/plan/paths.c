/*
 * What the node costs, alone and in parallel; which of PostgreSQL's own paths are left beside it;
 * and the making of its plan.
 */
#include "pg/node/plan/paths.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"

#include "pg/node/states/aggregates.h"

/*
 * The node's cost over its input, as a share of that of PostgreSQL's Agg node without
 * any sorting or spilling. It must not depend on the number of groups: for skewed keys the
 * planner's estimate of that is many times too low, and the node is faster for any number.
 */
#define COST_SHARE 0.4

/*
 * With a real Agg node, the processes hand each other all their rows, and each group is finished by
 * one of them. With fewer groups than this, most of the work would fall to one process.
 */
#define FEW_GROUPS_TO_SHARE 16

/* An estimate of this many groups or fewer, made from statistics, is seldom far out. */
#define FEW_GROUPS 1000

/* PostgreSQL's own Agg node, doing the whole grouping. */
static Path *
MakeOrdinaryPath(const Grouping *grouping, Path *input, AggStrategy strategy, double groups)
{
	return &create_agg_path(grouping->root, grouping->rel, input, grouping->rel->reltarget,
							strategy, AGGSPLIT_SIMPLE, PlannedGroupClause(grouping->root),
							grouping->having, &grouping->costs, groups)
				->path;
}

/* The cost of a path if only COST_SHARE of what it adds to its input is counted. */
static Cost
ShareOfCost(const Path *path, const Path *input)
{
	return input->total_cost + COST_SHARE * (path->total_cost - input->total_cost);
}

/* The node's path. Its one child is the path of PostgreSQL's own Agg, over the input. */
static Path *
MakeNodePath(const Grouping *grouping, Path *input, double groups, bool parallel_aware)
{
	PlannerInfo *root = grouping->root;
	Path *ordinary = MakeOrdinaryPath(grouping, input, AGG_SORTED, groups);
	CustomPath *path = makeNode(CustomPath);
	Cost row_cost = grouping->costs.transCost.per_tuple +
					cpu_operator_cost * list_length(PlannedGroupClause(root));
	Cost set_cost = COST_SHARE * row_cost * input->rows;

	/* Further sets share the evaluation of the arguments, and have fewer keys. */
	Cost further_sets = Max(list_length(root->parse->groupingSets) - 1, 0) * set_cost / 2;

	/* Rows, parallel safety and the like are those of the ordinary node. */
	path->path = *ordinary;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.pathkeys = NIL;
	path->path.parallel_aware = parallel_aware;
	path->path.total_cost = ShareOfCost(&path->path, input) + further_sets;

	/* As for HashAggregate, finishing the groups comes after the start, which LIMIT looks at. */
	path->path.startup_cost = input->total_cost + set_cost + further_sets;

	path->custom_paths = list_make1(ordinary);
	path->custom_private = list_make2_int(grouping->top_rows, grouping->top_transition);
	path->methods = &node_path_methods;
	return &path->path;
}

/*
 * A GroupAggregate over input that is in order anyway needs no hashing, and is no slower than
 * the node. So it gets the same share, or the node and a Sort would seem to be cheaper.
 */
static void
DiscountPresortedPaths(const Grouping *grouping)
{
	List *copies = NIL;

	foreach_ptr (const AggPath, path, grouping->rel->pathlist)
		if (IsA(path, AggPath) && path->aggstrategy == AGG_SORTED &&
			list_member_ptr(grouping->input_rel->pathlist, path->subpath))
		{
			AggPath *copy = makeNode(AggPath);

			*copy = *path;
			copy->path.total_cost =
				Max(ShareOfCost(&path->path, path->subpath), path->path.startup_cost);
			copies = lappend(copies, copy);
		}
	foreach_ptr (Path, copy, copies)
		add_path(grouping->rel, copy);
}

/* Whether an expression can have another value each time that its query is rescanned. */
static bool
CanChange(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	if (expr == NULL)
		return false;
	if (IsA(expr, Param))
		return ((Param *) expr)->paramkind != PARAM_EXTERN;
	return IsA(expr, Var) || IsA(expr, PlaceHolderVar) || IsA(expr, Aggref) ||
		   IsA(expr, GroupingFunc) || IsA(expr, SubLink) || IsA(expr, SubPlan) ||
		   expression_tree_walker(expr, CanChange, context);
}

/*
 * Whether this query or one around it has a LIMIT that can change between rescans. A Gather tells
 * its workers only the first, so afterwards they may stop too early or sort too few rows.
 */
static bool
IsUnderChangingLimit(const PlannerInfo *root)
{
	for (; root->parent_root != NULL; root = root->parent_root)
	{
		Node *bounds = (Node *) list_make2(root->parse->limitCount, root->parse->limitOffset);

		if (root->parse->limitCount != NULL &&
			(CanChange(bounds, NULL) || contain_volatile_functions(bounds)))
			return true;
	}
	return false;
}

/* Each process returns a share of the groups, finished, so only a Gather is needed above. */
static void
AddParallelPaths(const Grouping *grouping, double rows, bool may_be_partial)
{
	RelOptInfo *rel = grouping->rel;
	Path *input = linitial(grouping->input_rel->partial_pathlist);
	double share = Min(input->rows / Max(grouping->input->rows, 1), 1);
	double groups = clamp_row_est(grouping->groups * share);
	Path *gather = (Path *) create_gather_path(grouping->root, rel,
											   MakeNodePath(grouping, input, groups, true),
											   rel->reltarget, NULL, &rows);

	/* A LIMIT is not passed down through a Material. */
	if (IsUnderChangingLimit(grouping->root))
	{
		add_path(rel, (Path *) CreateMaterialPath(rel, gather));
		return;
	}
	add_path(rel, gather);

	/*
	 * Adding a partial path frees those that it beats, even if a Gather refers to them. So it is
	 * added only where there is none, and is not the one that the Gather above has.
	 */
	if (may_be_partial && rel->partial_pathlist == NIL)
		add_partial_path(rel, MakeNodePath(grouping, input, groups, true));
}

/*
 * Whether PostgreSQL, left to itself, would use a plan that returns the first groups early, as from
 * an index, because only those are wanted. The node must not outbid that: the share of the input
 * that they take is worked out from the estimate of groups, and so is often far too high.
 */
static bool
PrefersFastStart(const Grouping *grouping)
{
	const PlannerInfo *root = grouping->root;
	const Path *cheapest = linitial(grouping->rel->pathlist);

	if (root->tuple_fraction <= 0 || root->parse->distinctClause != NIL ||
		root->parse->hasWindowFuncs)
		return false;
	foreach_ptr (const Path, path, grouping->rel->pathlist)
	{
		double share = root->tuple_fraction / (root->tuple_fraction >= 1 ? path->rows : 1);
		Cost cost = path->startup_cost + share * (path->total_cost - path->startup_cost);
		bool starts_early = path->startup_cost < grouping->input->total_cost / 8;

		if (share < 1 && starts_early && cost < cheapest->total_cost &&
			pathkeys_contained_in(root->sort_pathkeys, path->pathkeys))
			return true;
	}
	return false;
}

void
AddNodePaths(const Grouping *grouping, bool may_be_partial)
{
	Path *path = MakeNodePath(grouping, grouping->input, grouping->groups, false);
	double rows = path->rows;

	if (PrefersFastStart(grouping))
		return;

	/* As a branch of a Parallel Append, even the serial node would run in a worker. */
	path->parallel_safe &= !IsUnderChangingLimit(grouping->root);
	DiscountPresortedPaths(grouping);
	add_path(grouping->rel, path);
	if (grouping->rel->consider_parallel && grouping->input_rel->partial_pathlist != NIL &&
		(!NeedsAggNode(grouping->transitions) || grouping->groups >= FEW_GROUPS_TO_SHARE))
		AddParallelPaths(grouping, rows, may_be_partial);
}

/*
 * PostgreSQL's own plans for a grouping with our aggregates.
 *
 * For skewed keys the planner expects many times too few groups. It then picks plans that pay
 * dearly for each group, and that it never considers for count(DISTINCT). These are taken away
 * here. The paths that they beat have been freed by then, so those are made again.
 */

/* Puts a Sort on a path, unless it has the order of the keys. */
static Path *
SortByKeys(const Grouping *grouping, Path *input)
{
	List *order = grouping->root->group_pathkeys;

	if (pathkeys_contained_in(order, input->pathkeys))
		return input;
	return &create_sort_path(grouping->root, grouping->rel, input, order, -1)->path;
}

/* Offers a GroupAggregate, above a serial sort and above a parallel one. */
static void
AddSortedPaths(const Grouping *grouping)
{
	RelOptInfo *rel = grouping->rel;
	Path *input = grouping->input;
	List *partial_inputs = grouping->input_rel->partial_pathlist;

	add_path(rel,
			 MakeOrdinaryPath(grouping, SortByKeys(grouping, input), AGG_SORTED, grouping->groups));
	if (rel->consider_parallel && partial_inputs != NIL && grouping->root->group_pathkeys != NIL)
	{
		Path *sorted = SortByKeys(grouping, linitial(partial_inputs));
		double rows = input->rows;
		Path *merged = (Path *) create_gather_merge_path(
			grouping->root, rel, sorted, sorted->pathtarget, sorted->pathkeys, NULL, &rows);

		add_path(rel, MakeOrdinaryPath(grouping, merged, AGG_SORTED, grouping->groups));
	}
}

/* Removes some of a grouping's Agg paths, and returns whether there were any. */
static bool
RemovePaths(RelOptInfo *rel, bool (*is_unwanted)(const AggPath *))
{
	int count = list_length(rel->pathlist);
	ListCell *cell;

	foreach (cell, rel->pathlist)
		if (IsA(lfirst(cell), AggPath) && is_unwanted(lfirst(cell)))
			rel->pathlist = foreach_delete_current(rel->pathlist, cell);
	return list_length(rel->pathlist) < count;
}

/* Whether it combines states that were made below a join, and not right below itself. */
static bool
IsEager(const AggPath *aggregate)
{
	const Path *path = aggregate->subpath;

	for (;;)
		switch (nodeTag(path))
		{
			case T_SortPath:
			case T_IncrementalSortPath:
				path = ((const SortPath *) path)->subpath;
				break;
			case T_GatherPath:
				path = ((const GatherPath *) path)->subpath;
				break;
			case T_GatherMergePath:
				path = ((const GatherMergePath *) path)->subpath;
				break;
			default:
				return aggregate->aggsplit != AGGSPLIT_SIMPLE && !IsA(path, AggPath);
		}
}

void
AvoidEagerAggregation(const Grouping *grouping)
{
	if (EagerlyGroupedRows(grouping->input_rel) <= FEW_GROUPS ||
		!RemovePaths(grouping->rel, IsEager))
		return;
	add_path(grouping->rel,
			 MakeOrdinaryPath(grouping, grouping->input, AGG_HASHED, grouping->groups));
	if (grouping_is_sortable(PlannedGroupClause(grouping->root)))
		AddSortedPaths(grouping);
}

/* A parallel plan has partial aggregates below its top, which are usually hashed. */
static bool
MayHash(const AggPath *aggregate)
{
	return aggregate->aggstrategy == AGG_HASHED || aggregate->aggsplit != AGGSPLIT_SIMPLE;
}

void
AvoidHashing(const Grouping *grouping)
{
	const PlannerInfo *root = grouping->root;
	bool can_sort = enable_sort && PlannedGroupClause(root) != NIL &&
					root->parse->groupingSets == NIL && root->numOrderedAggs == 0 &&
					grouping_is_sortable(PlannedGroupClause(root));

	if (can_sort && (grouping->groups > FEW_GROUPS || grouping->is_guess) &&
		RemovePaths(grouping->rel, MayHash))
		AddSortedPaths(grouping);
}

/* Making the plan, which node.h describes. */

/* Gives an Agg the query's grouping sets, and tells setrefs.c which columns GROUPING() names. */
static void
AddGroupingSets(PlannerInfo *root, Agg *agg)
{
	List *clauses = PlannedGroupClause(root);
	Index last_ref = 0;
	int *positions;

	foreach_ptr (SortGroupClause, clause, clauses)
		last_ref = Max(last_ref, clause->tleSortGroupRef);
	positions = palloc0((last_ref + 1) * sizeof(int));
	root->grouping_map = palloc0((last_ref + 1) * sizeof(AttrNumber));
	foreach_ptr (SortGroupClause, clause, clauses)
	{
		positions[clause->tleSortGroupRef] = foreach_current_index(clause);
		root->grouping_map[clause->tleSortGroupRef] = agg->grpColIdx[foreach_current_index(clause)];
	}

	foreach_ptr (List, refs, root->parse->groupingSets)
	{
		List *set = NIL;

		foreach_int (ref, refs)
			set = lappend_int(set, positions[ref]);
		agg->groupingSets = lappend(agg->groupingSets, set);
	}
}

/* Takes the input from below the Agg that PostgreSQL has made, and puts it below the node. */
static Plan *
PlanNode(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		 List *child_plans)
{
	CustomScan *plan = makeNode(CustomScan);
	Agg *agg = linitial_node(Agg, child_plans);
	Result *stand_in = makeNode(Result);

	Assert(list_length(tlist) == list_length(agg->plan.targetlist));
	outerPlan(plan) = outerPlan(agg);
	stand_in->plan.targetlist = copyObjectImpl(outerPlan(agg)->targetlist);
	outerPlan(agg) = &stand_in->plan;

	/* Only for this strategy does the planner note which parameters the arguments depend on. */
	agg->aggstrategy = AGG_HASHED;
	if (root->parse->groupingSets != NIL)
		AddGroupingSets(root, agg);
	else if (root->parse->groupClause == NIL)
		agg->groupingSets = list_make1(NIL);

	plan->scan.plan.targetlist = tlist;
	plan->custom_scan_tlist = copyObjectImpl(tlist);
	plan->custom_plans = child_plans;
	plan->methods = &node_plan_methods;

	/* Only a subquery can be rescanned without notice. */
	plan->custom_private =
		lappend_int(list_copy(path->custom_private),
					root->query_level > 1 && contain_volatile_functions((Node *) root->parse));
	return &plan->scan.plan;
}

const CustomPathMethods node_path_methods = {.CustomName = NODE_NAME, .PlanCustomPath = PlanNode};
