/*
 * The steps of a page, which pages.h lists.
 */
#include "pg/node/intake/pages.h"

#include "access/detoast.h"
#include "executor/instrument.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

#include "pg/node/intake/buckets.h"
#include "pg/node/intake/conditions.h"
#include "pg/node/intake/heap.h"

/* Computed values are handed on once they take this much, without waiting for the page's end. */
#define SLICE_BYTES 32768

/* The records of a whole page take little memory only if no part of them is much larger than this.
 */
#define NARROW_BYTES 256

/* A column of the input that is not just one of the table. */
typedef struct Expression
{
	int column;
	int16 length;	 /* of its type */
	Bucket *bucket;	 /* or NULL */
	ExprState *call; /* of the row, or of the bucket; NULL if it is just the bucket */
	Column buckets;	 /* where the bucket goes */
} Expression;

struct PageScan
{
	ScanState *state;
	List *conditions;
	ExprState *other_conditions;
	int column_count;	   /* of the table's columns, up to the last that is needed */
	Column *table_columns; /* without arrays if they are not needed */
	Column *values;		   /* by their indexes in Inputs; most are among those */
	List *expressions;
	bool any_calls;
};

struct PageReader
{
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
	ListCell *cell;

	foreach (cell, exprs)
	{
		Condition *condition = MakeCondition(lfirst(cell), parent);

		if (condition == NULL)
			break;
		conditions = lappend(conditions, condition);
	}
	reader->conditions = list_concat(reader->conditions, conditions);
	return conditions;
}

PageReader *
MakePageReader(Inputs *inputs)
{
	PageReader *reader = palloc0(sizeof(PageReader));
	EState *estate = inputs->parent->state;
	ListCell *cell;

	reader->inputs = inputs;
	reader->constants = CreateExprContext(estate);
	reader->slot =
		ExecStoreAllNullTuple(ExecInitExtraTupleSlot(estate, inputs->columns, &TTSOpsVirtual));
	reader->by_column = inputs->carried.fixed_bytes <= NARROW_BYTES;
	foreach (cell, inputs->computed)
	{
		const Computed *computed = lfirst(cell);
		List *parts = computed->is_filter ? make_ands_implicit(computed->expr) : NIL;
		List *conditions = MakeConditions(reader, parts, inputs->parent);

		reader->filters = lappend(reader->filters, conditions);
		reader->by_column &= computed->is_filter ? list_length(conditions) == list_length(parts)
												 : IsA(computed->expr, Var);
	}
	return reader;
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
	expression->length = TupleDescAttr(reader->inputs->columns, column)->attlen;
	expression->bucket = MakeBucket(expr, &scan->state->ps, &outer);
	if (expression->bucket != NULL)
	{
		NeedColumn(reader, scan, BucketColumn(expression->bucket));
		expression->buckets = outer != NULL ? TakeArrays(reader) : scan->values[column];
		expr = outer;
	}
	expression->call = ExecInitExpr(expr, &scan->state->ps);
	scan->any_calls |= expr != NULL;
	scan->expressions = lappend(scan->expressions, expression);
}

/* Has the input's columns made that the node reads, and all that are computed, as they could fail.
 */
static void
AddColumns(PageReader *reader, PageScan *scan, List *columns)
{
	ListCell *cell;

	foreach (cell, columns)
	{
		Expr *expr = lfirst(cell);
		int column = foreach_current_index(cell);

		while (IsA(expr, RelabelType))
			expr = ((RelabelType *) expr)->arg;
		if (!IsA(expr, Var) || ((Var *) expr)->varattno <= 0)
			AddExpression(reader, scan, column, expr);
		else if (bms_is_member(column, reader->inputs->read_columns))
			scan->values[column] = NeedColumn(reader, scan, ((Var *) expr)->varattno - 1);
	}
	for (int i = list_length(columns); reader->by_column && i < CountValues(reader->inputs); i++)
		scan->values[i] = TakeArrays(reader);
}

PageScan *
MakePageScan(PageReader *reader, ScanState *state, List *columns)
{
	PageScan *scan = palloc0(sizeof(PageScan));
	List *all = state->ps.plan->qual;
	List *others;
	ListCell *cell;

	reader->arrays_taken = 0;
	scan->state = state;
	scan->table_columns =
		palloc0(state->ss_ScanTupleSlot->tts_tupleDescriptor->natts * sizeof(Column));
	scan->values = palloc0(CountValues(reader->inputs) * sizeof(Column));
	scan->conditions = MakeConditions(reader, all, &state->ps);
	foreach (cell, scan->conditions)
		NeedColumn(reader, scan, ConditionColumn(lfirst(cell)));

	/* A subquery must not be set up twice, so then the scan's own conditions are tested, all again.
	 */
	others = list_copy_tail(all, list_length(scan->conditions));
	scan->other_conditions = scan->conditions == NIL || contain_subplans((Node *) others)
								 ? state->ps.qual
								 : ExecInitQual(others, &state->ps);
	AddColumns(reader, scan, columns);
	return scan;
}

void
ResetPageReader(PageReader *reader)
{
	ListCell *cell;

	ResetExprContext(reader->constants);
	foreach (cell, reader->conditions)
		ResetCondition(lfirst(cell));
}

/* The steps. */

/* Steps 1 and 2: leaves in the batch the rows that pass the scan's conditions. */
static void
TestConditions(PageReader *reader, const PageScan *scan, Batch *batch)
{
	ExprContext *context = scan->state->ps.ps_ExprContext;
	int passing = 0;
	ListCell *cell;

	foreach (cell, scan->conditions)
	{
		ReadHeapColumns(&reader->page, ConditionColumn(lfirst(cell)) + 1, batch);
		batch->count = TestCondition(lfirst(cell), batch, reader->rows, reader->constants);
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
	if (out.nulls[row] || TupleDescAttr(reader->inputs->columns, expression->column)->attbyval)
		return 0;

	/* The result could be in memory that the function's next call reuses, or point into such. */
	value = (struct varlena *) DatumGetPointer(out.values[row]);
	if (expression->length == VARLENA_LENGTH && VARATT_IS_EXTERNAL(value) &&
		!VARATT_IS_EXTERNAL_ONDISK(value))
		out.values[row] = PointerGetDatum(detoast_external_attr(value));
	else
		out.values[row] = datumCopy(out.values[row], false, expression->length);
	return datumGetSize(out.values[row], false, expression->length);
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
	ListCell *cell;

	do
	{
		CHECK_FOR_INTERRUPTS();
		foreach (cell, scan->expressions)
			if (((const Expression *) lfirst(cell))->call != NULL)
				are_narrow &= EvalExpression(reader, scan, lfirst(cell), batch->rows[done],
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
	ListCell *cell;

	foreach (cell, conditions)
	{
		passing.count = TestCondition(lfirst(cell), &passing, rows, reader->constants);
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
	ListCell *cell;

	foreach (cell, reader->inputs->computed)
	{
		const Computed *computed = lfirst(cell);
		Column out = batch->columns[computed->index];

		if (computed->is_filter)
		{
			EvalFilter(reader, list_nth(reader->filters, foreach_current_index(cell)), batch, out);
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
	ListCell *cell;

	ReadHeapColumns(&reader->page, scan->column_count, &batch);
	foreach (cell, scan->expressions)
	{
		const Expression *expression = lfirst(cell);

		if (expression->bucket != NULL)
			EvalBucket(expression->bucket, &batch, expression->buckets, context);
	}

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

int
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
	return batch.count;
}
