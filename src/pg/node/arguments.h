/*
 * The arguments and filters of aggregates, evaluated on a row of the input.
 */
#ifndef UCMAP_ARGUMENTS_H
#define UCMAP_ARGUMENTS_H

#include "pg/host/compat.h"

#include "executor/executor.h"

typedef struct Argument
{
	ExprState *expr; /* NULL if it is just a column, which is read directly */
	int column;
} Argument;

/* What one aggregate takes from each row. */
typedef struct Arguments
{
	int count;
	Argument *values;
	Argument *filter; /* or NULL */
} Arguments;

/*
 * Prepares those of the plan's aggregate number "index". Raises *columns_read to the
 * number of leading columns that must be extracted from a row before it is evaluated.
 */
Arguments InitArguments(CustomScanState *node, int index, int *columns_read);

/* The row is the context's outer tuple. Call this in its memory context for one row. */
static pg_attribute_always_inline Datum
EvalArgument(const Argument *argument, ExprContext *row, bool *isnull)
{
	if (argument->expr != NULL)
		return ExecEvalExpr(argument->expr, row, isnull);
	*isnull = row->ecxt_outertuple->tts_isnull[argument->column];
	return row->ecxt_outertuple->tts_values[argument->column];
}

/* Arguments must not be evaluated for a row that fails this: they might raise an error. */
static pg_attribute_always_inline bool
PassesFilter(const Arguments *arguments, ExprContext *row)
{
	bool isnull;
	Datum passes;

	if (arguments->filter == NULL)
		return true;
	passes = EvalArgument(arguments->filter, row, &isnull);
	return !isnull && DatumGetBool(passes);
}

#endif
