/*
 * Running the node's input, and taking a page at a time from those of its scans that allow it.
 *
 * Those are sequential scans of heap tables: the input itself, or branches of an Append or of
 * TimescaleDB's ChunkAppend, which may have a projection above. Such a scan is given a function of
 * ours, which returns the first row of the next page untouched. The nodes above pass that row's
 * slot on, and by the slot we know the scan and take the whole page. So they still choose the
 * branches, prune them and share them among workers. The rows of any other branch come one by one.
 *
 * A page goes through these steps, each for all its rows that are left:
 *
 *  1. The scan's leading conditions that conditions.c knows. Only leading ones, since an earlier
 *     condition may guard a later, or be one of row security.
 *  2. The scan's other conditions, a row at a time.
 *  3. Reading the rest of the columns that are needed.
 *  4. Buckets of time, and then the scan's other expressions, a row at a time.
 *  5. Filters of aggregates, and the records. If an argument is computed, a row at a time.
 *
 * Nothing in all that may be volatile. So every expression is evaluated for the same rows as ever,
 * or its value is known without that, and only the order differs.
 */
#include "pg/node/intake/pages.h"

#include "access/detoast.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/datum.h"

/* Computed values are handed on once they take this much, without waiting for the page's end. */
#define SLICE_BYTES 32768

/* The records of a whole page take little memory only if no part of them is much larger. */
#define NARROW_BYTES 256

/* A column of the input that is not just one of the table. */
typedef struct Expression
{
	int column;
	Bucket *bucket;	 /* or NULL */
	ExprState *call; /* of the row, or of the bucket; NULL if it is just the bucket */
	Column buckets;	 /* where the bucket goes */
} Expression;

/* A scan that is read a page at a time. */
typedef struct PageScan
{
	ScanState *state;
	List *path; /* the scan, and the nodes from there up to the input */

	/* These are zeros until its first page, since many partitions are never read. */
	List *conditions;
	ExprState *other_conditions;
	int column_count;	   /* of the table's columns, up to the last that is needed */
	Column *table_columns; /* without arrays if they are not needed */
	Column *values;		   /* by their indexes in Inputs; most are among those */
	List *expressions;
	bool any_calls;
} PageScan;

struct PageReader
{
	PlanState *input;
	PlanState *projector; /* the input, if it is a Result that we project for; otherwise NULL */
	List *scans;		  /* of PageScan */

	Inputs *inputs;
	ExprContext *constants; /* its memory lasts for one reading of the input */
	List *conditions;		/* all that have constants there */

	bool by_column; /* all computed values are filters, or columns behind filters */
	List *filters;	/* for each of them, the List of a filter's Conditions, or NIL */

	HeapPage page;
	uint16 rows[MAX_BATCH_ROWS];
	TupleTableSlot *slot; /* for a row of the input */

	/* Arrays for columns. Each scan takes them from the start, since one is read at a time. */
	List *arrays;
	int arrays_taken;
};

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
	foreach_ptr (const TargetEntry, target, targets)
		if (!IsA(target->expr, Var))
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
FindScans(PageReader *reader, PlanState *node, List *above) /* NOLINT(misc-no-recursion) */
{
	List *path = lcons(node, list_copy(above));
	List *targets = node->plan->targetlist;

	check_stack_depth();
	foreach_ptr (PlanState, branch, GetBranches(node))
		FindScans(reader, branch, path);
	if (IsHeapScan(node) && !contain_volatile_functions((Node *) node->plan->qual) &&
		(HasOnlyColumns(targets) || (reader->projector == NULL && IsSteady(targets))))
	{
		PageScan *scan = palloc(sizeof(PageScan));

		*scan = (PageScan){.state = (ScanState *) node, .path = path};
		reader->scans = lappend(reader->scans, scan);
		ExecSetExecProcNode(node, ExecNextHeapRow);
	}
}

