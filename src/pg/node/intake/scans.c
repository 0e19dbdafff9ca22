/*
 * Finding the scans below the node, and keeping the counts of EXPLAIN ANALYZE right.
 */
#include "pg/node/intake/scans.h"

#include "executor/instrument.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"

#include "pg/node/intake/heap.h"

/* A scan that is read a page at a time. */
typedef struct Branch
{
	ScanState *state;
	List *path;		/* the scan, and the nodes from there up to the input */
	PageScan *scan; /* NULL until its first page, since many partitions are never read */
} Branch;

/* Finding the scans. */

/* Whether it makes no difference when, or how many times, some expressions are evaluated. */
static bool
IsSteady(List *exprs)
{
	return !contain_subplans((Node *) exprs) && !contain_volatile_functions((Node *) exprs);
}

/* Whether a targetlist computes nothing. */
static bool
HasOnlyColumns(List *targets)
{
	ListCell *cell;

	foreach (cell, targets)
		if (!IsA(lfirst_node(TargetEntry, cell)->expr, Var))
			return false;
	return true;
}

/* The children of a node that returns their slots as they are, or NIL for any other node. */
static List *
GetBranches(const PlanState *node)
{
	List *branches = NIL;

	if (IsA(node, CustomScanState) && node->ps_ProjInfo == NULL && node->qual == NULL &&
		strcmp(((const CustomScan *) node->plan)->methods->CustomName, "ChunkAppend") == 0)
		return ((const CustomScanState *) node)->custom_ps;
	for (int i = 0; IsA(node, AppendState) && i < ((const AppendState *) node)->as_nplans; i++)
		branches = lappend(branches, ((const AppendState *) node)->appendplans[i]);
	return branches;
}

/* Adds the scans at or below a node. "above" are the nodes that it hands its rows to. */
static void
FindScans(Scans *scans, PlanState *node, List *above) /* NOLINT(misc-no-recursion) */
{
	List *path = lcons(node, list_copy(above));
	List *targets = node->plan->targetlist;
	ListCell *cell;

	check_stack_depth();
	foreach (cell, GetBranches(node))
		FindScans(scans, lfirst(cell), path);
	if (IsHeapScan(node) && !contain_volatile_functions((Node *) node->plan->qual) &&
		(HasOnlyColumns(targets) || (scans->projector == NULL && IsSteady(targets))))
	{
		Branch *branch = palloc(sizeof(Branch));

		*branch = (Branch){.state = (ScanState *) node, .path = path};
		scans->by_page = lappend(scans->by_page, branch);
		ExecSetExecProcNode(node, ExecNextHeapRow);
	}
}

/* Runs a Result in place of its own function, and leaves the projection to ReadScans. */
static TupleTableSlot *
ExecWithoutProjecting(PlanState *node)
{
	return ExecProcNode(outerPlanState(node));
}

void
InitScans(Scans *scans, PlanState *input, Inputs *inputs)
{
	*scans = (Scans){.input = input, .inputs = inputs};
	if (inputs->is_volatile)
		return;
	if (!IsA(input, ResultState))
	{
		FindScans(scans, input, NIL);
		return;
	}

	if (outerPlanState(input) == NULL || ((ResultState *) input)->resconstantqual != NULL ||
		input->qual != NULL || !IsSteady(input->plan->targetlist))
		return;
	scans->projector = input;
	FindScans(scans, outerPlanState(input), list_make1(input));
	if (scans->by_page != NIL)
		ExecSetExecProcNode(input, ExecWithoutProjecting);
}

/* Reading. */

/* Replaces a projector's references to its input by the scan's columns, which the context lists. */
static Node *
ReferToScan(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	if (expr != NULL && IsA(expr, Var))
		return copyObjectImpl(list_nth(context, ((Var *) expr)->varattno - 1));
	return expression_tree_mutator(expr, ReferToScan, context);
}

/* Works out how a branch's pages are read. */
static void
PrepareBranch(Scans *scans, Branch *branch)
{
	MemoryContext caller = MemoryContextSwitchTo(scans->input->state->es_query_cxt);
	List *columns = get_tlist_exprs(branch->state->ps.plan->targetlist, true);

	if (scans->projector != NULL)
		columns = (List *) ReferToScan(
			(Node *) get_tlist_exprs(scans->projector->plan->targetlist, true), columns);
	if (scans->reader == NULL)
		scans->reader = MakePageReader(scans->inputs);
	branch->scan = MakePageScan(scans->reader, branch->state, columns);
	MemoryContextSwitchTo(caller);
}

/* The branch that a slot comes from, or NULL if it is an ordinary row. */
static Branch *
FindBranch(const Scans *scans, const TupleTableSlot *slot)
{
	ListCell *cell;

	foreach (cell, scans->by_page)
		if (((Branch *) lfirst(cell))->state->ss_ScanTupleSlot == slot)
			return lfirst(cell);
	return NULL;
}

/* Takes a page. The nodes on its way have counted it as one row. */
static void
ReadBranchPage(Scans *scans, Branch *branch, Intake *intake)
{
	int rows;
	ListCell *cell;

	if (branch->scan == NULL)
		PrepareBranch(scans, branch);
	rows = ReadPage(scans->reader, branch->scan, intake);
	foreach (cell, branch->path)
		if (((PlanState *) lfirst(cell))->instrument != NULL)
			InstrUpdateTupleCount(((PlanState *) lfirst(cell))->instrument, rows - 1);
	CHECK_FOR_INTERRUPTS();
}

/* Takes an ordinary row, after projecting it if the input has not. */
static void
ReadRow(const Scans *scans, TupleTableSlot *slot, Intake *intake)
{
	if (scans->projector != NULL)
	{
		ResetExprContext(scans->projector->ps_ExprContext);
		scans->projector->ps_ExprContext->ecxt_outertuple = slot;
		slot = ExecProject(scans->projector->ps_ProjInfo);
	}
	AddRow(intake, slot);
}

void
ReadScans(Scans *scans, Intake *intake)
{
	const TupleTableSlot *last_slot = NULL;
	Branch *branch = NULL;

	if (scans->by_page == NIL)
	{
		AddAllRows(intake, scans->input);
		return;
	}
	if (scans->reader != NULL)
		ResetPageReader(scans->reader);
	for (TupleTableSlot *slot = ExecProcNode(scans->input); !TupIsNull(slot);
		 slot = ExecProcNode(scans->input))
	{
		if (slot != last_slot)
			branch = FindBranch(scans, slot);
		last_slot = slot;
		if (branch != NULL)
			ReadBranchPage(scans, branch, intake);
		else
			ReadRow(scans, slot, intake);
	}
}
