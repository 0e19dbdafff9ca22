/*
 * Deciding whether the node can do a query's grouping.
 */
#include "pg/node/plan/paths.h"

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"

#include "pg/node/states/aggregates.h"

/* What a grouping set needs to work at all, and what each transition adds to that. */
#define SET_BYTES ((size_t) 48 << 10)
#define SET_BYTES_PER_TRANSITION ((size_t) 8 << 10)

/* So many sets are taken however low the limit on memory is. */
#define FEW_SETS 8

/* With a higher LIMIT, keeping track of the highest counts costs much of what it saves. */
#define MAX_TOP_ROWS 10000

bool ucmap_enable_aggregate = true;

static create_upper_paths_hook_type previous_hook;

/* A quick test that spares queries without our aggregates any further work. */
static bool
HasInternalState(const PlannerInfo *root)
{
	foreach_ptr (const AggTransInfo, info, root->aggtransinfos)
		if (info->aggtranstype == INTERNALOID)
			return true;
	return false;
}

/* Whether one of the aggregates makes this kind of value. */
static bool
AnyMakes(List *transitions, Makes makes)
{
	foreach_ptr (const Transition, transition, transitions)
		if (transition->makes == makes)
			return true;
	return false;
}

/* Whether all filters and arguments fit in one tuple, as those for a real Agg node must. */
static bool
ArgumentsFitInTuple(List *transitions)
{
	int count = 0;

	foreach_ptr (const Transition, transition, transitions)
		count += list_length(transition->aggref->args) + 1;
	return count <= MaxTupleAttributeNumber || !NeedsAggNode(transitions);
}

/* Whether the memory has room for what each grouping set needs to work at all. */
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
	check_stack_depth();
	foreach_ptr (const Path, path, paths)
		if (IsA(path, ForeignPath) ||
			(IsA(path, CustomPath) && ((const CustomPath *) path)->methods != &node_path_methods) ||
			(IsA(path, AppendPath) && IsTakenByOthers(((const AppendPath *) path)->subpaths)))
			return true;
	return false;
}

/* Whether the node could read a path's rows, or some of them, a page at a time. */
static bool
ScansPages(const Path *path) /* NOLINT(misc-no-recursion) */
{
	List *children = NIL;

	check_stack_depth();
	if (IsA(path, ProjectionPath))
		return ScansPages(((const ProjectionPath *) path)->subpath);
	if (IsA(path, GatherPath))
		return ScansPages(((const GatherPath *) path)->subpath);
	if (IsA(path, AppendPath))
		children = ((const AppendPath *) path)->subpaths;
	else if (IsA(path, CustomPath))
		children = ((const CustomPath *) path)->custom_paths;
	foreach_ptr (const Path, child, children)
		if (ScansPages(child))
			return true;
	return path->pathtype == T_SeqScan;
}

/*
 * Without keys, PostgreSQL's own node has nothing to hash or spill. Ours is faster only where it
 * saves the sort for a needless DISTINCT, or reads pages and need not keep the rows.
 */
static bool
GainsWithoutKeys(List *transitions, const Path *input)
{
	foreach_ptr (const Transition, transition, transitions)
		if (transition->kind == TRANSITION_SKETCH && transition->aggref->aggdistinct != NIL)
			return true;
	return !NeedsAggNode(transitions) && ScansPages(input);
}

/* Whether the input comes sorted by the keys. PostgreSQL then needs neither a sort nor a hash. */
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

	foreach_ptr (const Var, var, vars)
		if (var->vartype == RECORDOID && var->varattno > 0)
			return true;
	return false;
}

/*
 * Whether the output has one column twice with different nulling rels. From 18 on, grouping sets
 * give it that where a key is an expression of a column that the output also has by itself. A
 * custom scan cannot list both.
 */
static bool
HasColumnInTwoForms(const PathTarget *output)
{
	foreach_ptr (Node, a, output->exprs)
		foreach_ptr (Node, b, output->exprs)
		{
			bool same_column =
				(IsA(a, Var) && IsA(b, Var) && ((Var *) a)->varno == ((Var *) b)->varno &&
				 ((Var *) a)->varattno == ((Var *) b)->varattno) ||
				(IsA(a, PlaceHolderVar) && IsA(b, PlaceHolderVar) &&
				 ((PlaceHolderVar *) a)->phid == ((PlaceHolderVar *) b)->phid);

			if (same_column && !equal(a, b))
				return true;
		}
	return false;
}

/* Whether a key has a subquery, which may have become a parameter by now. */
static bool
HasSubquery(const PlannerInfo *root, List *keys)
{
	Bitmapset *params = pull_paramids((Expr *) keys);

	foreach_ptr (const SubPlan, plan, root->init_plans)
		if (bms_overlap_list(params, plan->setParam))
			return true;
	return contain_subplans((Node *) keys);
}

/* Whether the query has one of the few shapes that the node could not return rightly. */
static bool
HasAwkwardShape(const Grouping *grouping)
{
	const PlannerInfo *root = grouping->root;

	return HasRecordColumn(grouping->input) ||
		   (root->parse->groupingSets != NIL &&
			(HasColumnInTwoForms(grouping->rel->reltarget) ||
			 (REPLANS_GROUPING_KEYS && HasSubquery(root, grouping->keys))));
}