/* Runs a Result in place of its own function, and leaves the projection to ReadRow. */
static TupleTableSlot *
ExecWithoutProjecting(PlanState *node)
{
	return ExecProcNode(outerPlanState(node));
}

/* Finds the scans of the whole input, which may have a projection above its branches. */
static void
FindAllScans(PageReader *reader, PlanState *input)
{
	if (!IsA(input, ResultState))
		FindScans(reader, input, NIL);
	else if (outerPlanState(input) != NULL && ((ResultState *) input)->resconstantqual == NULL &&
			 input->qual == NULL && IsSteady(input->plan->targetlist))
	{
		reader->projector = input;
		FindScans(reader, outerPlanState(input), list_make1(input));
		if (reader->scans != NIL)
			ExecSetExecProcNode(input, ExecWithoutProjecting);
	}
}

/* Setting up. */

/* Returns arrays that nothing else of the scan uses. */
static Column
TakeArrays(PageReader *reader)
{
	char *memory;

	if (reader->arrays_taken == list_length(reader->arrays))
		reader->arrays =
			lappend(reader->arrays, palloc0(MAX_BATCH_ROWS * (sizeof(Datum) + sizeof(bool))));
	memory = list_nth(reader->arrays, reader->arrays_taken++);
	return (Column){(Datum *) memory, (bool *) (memory + MAX_BATCH_ROWS * sizeof(Datum))};
}

/* Returns the Conditions for as many of the first expressions as have one. */
static List *
MakeConditions(PageReader *reader, List *exprs, PlanState *parent)
{
	List *conditions = NIL;

	foreach_ptr (Expr, expr, exprs)
	{
		Condition *condition = MakeCondition(expr, parent);

		if (condition == NULL)
			break;
		conditions = lappend(conditions, condition);
	}
	reader->conditions = list_concat(reader->conditions, conditions);
	return conditions;
}

PageReader *
MakePageReader(PlanState *input, Inputs *inputs)
{
	PageReader *reader = palloc0(sizeof(PageReader));
	EState *estate = inputs->parent->state;

	reader->input = input;
	reader->inputs = inputs;
	if (!inputs->is_volatile)
		FindAllScans(reader, input);
	if (reader->scans == NIL)
		return reader;

	reader->constants = CreateExprContext(estate);
	reader->slot =
		ExecStoreAllNullTuple(ExecInitExtraTupleSlot(estate, inputs->columns, &TTSOpsVirtual));
	reader->by_column = inputs->carried.fixed_bytes <= NARROW_BYTES;
	foreach_ptr (const Computed, computed, inputs->computed)
	{
		List *parts = computed->is_filter ? make_ands_implicit(computed->expr) : NIL;
		List *conditions = MakeConditions(reader, parts, inputs->parent);

		reader->filters = lappend(reader->filters, conditions);
		reader->by_column &= computed->is_filter ? list_length(conditions) == list_length(parts)
												 : IsA(computed->expr, Var);
	}
	return reader;
}

int
CountPageScans(const PageReader *reader)
{
	return list_length(reader->scans);
}

/* Has a column of the table read. */
static Column
NeedColumn(PageReader *reader, PageScan *scan, int column)
{
	if (scan->table_columns[column].values == NULL)
		scan->table_columns[column] = TakeArrays(reader);
	scan->column_count = Max(scan->column_count, column + 1);
	return scan->table_columns[column];
}

/* Has a column of the input computed. */
static void
AddExpression(PageReader *reader, PageScan *scan, int column, Expr *expr)
{
	Expression *expression = palloc0(sizeof(Expression));
	Expr *outer;

	scan->values[column] = TakeArrays(reader);
	expression->column = column;
	expression->bucket = MakeBucket(expr, &scan->state->ps, &outer);
	if (expression->bucket != NULL)
	{
		NeedColumn(reader, scan, expression->bucket->column);
		expression->buckets = outer != NULL ? TakeArrays(reader) : scan->values[column];
		expr = outer;
	}
	expression->call = ExecInitExpr(expr, &scan->state->ps);
	scan->any_calls |= expr != NULL;
	scan->expressions = lappend(scan->expressions, expression);
}

