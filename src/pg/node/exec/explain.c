/*
 * The node's lines in EXPLAIN, under the names that HashAggregate has for them.
 */
#include "pg/node/exec/explain.h"

#include "access/parallel.h"
#include "nodes/makefuncs.h"
#include "utils/ruleutils.h"

/*
 * A node that is not parallel-aware gets no shared memory, though it may run in a worker. So
 * the peaks travel in two counters that EXPLAIN does not show for a custom scan. Those are
 * added up each time that the workers are launched, so they count once for each loop.
 */
void
NoteUsage(CustomScanState *node, Usage *peaks, Usage now)
{
	PlanState *state = &node->ss.ps;

	peaks->memory_bytes = Max(peaks->memory_bytes, now.memory_bytes);
	peaks->disk_bytes = Max(peaks->disk_bytes, now.disk_bytes);
	if (IsParallelWorker() && state->instrument != NULL)
	{
		state->instrument->ntuples2 =
			(double) peaks->memory_bytes * (state->instrument->nloops + 1);
		state->instrument->nfiltered2 =
			(double) peaks->disk_bytes * (state->instrument->nloops + 1);
	}
}

/* The memory of the largest process, and the files of all together. */
static Usage
AddWorkers(const PlanState *state, Usage usage)
{
	for (int i = 0; state->worker_instrument != NULL && i < state->worker_instrument->num_workers;
		 i++)
	{
		double loops = Max(state->worker_instrument->instrument[i].nloops, 1);
		uint64 memory_bytes = (uint64) (state->worker_instrument->instrument[i].ntuples2 / loops);

		usage.memory_bytes = Max(usage.memory_bytes, memory_bytes);
		usage.disk_bytes += (uint64) (state->worker_instrument->instrument[i].nfiltered2 / loops);
	}
	return usage;
}

/* Rounds up, as PostgreSQL's own nodes do. */
static int64
Kilobytes(uint64 bytes)
{
	return (int64) ((bytes + 1023) / 1024);
}

/* Names should have their table's if the query has more than one, as in PostgreSQL's upper nodes.
 */
static bool
QualifiesNames(const ExplainState *es)
{
	return es->verbose || CountExplainedTables(es) > 1;
}

/* The text of each of the keys that a grouping set has. */
static List *
DeparseKeys(const Plan *input, const Agg *agg, List *set, List *context, const ExplainState *es)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, set)
	{
		const TargetEntry *key = list_nth(input->targetlist, agg->grpColIdx[lfirst_int(cell)] - 1);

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
ExplainKeys(Plan *plan, const Agg *agg, List *ancestors, ExplainState *es)
{
	Plan *input = outerPlan(plan);
	List *context =
		set_deparse_context_plan(es->deparse_cxt, input, lcons(plan, list_copy(ancestors)));
	List *all = NIL;

	if (agg->groupingSets == NIL)
	{
		for (int i = 0; i < agg->numCols; i++)
			all = lappend_int(all, i);
		ExplainPropertyList("Group Key", DeparseKeys(input, agg, all, context, es), es);
		return;
	}

	/* The plan has the shortest first, and PostgreSQL's nodes list the longest first. */
	ExplainOpenGroup("Grouping Sets", "Grouping Sets", false, es);
	for (int i = list_length(agg->groupingSets) - 1; i >= 0; i--)
		ExplainSet(DeparseKeys(input, agg, list_nth(agg->groupingSets, i), context, es), es);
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
ExplainGrouping(CustomScanState *node, const Agg *agg, List *ancestors, ExplainState *es)
{
	if (agg->numCols > 0 || list_length(agg->groupingSets) > 1)
		ExplainKeys(node->ss.ps.plan, agg, ancestors, es);
	if (agg->plan.qual != NIL)
		ExplainHaving(&node->ss.ps, agg->plan.qual, ancestors, es);
}

void
ExplainUsage(CustomScanState *node, Usage usage, ExplainState *es)
{
	usage = AddWorkers(&node->ss.ps, usage);
	if (es->analyze && (usage.memory_bytes > 0 || es->format != EXPLAIN_FORMAT_TEXT))
	{
		ExplainPropertyInteger("Peak Memory Usage", "kB", Kilobytes(usage.memory_bytes), es);
		ExplainPropertyInteger("Disk Usage", "kB", Kilobytes(usage.disk_bytes), es);
	}
}
