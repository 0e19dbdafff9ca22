/*
 * Deciding whether the node can do a query's grouping, and making its paths and its plan.
 */
#include "pg/node/planner.h"

#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/plancat.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/selfuncs.h"

#include "pg/node/aggregates.h"
#include "pg/node/executor.h"
#include "pg/node/plan.h"

/*
 * The node's cost over its input, as a share of that of PostgreSQL's Agg node without
 * any sorting or spilling. It must not depend on the number of groups: for skewed keys the
 * planner's estimate of that is many times too low, and the node is faster for any number.
 */
#define COST_SHARE 0.4

bool ucmap_enable_aggregate = true;

static create_upper_paths_hook_type previous_hook;

static void CreateUpperPaths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input_rel,
							 RelOptInfo *output_rel, void *extra);

/* A grouping that the node can do. */
typedef struct Grouping
{
	PlannerInfo *root;
	RelOptInfo *rel;
	List *having;
	List *aggrefs;
	List *kinds;
	bool can_combine;
	double groups;
} Grouping;

/* What a path keeps for its plan. */
enum
{
	PATH_HAVING,
	PATH_AGGREFS,
	PATH_KINDS
};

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

/* "tlist" may be empty, and may be replaced later, so nothing is derived from it. */
static Plan *
PlanNode(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		 List *input_plans)
{
	CustomScan *plan = makeNode(CustomScan);
	const Path *input = linitial(path->custom_paths);
	List *labelled = make_tlist_from_pathtarget(input->pathtarget);
	List *columns = ChooseInputColumns(root, input, linitial(input_plans));
	List *key_columns = NIL;
	List *key_operators = NIL;
	ListCell *cell;

	foreach (cell, PlannedGroupClause(root))
	{
		SortGroupClause *clause = lfirst(cell);
		Expr *key = (Expr *) get_sortgroupclause_expr(clause, labelled);

		key_columns = lappend_int(key_columns, tlist_member(key, columns)->resno - 1);
		key_operators = lappend_oid(key_operators, clause->eqop);
	}
	foreach (cell, (List *) list_nth(path->custom_private, PATH_AGGREFS))
	{
		columns =
			lappend(columns, makeTargetEntry(copyObjectImpl(lfirst(cell)),
											 (AttrNumber) (list_length(columns) + 1), NULL, false));
		plan->custom_exprs = lappend(plan->custom_exprs, AggregateInputs(lfirst(cell)));
	}

	outerPlan(plan) = linitial(input_plans);
	plan->scan.plan.targetlist = tlist;
	plan->scan.plan.qual = OrderByCost(root, list_nth(path->custom_private, PATH_HAVING));
	plan->flags = path->flags;
	plan->custom_scan_tlist = columns;
	plan->custom_private =
		list_make3(key_columns, key_operators, list_nth(path->custom_private, PATH_KINDS));
	plan->methods = &plan_methods;
	return &plan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = NODE_NAME, .PlanCustomPath = PlanNode};

static Path *
MakePath(const Grouping *grouping, Path *input, double groups, bool parallel_aware)
{
	PlannerInfo *root = grouping->root;
	CustomPath *path = makeNode(CustomPath);
	AggClauseCosts costs = {0};
	AggPath *ordinary;
	Cost row_cost;

	get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &costs);
	row_cost =
		costs.transCost.per_tuple + cpu_operator_cost * list_length(PlannedGroupClause(root));

	/* Rows, parallel safety and the like are those of the ordinary node. */
	ordinary = create_agg_path(root, grouping->rel, input, grouping->rel->reltarget, AGG_SORTED,
							   AGGSPLIT_SIMPLE, PlannedGroupClause(root), grouping->having, &costs,
							   groups);
	path->path = ordinary->path;
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.pathkeys = NIL;
	path->path.parallel_aware = parallel_aware;
	path->path.total_cost =
		input->total_cost + COST_SHARE * (ordinary->path.total_cost - input->total_cost);

	/* As for HashAggregate, finishing the groups comes after the start, which LIMIT looks at. */
	path->path.startup_cost = input->total_cost + COST_SHARE * row_cost * input->rows;

	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(input);
	path->custom_private = list_make3(grouping->having, grouping->aggrefs, grouping->kinds);
	path->methods = &path_methods;
	return &path->path;
}

/* Each process returns a share of the groups, finished, so only a Gather is needed above. */
static void
AddParallelPaths(const Grouping *grouping, const RelOptInfo *input_rel, double rows)
{
	RelOptInfo *rel = grouping->rel;
	Path *input = linitial(input_rel->partial_pathlist);
	double share = Min(input->rows / Max(input_rel->cheapest_total_path->rows, 1), 1);
	double groups = clamp_row_est(grouping->groups * share);

	add_path(rel, (Path *) create_gather_path(grouping->root, rel,
											  MakePath(grouping, input, groups, true),
											  rel->reltarget, NULL, &rows));

	/*
	 * This lets an outer query go on in the workers. Adding a partial path frees those that
	 * it beats, even if a Gather refers to them. So it is added only where there is none, and
	 * is not the one that the Gather above has. Nor is it added if another extension's hook
	 * is still to come: that may put a node on top of every path, and overlook partial ones.
	 */
	if (rel->partial_pathlist == NIL && create_upper_paths_hook == CreateUpperPaths)
		add_partial_path(rel, MakePath(grouping, input, groups, true));
}