/* Replaces a projector's references to its input by the scan's columns, which the context lists. */
static Node *
ReferToScan(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	if (expr != NULL && IsA(expr, Var))
		return copyObjectImpl(list_nth(context, ((Var *) expr)->varattno - 1));
	return expression_tree_mutator(expr, ReferToScan, context);
}

/* Has the input's columns made that the node reads, and all computed ones, as they could fail. */
static void
AddColumns(PageReader *reader, PageScan *scan)
{
	List *columns = get_tlist_exprs(scan->state->ps.plan->targetlist, true);

	if (reader->projector != NULL)
		columns = (List *) ReferToScan(
			(Node *) get_tlist_exprs(reader->projector->plan->targetlist, true), columns);
	for (int column = 0; column < list_length(columns); column++)
	{
		Expr *expr = StripRelabels(list_nth(columns, column));

		if (!IsA(expr, Var) || ((Var *) expr)->varattno <= 0)
			AddExpression(reader, scan, column, expr);
		else if (bms_is_member(column, reader->inputs->read_columns))
			scan->values[column] = NeedColumn(reader, scan, ((Var *) expr)->varattno - 1);
	}
	for (int i = list_length(columns); reader->by_column && i < CountValues(reader->inputs); i++)
		scan->values[i] = TakeArrays(reader);
}

/* Works out how a scan's pages are read. */
static void
PrepareScan(PageReader *reader, PageScan *scan)
{
	PlanState *state = &scan->state->ps;
	MemoryContext caller = MemoryContextSwitchTo(state->state->es_query_cxt);
	List *others;

	reader->arrays_taken = 0;
	scan->table_columns = palloc0(state->scandesc->natts * sizeof(Column));
	scan->values = palloc0(CountValues(reader->inputs) * sizeof(Column));
	scan->conditions = MakeConditions(reader, state->plan->qual, state);
	foreach_ptr (const Condition, condition, scan->conditions)
		NeedColumn(reader, scan, ConditionColumn(condition));

	/* A subquery must not be set up twice, so then all the scan's conditions are tested again. */
	others = list_copy_tail(state->plan->qual, list_length(scan->conditions));
	scan->other_conditions = scan->conditions == NIL || contain_subplans((Node *) others)
								 ? state->qual
								 : ExecInitQual(others, state);
	AddColumns(reader, scan);
	MemoryContextSwitchTo(caller);
}

/* The steps. */

/* Steps 1 and 2: leaves in the batch the rows that pass the scan's conditions. */
static void
TestConditions(PageReader *reader, const PageScan *scan, Batch *batch)
{
	ExprContext *context = scan->state->ps.ps_ExprContext;
	int passing = 0;

	foreach_ptr (Condition, condition, scan->conditions)
	{
		ReadHeapColumns(&reader->page, ConditionColumn(condition) + 1, batch);
		batch->count = TestCondition(condition, batch, reader->rows, reader->constants);
	}
	if (scan->other_conditions == NULL)
		return;
	for (int i = 0; i < batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		StoreHeapRow(&reader->page, reader->rows[i]);
		reader->rows[passing] = reader->rows[i];
		passing += ExecQualAndReset(scan->other_conditions, context);
	}
	batch->count = passing;
}

/*
 * Step 4 for one expression and row. "previous" is the row before it in its slice, or -1. Returns
 * the size of the value, if its type has no fixed one.
 */