/* The value of a constant LIMIT or OFFSET, if it is from 0 to MAX_TOP_ROWS, and otherwise -1. */
static int
GetSmallBound(const Node *bound)
{
	const Const *constant = (const Const *) bound;

	if (bound == NULL || !IsA(bound, Const) || constant->constisnull ||
		(uint64) DatumGetInt64(constant->constvalue) > MAX_TOP_ROWS)
		return -1;
	return (int) DatumGetInt64(constant->constvalue);
}

/* Whether finishing a group and making its row can neither fail nor have any other effect. */
static bool
IsOutputInert(const Grouping *grouping)
{
	foreach_ptr (Node, expr, grouping->rel->reltarget->exprs)
		if (!IsA(expr, Aggref) && !IsA(expr, Var) && !IsA(expr, Const) &&
			!list_member(grouping->keys, expr))
			return false;
	foreach_ptr (const Transition, transition, grouping->transitions)
		if (transition->kind != TRANSITION_SKETCH && transition->kind != TRANSITION_SUM &&
			(transition->kind != TRANSITION_CALLED || list_length(transition->aggregates) > 1 ||
			 OidIsValid(((const Aggregate *) linitial(transition->aggregates))->final)))
			return false;
	return true;
}

/* Looks whether the query wants only the groups with the highest counts. */
static void
FindTopRows(Grouping *grouping)
{
	const Query *query = grouping->root->parse;
	int count = GetSmallBound(query->limitCount);
	int offset = query->limitOffset != NULL ? GetSmallBound(query->limitOffset) : 0;
	SortGroupClause *order = query->sortClause != NIL ? linitial(query->sortClause) : NULL;
	const Node *first;

	if (count <= 0 || offset < 0 || order == NULL || grouping->having != NIL ||
		query->distinctClause != NIL || query->hasWindowFuncs || query->hasTargetSRFs ||
		get_opcode(order->sortop) != F_INT8GT || !IsOutputInert(grouping))
		return;
	first = get_sortgroupclause_expr(order, grouping->root->processed_tlist);
	foreach_ptr (const Transition, transition, grouping->transitions)
		if (IsA(first, Aggref) && transition->kind == TRANSITION_SKETCH &&
			transition->aggref->aggtransno == ((const Aggref *) first)->aggtransno)
		{
			grouping->top_rows = count + offset;
			grouping->top_transition = transition->aggref->aggtransno;
		}
}

/* Adds the planner's estimate for one grouping set. */
static void
AddGroupsOfSet(Grouping *grouping, List *keys)
{
	EstimationInfo how = {0};

	grouping->groups +=
		estimate_num_groups(grouping->root, keys, grouping->input->rows, NULL, &how);
	grouping->is_guess |= (how.flags & SELFLAG_USED_DEFAULT) != 0;
}

/* Estimates the groups of all sets together. */
static void
EstimateGroups(Grouping *grouping, List *columns)
{
	if (grouping->root->parse->groupingSets == NIL)
		AddGroupsOfSet(grouping, grouping->keys);
	foreach_ptr (List, set, grouping->root->parse->groupingSets)
	{
		List *keys = NIL;

		foreach_int (ref, set)
			keys = lappend(keys, get_sortgroupref_tle(ref, columns)->expr);
		AddGroupsOfSet(grouping, keys);
	}
}

/* Offers the node for a grouping if it suits, and takes away PostgreSQL's slowest plans. */
static void
PlanGrouping(Grouping *grouping, bool may_be_partial)
{
	PlannerInfo *root = grouping->root;
	const Path *input = grouping->input;
	List *clauses = PlannedGroupClause(root);
	List *transitions;
	List *columns;

	if (!grouping_is_hashable(clauses))
		return;
	grouping->transitions = transitions = DescribeAggregates(pull_var_clause(
		(Node *) list_make2(grouping->rel->reltarget->exprs, grouping->having),
		PVC_INCLUDE_AGGREGATES | PVC_RECURSE_WINDOWFUNCS | PVC_INCLUDE_PLACEHOLDERS));
	if (!(AnyMakes(transitions, MAKES_SKETCH) || AnyMakes(transitions, MAKES_MAP)) ||
		IsTakenByOthers(grouping->rel->pathlist))
		return;

	columns = make_tlist_from_pathtarget(input->pathtarget);
	grouping->keys = get_sortgrouplist_exprs(clauses, columns);
	EstimateGroups(grouping, columns);
	get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &grouping->costs);
	if (clauses != NIL)
		AvoidEagerAggregation(grouping);
	if (!AnyMakes(transitions, MAKES_SKETCH) || !SetsFitInMemory(root, transitions) ||
		!ArgumentsFitInTuple(transitions) ||
		(clauses != NIL ? IsInKeyOrder(root, input) : !GainsWithoutKeys(transitions, input)))
		return;

	FindTopRows(grouping);
	if (HasAwkwardShape(grouping))
		AvoidHashing(grouping);
	else
		AddNodePaths(grouping, may_be_partial);
}

/* The planner's hook. */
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
							 .input = input_rel->cheapest_total_path,
							 .rel = output_rel,
							 .having = (List *) ((GroupPathExtraData *) extra)->havingQual};

		/* A later hook may put a node on top of every path, and overlook partial ones. */
		PlanGrouping(&grouping, create_upper_paths_hook == CreateUpperPaths);
	}
}

void
InstallPlanNode(void)
{
	/* Parallel workers find the node by its name. */
	RegisterCustomScanMethods(&node_plan_methods);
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