/* A quick test that spares queries without our aggregates any further work. */
static bool
HasInternalState(const PlannerInfo *root)
{
	ListCell *cell;

	foreach (cell, root->aggtransinfos)
		if (((AggTransInfo *) lfirst(cell))->aggtranstype == INTERNALOID)
			return true;
	return false;
}

/* Returns false unless the node can compute all aggregates, and one of them is ours. */
static bool
CollectAggregates(Grouping *grouping)
{
	List *found = pull_var_clause(
		(Node *) list_make2(grouping->rel->reltarget->exprs, grouping->having),
		PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS);
	bool any_sketch = false;
	bool volatile_rider = false;
	ListCell *cell;

	grouping->can_combine = true;
	foreach (cell, found)
	{
		Aggref *aggref = lfirst(cell);
		AggregateKind kind;

		/* Only an Agg node can evaluate GROUPING(). */
		if (IsA(aggref, GroupingFunc))
			return false;
		if (!IsA(aggref, Aggref) || list_member(grouping->aggrefs, aggref))
			continue;

		kind = ClassifyAggregate(aggref);
		if (kind == AGGREGATE_UNSUPPORTED)
			return false;
		any_sketch |= kind != AGGREGATE_RIDER;

		/* The node evaluates the arguments of sketches first. Volatile ones could tell. */
		if (contain_volatile_functions((Node *) AggregateInputs(aggref)))
		{
			if (kind != AGGREGATE_RIDER && volatile_rider)
				return false;
			volatile_rider = kind == AGGREGATE_RIDER;
		}
		grouping->can_combine &= OidIsValid(GetAggregateInfo(aggref).combine);
		grouping->aggrefs = lappend(grouping->aggrefs, aggref);
		grouping->kinds = lappend_int(grouping->kinds, kind);
	}
	return any_sketch;
}

/*
 * Whether a foreign server or another extension has taken on the grouping, or that of some
 * partition. An extension's node may do more than group: TimescaleDB's adds rows for gaps.
 */
static bool
IsTakenByOthers(List *paths) /* NOLINT(misc-no-recursion) */
{
	ListCell *cell;

	check_stack_depth();
	foreach (cell, paths)
	{
		const Path *path = lfirst(cell);

		if (IsA(path, ForeignPath) ||
			(IsA(path, CustomPath) && ((const CustomPath *) path)->methods != &path_methods) ||
			(IsA(path, AppendPath) && IsTakenByOthers(((const AppendPath *) path)->subpaths)))
			return true;
	}
	return false;
}

/* PostgreSQL then needs neither a sort nor a hash table. */
static bool
IsInKeyOrder(PlannerInfo *root, const Path *input)
{
	return grouping_is_sortable(PlannedGroupClause(root)) &&
		   pathkeys_contained_in(GroupByPathkeys(root), input->pathkeys);
}

/*
 * EXPLAIN finds the fields of a subquery's column of type record only from the scan of that
 * subquery. Asked from this node, it gives wrong names or fails, depending on the release.
 */
static bool
HasRecordColumn(const Path *input)
{
	List *vars = pull_var_clause((Node *) input->pathtarget->exprs, PVC_RECURSE_PLACEHOLDERS);
	ListCell *cell;

	foreach (cell, vars)
		if (lfirst_node(Var, cell)->vartype == RECORDOID && lfirst_node(Var, cell)->varattno > 0)
			return true;
	return false;
}

static void
OfferNode(PlannerInfo *root, RelOptInfo *input_rel, RelOptInfo *grouped_rel,
		  const GroupPathExtraData *extra)
{
	Grouping grouping = {.root = root, .rel = grouped_rel, .having = (List *) extra->havingQual};
	Path *input = input_rel->cheapest_total_path;
	List *keys;
	Path *path;
	double rows;

	if (root->parse->groupingSets != NIL || PlannedGroupClause(root) == NIL ||
		!grouping_is_hashable(PlannedGroupClause(root)) || !CollectAggregates(&grouping) ||
		IsTakenByOthers(grouped_rel->pathlist) || IsInKeyOrder(root, input) ||
		HasRecordColumn(input))
		return;

	/* Columns are told apart by their expressions, which fails for random(), random(). */
	keys = get_sortgrouplist_exprs(PlannedGroupClause(root), extra->targetList);
	if (contain_volatile_functions((Node *) keys) &&
		list_length(list_union(NIL, keys)) < list_length(keys))
		return;

	grouping.groups = estimate_num_groups(root, keys, input->rows, NULL, NULL);
	path = MakePath(&grouping, input, grouping.groups, false);
	rows = path->rows;
	add_path(grouped_rel, path);

	if (grouped_rel->consider_parallel && input_rel->partial_pathlist != NIL &&
		grouping.can_combine)
		AddParallelPaths(&grouping, input_rel, rows);
}

static void
CreateUpperPaths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input_rel,
				 RelOptInfo *output_rel, void *extra)
{
	/* The other hook goes first, so that what it makes of the grouping can be seen. */
	if (previous_hook != NULL)
		previous_hook(root, stage, input_rel, output_rel, extra);

	if (stage == UPPERREL_GROUP_AGG && ucmap_enable_aggregate && HasInternalState(root))
		OfferNode(root, input_rel, output_rel, extra);
}

void
InstallPlanNode(void)
{
	RegisterCustomScanMethods(&plan_methods);
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = CreateUpperPaths;
}

/*
 * The planner support function of ucsketch_count's transition function. It has no
 * advice to give. But the planner calls it while costing the aggregate, which loads
 * the library and so installs its hook before any plan for the grouping is chosen.
 */
SQL_FUNCTION(ucsketch_agg_support);
Datum
ucsketch_agg_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}