static size_t
EvalExpression(PageReader *reader, const PageScan *scan, const Expression *expression, int row,
			   int previous)
{
	ExprContext *context = scan->state->ps.ps_ExprContext;
	Column buckets = expression->buckets;
	Column out = scan->values[expression->column];
	Form_pg_attribute type = TupleDescAttr(reader->inputs->columns, expression->column);
	struct varlena *value;

	if (expression->bucket == NULL)
		StoreHeapRow(&reader->page, row);
	else if (previous >= 0 && buckets.nulls[row] == buckets.nulls[previous] &&
			 (buckets.nulls[row] || buckets.values[row] == buckets.values[previous]))
	{
		out.values[row] = out.values[previous];
		out.nulls[row] = out.nulls[previous];
		return 0;
	}
	else
	{
		context->caseValue_datum = buckets.values[row];
		context->caseValue_isNull = buckets.nulls[row];
	}
	out.values[row] = ExecEvalExpr(expression->call, context, &out.nulls[row]);
	if (out.nulls[row] || type->attbyval)
		return 0;

	/* The result could be in memory that the function's next call reuses, or point into such. */
	value = (struct varlena *) DatumGetPointer(out.values[row]);
	if (type->attlen == VARLENA_LENGTH && VARATT_IS_EXTERNAL(value) &&
		!VARATT_IS_EXTERNAL_ONDISK(value))
		out.values[row] = PointerGetDatum(detoast_external_attr(value));
	else
		out.values[row] = datumCopy(out.values[row], false, type->attlen);
	return datumGetSize(out.values[row], false, type->attlen);
}

/*
 * Step 4 for a batch's first rows, until their values fill a slice. Leaves only those in the batch,
 * and returns whether all their values are narrow.
 */
static bool
EvalExpressions(PageReader *reader, const PageScan *scan, Batch *batch)
{
	MemoryContext memory = scan->state->ps.ps_ExprContext->ecxt_per_tuple_memory;
	MemoryContext caller = MemoryContextSwitchTo(memory);
	bool are_narrow = true;
	int done = 0;

	do
	{
		CHECK_FOR_INTERRUPTS();
		foreach_ptr (const Expression, expression, scan->expressions)
			if (expression->call != NULL)
				are_narrow &= EvalExpression(reader, scan, expression, batch->rows[done],
											 done > 0 ? batch->rows[done - 1] : -1) <= NARROW_BYTES;
	} while (++done < batch->count && memory->mem_allocated <= SLICE_BYTES &&
			 memory->firstchild == NULL);
	MemoryContextSwitchTo(caller);
	batch->count = done;
	return are_narrow;
}

/* Step 5 for a filter: its value is NULL but in the rows that pass all its conditions. */
static void
EvalFilter(PageReader *reader, List *conditions, const Batch *batch, Column out)
{
	uint16 rows[MAX_BATCH_ROWS];
	Batch passing = *batch;

	foreach_ptr (Condition, condition, conditions)
	{
		passing.count = TestCondition(condition, &passing, rows, reader->constants);
		passing.rows = rows;
	}
	memset(out.nulls, true, reader->page.count);
	for (int i = 0; i < passing.count; i++)
		out.nulls[passing.rows[i]] = false;
}

/* Step 5, column by column. */
static void
AddByColumn(PageReader *reader, const Batch *batch, Intake *intake)
{
	foreach_ptr (const Computed, computed, reader->inputs->computed)
	{
		Column out = batch->columns[computed->index];

		if (computed->is_filter)
		{
			EvalFilter(reader, list_nth(reader->filters, foreach_current_index(computed)), batch,
					   out);
			continue;
		}
		for (int i = 0; i < batch->count; i++)
		{
			Column in = batch->columns[castNode(Var, computed->expr)->varattno - 1];
			int row = batch->rows[i];

			out.values[row] = in.values[row];
			out.nulls[row] = in.nulls[row] || batch->columns[computed->filter].nulls[row];
		}
	}
	AddBatch(intake, batch);
}

/* Step 5, row by row. */
static void
AddByRow(PageReader *reader, const Batch *batch, Intake *intake)
{
	TupleTableSlot *slot = reader->slot;

	for (int i = 0; i < batch->count; i++)
	{
		for (int column = -1;
			 (column = bms_next_member(reader->inputs->read_columns, column)) >= 0;)
		{
			slot->tts_values[column] = batch->columns[column].values[batch->rows[i]];
			slot->tts_isnull[column] = batch->columns[column].nulls[batch->rows[i]];
		}
		CHECK_FOR_INTERRUPTS();
		AddRow(intake, slot);
	}
}

