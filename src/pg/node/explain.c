/*
 * The node's lines in EXPLAIN, under the names that HashAggregate has for them.
 */
#include "pg/node/explain.h"

#include "access/parallel.h"
#include "utils/ruleutils.h"

#include "pg/node/plan.h"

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

static int64
Kilobytes(uint64 bytes)
{
	return (int64) ((bytes + 1023) / 1024);
}

static List *
DeparseKeys(CustomScan *plan, List *refs, List *context, const ExplainState *es)
{
	bool qualify = es->verbose || CountExplainedTables(es) > 1;
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, refs)
	{
		int column =
			list_nth_int(GetPlanList(plan, PLAN_KEY_COLUMNS), FindPlanKey(plan, lfirst_int(cell)));
		const TargetEntry *key = list_nth(outerPlan(plan)->targetlist, column);

		keys = lappend(keys, deparse_expression((Node *) key->expr, context, qualify, true));
	}
	return keys;
}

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

static void
ExplainKeys(CustomScan *plan, List *ancestors, ExplainState *es)
{
	List *context = set_deparse_context_plan(es->deparse_cxt, outerPlan(plan),
											 lcons(plan, list_copy(ancestors)));
	List *sets = GetPlanList(plan, PLAN_SETS);

	if (sets == NIL)
	{
		ExplainPropertyList("Group Key",
							DeparseKeys(plan, GetPlanList(plan, PLAN_KEY_REFS), context, es), es);
		return;
	}

	/* The plan has the shortest first, and PostgreSQL's nodes list the longest first. */
	ExplainOpenGroup("Grouping Sets", "Grouping Sets", false, es);
	for (int i = list_length(sets) - 1; i >= 0; i--)
		ExplainSet(DeparseKeys(plan, list_nth(sets, i), context, es), es);
	ExplainCloseGroup("Grouping Sets", "Grouping Sets", false, es);
}

void
ExplainNodeDetails(CustomScanState *node, Usage usage, List *ancestors, ExplainState *es)
{
	ExplainKeys((CustomScan *) node->ss.ps.plan, ancestors, es);

	usage = AddWorkers(&node->ss.ps, usage);
	if (es->analyze && (usage.memory_bytes > 0 || es->format != EXPLAIN_FORMAT_TEXT))
	{
		ExplainPropertyInteger("Peak Memory Usage", "kB", Kilobytes(usage.memory_bytes), es);
		ExplainPropertyInteger("Disk Usage", "kB", Kilobytes(usage.disk_bytes), es);
	}
}
