/*
 * PostgreSQL's own plans for a grouping with our aggregates.
 *
 * For skewed keys the planner expects many times too few groups. It then picks plans that pay
 * dearly for each group, and that it never considers for count(DISTINCT). These are taken away
 * here. The paths that they beat have been freed by then, so those are made again.
 */
#include "pg/node/plan/paths.h"

#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"

/* An estimate of this many groups or fewer, made from statistics, is seldom far out. */
#define FEW_GROUPS 1000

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
	Path *input = grouping->input_rel->cheapest_total_path;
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
	add_path(grouping->rel, MakeOrdinaryPath(grouping, grouping->input_rel->cheapest_total_path,
											 AGG_HASHED, grouping->groups));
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