/* Steps 3 to 5. */
static void
AddPassingRows(PageReader *reader, const PageScan *scan, Batch batch, Intake *intake)
{
	ExprContext *context = scan->state->ps.ps_ExprContext;
	Batch slice = {.columns = scan->values, .ahead = batch.ahead};

	ReadHeapColumns(&reader->page, scan->column_count, &batch);
	foreach_ptr (const Expression, expression, scan->expressions)
		if (expression->bucket != NULL)
			EvalBucket(expression->bucket, &batch, expression->buckets, context);

	for (int done = 0; done < batch.count; done += slice.count)
	{
		bool are_narrow;

		slice.rows = batch.rows + done;
		slice.count = batch.count - done;
		are_narrow = !scan->any_calls || EvalExpressions(reader, scan, &slice);
		if (reader->by_column && are_narrow && !reader->page.has_default)
			AddByColumn(reader, &slice, intake);
		else
			AddByRow(reader, &slice, intake);
		ResetExprContext(context);
	}
}

/* Takes the page whose first row the scan has just returned. */
static void
ReadPage(PageReader *reader, PageScan *scan, Intake *intake)
{
	HeapPage *page = &reader->page;
	Batch batch = {.rows = reader->rows, .columns = scan->table_columns, .ahead = &page->ahead};

	TakeHeapPage(page, scan->state);
	for (int row = 0, count = batch.count = page->count; row < count; row++)
		reader->rows[row] = row;
	TestConditions(reader, scan, &batch);
	InstrCountFiltered1(scan->state, page->count - batch.count);
	if (batch.count > 0)
		AddPassingRows(reader, scan, batch, intake);
	while (page->ahead.next < page->ahead.end)
		LookAhead(&page->ahead);

	/* The nodes on its way have counted the page as one row. */
	foreach_ptr (PlanState, node, scan->path)
		if (node->instrument != NULL)
			InstrUpdateTupleCount(node->instrument, batch.count - 1);
	CHECK_FOR_INTERRUPTS();
}

/* Running the input. */

/* The scan that a slot comes from, or NULL if it is an ordinary row. */
static PageScan *
FindScanOfSlot(const PageReader *reader, const TupleTableSlot *slot)
{
	foreach_ptr (PageScan, scan, reader->scans)
		if (scan->state->ss_ScanTupleSlot == slot)
			return scan;
	return NULL;
}

/* Takes an ordinary row, after projecting it if the input has not. */
static void
ReadRow(const PageReader *reader, TupleTableSlot *slot, Intake *intake)
{
	if (reader->projector != NULL)
	{
		ResetExprContext(reader->projector->ps_ExprContext);
		reader->projector->ps_ExprContext->ecxt_outertuple = slot;
		slot = ExecProject(reader->projector->ps_ProjInfo);
	}
	AddRow(intake, slot);
}

bool
ReadInput(PageReader *reader, Intake *intake)
{
	const TupleTableSlot *last_slot = NULL;
	PageScan *scan = NULL;

	if (reader->scans == NIL)
	{
		AddAllRows(intake, reader->input);
		return EndIntake(intake);
	}

	/* Parameters may have changed since the last time. */
	ResetExprContext(reader->constants);
	foreach_ptr (Condition, condition, reader->conditions)
		ResetCondition(condition);

	for (TupleTableSlot *slot = ExecProcNode(reader->input); !TupIsNull(slot);
		 slot = ExecProcNode(reader->input))
	{
		if (slot != last_slot)
			scan = FindScanOfSlot(reader, slot);
		last_slot = slot;
		if (scan != NULL && scan->values == NULL)
			PrepareScan(reader, scan);
		if (scan != NULL)
			ReadPage(reader, scan, intake);
		else
			ReadRow(reader, slot, intake);
	}
	return EndIntake(intake);
}
