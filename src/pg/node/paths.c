/*
 * What the node costs, alone and in parallel.
 */
#include "pg/node/paths.h"

#include "executor/nodeAgg.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

/*
 * The node's cost over its input, as a share of that of PostgreSQL's Agg node without
 * any sorting or spilling. It must not depend on the number of groups: for skewed keys the
 * planner's estimate of that is many times too low, and the node is faster for any number.
 */
#define COST_SHARE 0.4

/* With fewer rows to a group than this, partial groups are not much smaller than their rows. */
#define FEW_ROWS_PER_GROUP 32

Path *
MakeOrdinaryPath(const Grouping *grouping, Path *input, AggStrategy strategy, double groups)
{
	return &create_agg_path(grouping->root, grouping->rel, input, grouping->rel->reltarget,
							strategy, AGGSPLIT_SIMPLE, PlannedGroupClause(grouping->root),
							grouping->having, &grouping->costs, groups)
				->path;
}

static Cost
ShareOfCost(const Path *path, const Path *input)
{
	return input->total_cost + COST_SHARE * (path->total_cost - input->total_cost);
}

static Path *
MakeNodePath(const Grouping *grouping, Path *input, double groups, bool parallel_aware)
{
	PlannerInfo *root = grouping->root;
	CustomPath *path = makeNode(CustomPath);
	Cost row_cost = grouping->costs.transCost.per_tuple +
					cpu_operator_cost * list_length(PlannedGroupClause(root));
	Cost set_cost = COST_SHARE * row_cost * input->rows;

	/* Further sets share the evaluation of the arguments, and have fewer keys. */
	Cost further_sets = Max(list_length(root->parse->groupingSets) - 1, 0) * set_cost / 2;

	/* Rows, parallel safety and the like are those of the ordinary node. */
	path->path = *MakeOrdinaryPath(grouping, input, AGG_SORTED, groups);
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.pathkeys = NIL;
	path->path.parallel_aware = parallel_aware;
	path->path.total_cost = ShareOfCost(&path->path, input) + further_sets;

	/* As for HashAggregate, finishing the groups comes after the start, which LIMIT looks at. */
	path->path.startup_cost = input->total_cost + set_cost + further_sets;

	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(input);
	path->custom_private = list_make4(grouping->having, grouping->aggrefs, grouping->grouping_calls,
									  makeBoolean(grouping->defers_groups));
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
	ListCell *cell;

	foreach (cell, grouping->rel->pathlist)
	{
		const AggPath *path = lfirst(cell);

		if (IsA(path, AggPath) && path->aggstrategy == AGG_SORTED &&
			list_member_ptr(grouping->input_rel->pathlist, path->subpath))
		{
			AggPath *copy = makeNode(AggPath);

			*copy = *path;
			copy->path.total_cost =
				Max(ShareOfCost(&path->path, path->subpath), path->path.startup_cost);
			copies = lappend(copies, copy);
		}
	}
	foreach (cell, copies)
		add_path(grouping->rel, lfirst(cell));
}

/*
 * If states cannot be combined, the processes hand each other all their rows. That is
 * worthwhile only where one process would have to put most of them aside too.
 */
static bool
IsWorthSharing(const Grouping *grouping)
{
	const Path *input = grouping->input_rel->cheapest_total_path;
	Size group_bytes =
		hash_agg_entry_size(list_length(grouping->root->aggtransinfos), input->pathtarget->width,
							grouping->costs.transitionSpace);

	return CanCombine(grouping->root) ||
		   (!grouping->is_guess &&
			(grouping->groups * FEW_ROWS_PER_GROUP > input->rows ||
			 grouping->groups * (double) group_bytes > 8.0 * (double) get_hash_memory_limit()));
}

/* Each process returns a share of the groups, finished, so only a Gather is needed above. */
static void
AddParallelPaths(const Grouping *grouping, double rows, bool may_be_partial)
{
	RelOptInfo *rel = grouping->rel;
	Path *input = linitial(grouping->input_rel->partial_pathlist);
	double share = Min(input->rows / Max(grouping->input_rel->cheapest_total_path->rows, 1), 1);
	double groups = clamp_row_est(grouping->groups * share);

	add_path(rel, (Path *) create_gather_path(grouping->root, rel,
											  MakeNodePath(grouping, input, groups, true),
											  rel->reltarget, NULL, &rows));

	/*
	 * Adding a partial path frees those that it beats, even if a Gather refers to them. So it is
	 * added only where there is none, and is not the one that the Gather above has.
	 */
	if (may_be_partial && rel->partial_pathlist == NIL)
		add_partial_path(rel, MakeNodePath(grouping, input, groups, true));
}

void
AddNodePaths(const Grouping *grouping, bool may_be_partial)
{
	Path *path =
		MakeNodePath(grouping, grouping->input_rel->cheapest_total_path, grouping->groups, false);
	double rows = path->rows;

	DiscountPresortedPaths(grouping);
	add_path(grouping->rel, path);
	if (grouping->rel->consider_parallel && grouping->input_rel->partial_pathlist != NIL &&
		IsWorthSharing(grouping))
		AddParallelPaths(grouping, rows, may_be_partial);
}
