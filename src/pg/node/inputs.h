/*
 * The values that the node needs from a row of its input: some of the columns, and after
 * them the filters and arguments that have to be evaluated. Each is evaluated once for a row,
 * however many grouping sets there are, and in the order of PostgreSQL's own node.
 *
 * A filter's value is NULL if the row fails it, and so are the arguments behind it.
 */
#ifndef UCMAP_INPUTS_H
#define UCMAP_INPUTS_H

#include "pg/host/compat.h"

#include "executor/executor.h"

typedef struct Row
{
	const Datum *values;
	const bool *nulls;
} Row;

typedef struct Inputs
{
	int column_count; /* the leading columns that are extracted from each row */
	int step_count;
	struct InputStep *steps;
	Datum *values;
	bool *nulls;
	Bitmapset *params; /* the executor's parameters that the steps depend on */
} Inputs;

/* Also tells each of the Transitions where its values are. */
void InitInputs(Inputs *inputs, CustomScanState *node, List *transitions);

/* Has a column extracted from each row, and returns its index among the values. */
int UseColumn(Inputs *inputs, int column);

/* The slow path of GetRow. */
void EvalInputs(Inputs *inputs, TupleTableSlot *slot, ExprContext *context);

/* Call this in the context's memory for one row. */
static pg_attribute_always_inline Row
GetRow(Inputs *inputs, TupleTableSlot *slot, ExprContext *context)
{
	slot_getsomeattrs(slot, inputs->column_count);
	if (inputs->step_count == 0)
		return (Row){slot->tts_values, slot->tts_isnull};
	EvalInputs(inputs, slot, context);
	return (Row){inputs->values, inputs->nulls};
}

/*
 * Resets a context for short-lived values, but only if they have outgrown its first block or
 * made contexts of their own, as expanded arrays do. That is cheap enough for every row.
 */
static inline void
LimitGarbage(MemoryContext context)
{
	if (unlikely(context->mem_allocated > ALLOCSET_DEFAULT_INITSIZE || context->firstchild != NULL))
		MemoryContextReset(context);
}

#endif
