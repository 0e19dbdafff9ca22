/*
 * Buckets of time, such as date_trunc('day', at), for a whole column with few calls.
 *
 * Events are mostly stored in order of time. If a function never falls, and gives one value for the
 * least and the greatest time of some rows, it gives that value for all of them. That holds for
 * date_trunc, date_bin and a cast to date, also of a time that has been moved to another zone,
 * except where a zone's clocks are changed. Rows near such a change are done one by one.
 */
#ifndef UCMAP_BUCKETS_H
#define UCMAP_BUCKETS_H

#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "pg/node/rows/packing.h"

typedef struct Bucket Bucket;

/*
 * Looks whether an expression, which must not be volatile, is a bucket of a column or a function of
 * nothing but one. If so, *outer is that function, with a CaseTestExpr in place of the bucket, or
 * NULL if the expression is the bucket itself. Otherwise this returns NULL.
 */
Bucket *MakeBucket(Expr *expr, PlanState *parent, Expr **outer);

/* The column with the times, from 0. */
int BucketColumn(const Bucket *bucket);

/* Writes the bucket of each row of a batch, which is passed by value. It may leave garbage. */
void EvalBucket(const Bucket *bucket, const Batch *batch, Column out, ExprContext *context);

#endif
