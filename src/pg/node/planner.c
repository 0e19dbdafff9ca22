/*
 * Deciding whether the node can do a query's grouping.
 */
#include "pg/node/planner.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "pg/node/aggregates.h"
#include "pg/node/marks.h"
#include "pg/node/paths.h"
#include "pg/node/rivals.h"

/* What a grouping set needs to work at all, and what each transition adds to that. */
#define SET_BYTES ((size_t) 48 << 10)
#define SET_BYTES_PER_TRANSITION ((size_t) 8 << 10)

/* So many sets are taken however low the limit on memory is. */
#define FEW_SETS 8

bool ucmap_enable_aggregate = true;

static create_upper_paths_hook_type previous_hook;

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

static List *
GetOutput(const Grouping *grouping)
{
	return list_make2(grouping->rel->reltarget->exprs, grouping->having);
}

static void
CollectCalls(Grouping *grouping)
{
	List *found = pull_var_clause((Node *) GetOutput(grouping), PVC_INCLUDE_AGGREGATES |
																	PVC_RECURSE_WINDOWFUNCS |
																	PVC_INCLUDE_PLACEHOLDERS);
	ListCell *cell;

	foreach (cell, found)
		if (IsA(lfirst(cell), Aggref))
			grouping->aggrefs = list_append_unique(grouping->aggrefs, lfirst(cell));
		else if (IsA(lfirst(cell), GroupingFunc))
			grouping->grouping_calls = list_append_unique(grouping->grouping_calls, lfirst(cell));
}

static bool
CountsIds(List *transitions)
{
	ListCell *cell;

	foreach (cell, transitions)
		if (((const Transition *) lfirst(cell))->makes != MAKES_OTHER)
			return true;
	return false;
}

/* Whether one of the aggregates makes a sketch, and none has to sort its input. */
static bool
SuitsNode(List *transitions)
{
	bool any_sketch = false;
	ListCell *cell;

	foreach (cell, transitions)
	{
		const Transition *transition = lfirst(cell);
		const Aggref *aggref = transition->aggref;

		if (aggref->aggkind != AGGKIND_NORMAL || aggref->aggorder != NIL ||
			(aggref->aggdistinct != NIL && !transition->ignores_repeats))
			return false;
		any_sketch |= transition->makes == MAKES_SKETCH;
	}
	return any_sketch;
}

static bool
SetsFitInMemory(const PlannerInfo *root, List *transitions)
{
	size_t count = list_length(root->parse->groupingSets);

	return count <= FEW_SETS ||
		   count <= get_hash_memory_limit() /
						(SET_BYTES + SET_BYTES_PER_TRANSITION * list_length(transitions));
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
			(IsA(path, CustomPath) && ((const CustomPath *) path)->methods != &node_path_methods) ||
			(IsA(path, AppendPath) && IsTakenByOthers(((const AppendPath *) path)->subpaths)))
			return true;
	}
	return false;
}

/* PostgreSQL then needs neither a sort nor a hash table. */
static bool
IsInKeyOrder(PlannerInfo *root, const Path *input)
{
	return root->parse->groupingSets == NIL && grouping_is_sortable(PlannedGroupClause(root)) &&
		   pathkeys_contained_in(GroupByPathkeys(root), input->pathkeys);
}

/*
 * Whether the input has a subquery's column of the anonymous type record. To print a field of
 * it, EXPLAIN looks the field's name up in the subquery's plan, which it expects right below the
 * node that lists the column. Below this node it finds none, and fails or prints a wrong name.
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

/*
 * The output finds a key among the node's columns by its expression. That fails for two keys
 * that look alike and are not: random() twice, or any two that grouping sets can make NULL
 * separately. Nor is a constant looked up, and grouping sets can make that NULL too.
 */
static bool
KeysCanBeFound(const PlannerInfo *root, List *keys)
{
	bool has_sets = root->parse->groupingSets != NIL;
	ListCell *cell;

	foreach (cell, keys)
		if (has_sets && (IsA(lfirst(cell), Const) ||
						 (IsA(lfirst(cell), PlaceHolderVar) &&
						  !contain_var_clause((Node *) lfirst_node(PlaceHolderVar, cell)->phexpr))))
			return false;
	return list_length(list_union(NIL, keys)) == list_length(keys) ||
		   !(has_sets || contain_volatile_functions((Node *) keys));
}

