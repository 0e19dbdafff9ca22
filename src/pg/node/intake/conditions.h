/*
 * Conditions that can be tested on a whole column at once: IS NULL, a boolean column, and
 * comparisons of a column with a constant or a list of them. The column may be an integer, a date,
 * a time or a uuid, or a text that is only tested for equality.
 *
 * A constant is any expression without columns. It is evaluated once in a scan, when the first row
 * reaches the condition, which is when PostgreSQL would first evaluate it. The test itself cannot
 * fail.
 */
#ifndef UCMAP_CONDITIONS_H
#define UCMAP_CONDITIONS_H

#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "pg/node/rows/packing.h"

typedef struct Condition Condition;

/* Returns NULL for an expression of any other kind. It must not be volatile. */
Condition *MakeCondition(Expr *expr, PlanState *parent);

/* The column that it tests, from 0. */
int ConditionColumn(const Condition *condition);

/* Forgets the constants, before a scan. Their memory is the caller's to free. */
void ResetCondition(Condition *condition);

/*
 * Writes those rows of a batch that pass to "passing", which may be the batch's own array, and
 * returns their number. Constants are evaluated in the context, and kept in its memory for one
 * tuple.
 */
int TestCondition(Condition *condition, const Batch *batch, uint16 *passing, ExprContext *context);

#endif
