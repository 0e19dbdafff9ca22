/*
 * The node's lines in EXPLAIN, under the names that HashAggregate has for them.
 */
#include "pg/node/exec/executor.h"

#include "nodes/makefuncs.h"
#include "utils/ruleutils.h"

/*
 * A node that is not parallel-aware gets no shared memory, though it may run in a worker. So
 * the peaks travel in two counters that EXPLAIN does not show for a custom scan. Those are
 * added up each time that the workers are launched, so they count once for each loop.
 */
void
NoteUsage(NodeState *node)
{
	PlanState *state = &node->base.ss.ps;

	if (state->instrument == NULL)
		return;
	node->peak_memory_bytes = Max(node->peak_memory_bytes, uc_grouper_peak_bytes(&node->grouper));
	if (node->agg_node != NULL)
	{
		size_t bytes = uc_grouper_bytes(&node->grouper) + AggNodeBytes(node->agg_node);

		node->peak_memory_bytes = Max(node->peak_memory_bytes, bytes);
	}
	if (IsParallelWorker())
	{
		state->instrument->ntuples2 =
			(double) node->peak_memory_bytes * (state->instrument->nloops + 1);
		state->instrument->nfiltered2 =
			(double) node->peak_disk_bytes * (state->instrument->nloops + 1);
	}
}

/* Shows the memory of the largest process, and the files of all together, rounded up. */
static void
ExplainUsage(const NodeState *node, ExplainState *es)
{
	const PlanState *state = &node->base.ss.ps;
	int workers = state->worker_instrument != NULL ? state->worker_instrument->num_workers : 0;
	int64 memory = (int64) node->peak_memory_bytes;
	int64 disk = (int64) node->peak_disk_bytes;

	for (int i = 0; i < workers; i++)
	{
		double loops = Max(state->worker_instrument->instrument[i].nloops, 1);

		memory = Max(memory, (int64) (state->worker_instrument->instrument[i].ntuples2 / loops));
		disk += (int64) (state->worker_instrument->instrument[i].nfiltered2 / loops);
	}
	if (memory > 0 || es->format != EXPLAIN_FORMAT_TEXT)
	{
		ExplainPropertyInteger("Peak Memory Usage", "kB", (memory + 1023) / 1024, es);
		ExplainPropertyInteger("Disk Usage", "kB", (disk + 1023) / 1024, es);
	}
}

/* As in PostgreSQL's upper nodes, names have their table's if the query has more than one. */
static bool
QualifiesNames(const ExplainState *es)
{
	return es->verbose || CountExplainedTables(es) > 1;
}

/* The text of each of the keys that a grouping set has. */
static List *
DeparseKeys(const Plan *input, const SetKey *set, List *context, const ExplainState *es)
{
	List *keys = NIL;

	foreach_ptr (const KeyColumn, column, set->columns)
	{
		const TargetEntry *key = list_nth(input->targetlist, column->field.index);

		keys = lappend(keys,
					   deparse_expression((Node *) key->expr, context, QualifiesNames(es), true));
	}
	return keys;
}

/* Shows one grouping set as PostgreSQL does. */
static void
ExplainSet(List *keys, ExplainState *es)
{
	ExplainOpenGroup("Grouping Set", NULL, true, es);
	ExplainOpenGroup("Group Keys", "Group Keys", false, es);
	if (keys == NIL && es->format == EXPLAIN_FORMAT_TEXT)
		ExplainPropertyText("Group Key", "()", es);
	else
		ExplainPropertyListNested("Group Key", keys, es);
	ExplainCloseGroup("Group Keys", "Group Keys", false, es);
	ExplainCloseGroup("Grouping Set", NULL, true, es);
}

/* Shows the keys of a plain GROUP BY, or those of each grouping set. */
static void
ExplainKeys(const NodeState *node, List *ancestors, ExplainState *es)
{
	Plan *plan = node->base.ss.ps.plan;
	Plan *input = outerPlan(plan);
	List *context =
		set_deparse_context_plan(es->deparse_cxt, input, lcons(plan, list_copy(ancestors)));

	if (node->plan->groupingSets == NIL)
	{
		ExplainPropertyList("Group Key", DeparseKeys(input, node->keys.sets, context, es), es);
		return;
	}

	/* The plan has the shortest first, and PostgreSQL's nodes list the longest first. */
	ExplainOpenGroup("Grouping Sets", "Grouping Sets", false, es);
	for (int i = node->keys.set_count - 1; i >= 0; i--)
		ExplainSet(DeparseKeys(input, &node->keys.sets[i], context, es), es);
	ExplainCloseGroup("Grouping Sets", "Grouping Sets", false, es);
}

/* Shows HAVING, and the groups that it removed in an average loop. */
static void
ExplainHaving(const PlanState *state, List *having, List *ancestors, ExplainState *es)
{
	List *context = set_deparse_context_plan(es->deparse_cxt, state->plan, ancestors);
	double removed;

	ExplainPropertyText(
		"Filter",
		deparse_expression((Node *) make_ands_explicit(having), context, QualifiesNames(es), false),
		es);
	if (!es->analyze || state->instrument == NULL)
		return;
	removed = state->instrument->nfiltered1 / Max(state->instrument->nloops, 1);
	if (removed > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyFloat("Rows Removed by Filter", NULL, removed, 0, es);
}

void
ExplainNode(CustomScanState *base, List *ancestors, ExplainState *es)
{
	const NodeState *node = (const NodeState *) base;

	if (node->plan->numCols > 0 || node->keys.set_count > 1)
		ExplainKeys(node, ancestors, es);
	if (node->plan->plan.qual != NIL)
		ExplainHaving(&base->ss.ps, node->plan->plan.qual, ancestors, es);
	if (node->top_sketch != NULL)
		ExplainPropertyInteger("Top Groups", NULL, node->top_counts->bh_space, es);
	if (CountPageScans(node->reader) > 0 || es->format != EXPLAIN_FORMAT_TEXT)
		ExplainPropertyInteger("Scans Read by Page", NULL, CountPageScans(node->reader), es);
	if (es->analyze)
		ExplainUsage(node, es);
}