/* Whether aggregates such as array_agg are expected to gather more than the memory holds. */
static bool
GathersTooMuch(const Grouping *grouping, List *transitions)
{
	PlannerInfo *root = grouping->root;
	double row_bytes = 0;
	ListCell *cell;

	foreach (cell, transitions)
		if (((const Transition *) lfirst(cell))->gathers)
		{
			const Aggref *aggref = ((const Transition *) lfirst(cell))->aggref;
			Node *arg = (Node *) linitial_node(TargetEntry, aggref->args)->expr;

			row_bytes += Max(get_typavgwidth(exprType(arg), exprTypmod(arg)), (int) sizeof(Datum)) *
						 clauselist_selectivity(root, make_ands_implicit(aggref->aggfilter), 0,
												JOIN_INNER, NULL);
		}
	return row_bytes * grouping->input_rel->cheapest_total_path->rows *
			   Max(list_length(root->parse->groupingSets), 1) >
		   (double) get_hash_memory_limit();
}

static void
AddGroupsOfSet(Grouping *grouping, List *keys)
{
	EstimationInfo how = {0};

	grouping->groups += estimate_num_groups(
		grouping->root, keys, grouping->input_rel->cheapest_total_path->rows, NULL, &how);
	grouping->is_guess |= (how.flags & SELFLAG_USED_DEFAULT) != 0;
}

static void
EstimateGroups(Grouping *grouping, List *keys, List *columns)
{
	ListCell *set;
	ListCell *ref;

	if (grouping->root->parse->groupingSets == NIL)
		AddGroupsOfSet(grouping, keys);
	foreach (set, grouping->root->parse->groupingSets)
	{
		List *keys_of_set = NIL;

		foreach (ref, (List *) lfirst(set))
			keys_of_set =
				lappend(keys_of_set, get_sortgroupref_tle(lfirst_int(ref), columns)->expr);
		AddGroupsOfSet(grouping, keys_of_set);
	}
}

static void
PlanGrouping(Grouping *grouping, bool may_be_partial)
{
	PlannerInfo *root = grouping->root;
	const Path *input = grouping->input_rel->cheapest_total_path;
	List *clauses = PlannedGroupClause(root);
	List *transitions;
	List *columns;
	List *keys;

	if (clauses == NIL || !grouping_is_hashable(clauses))
		return;
	CollectCalls(grouping);
	transitions = DescribeAggregates(grouping->aggrefs);
	if (!CountsIds(transitions) || IsTakenByOthers(grouping->rel->pathlist))
		return;

	columns = make_tlist_from_pathtarget(input->pathtarget);
	keys = get_sortgrouplist_exprs(clauses, columns);
	EstimateGroups(grouping, keys, columns);
	get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &grouping->costs);
	AvoidEagerAggregation(grouping);
	if (!SuitsNode(transitions) || !SetsFitInMemory(root, transitions) || IsInKeyOrder(root, input))
		return;

	grouping->defers_groups = grouping->groups > 2 && GathersTooMuch(grouping, transitions);
	if (HasRecordColumn(input) || !KeysCanBeFound(root, keys) ||
		HasKeyInTwoForms(root, keys, GetOutput(grouping)))
		AvoidHashing(grouping);
	else
		AddNodePaths(grouping, may_be_partial);
}

static void
CreateUpperPaths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input_rel,
				 RelOptInfo *output_rel, void *extra)
{
	/* The other hook goes first, so that what it makes of the grouping can be seen. */
	if (previous_hook != NULL)
		previous_hook(root, stage, input_rel, output_rel, extra);

	if (stage == UPPERREL_GROUP_AGG && ucmap_enable_aggregate && enable_hashagg &&
		HasInternalState(root))
	{
		Grouping grouping = {.root = root,
							 .input_rel = input_rel,
							 .rel = output_rel,
							 .having = (List *) ((GroupPathExtraData *) extra)->havingQual};

		/* A later hook may put a node on top of every path, and overlook partial ones. */
		PlanGrouping(&grouping, create_upper_paths_hook == CreateUpperPaths);
	}
}

void
InstallPlanNode(void)
{
	RegisterPlan();
	previous_hook = create_upper_paths_hook;
	create_upper_paths_hook = CreateUpperPaths;
}

/*
 * The planner support function of the aggregates' transition functions. It has no
 * advice to give. But the planner calls it while costing an aggregate, which loads
 * the library and so installs its hook before any plan for the grouping is chosen.
 */
SQL_FUNCTION(ucsketch_agg_support);
Datum
ucsketch_agg_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}
