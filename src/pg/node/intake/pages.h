/*
 * What pages.c uses to read a heap page column by column. Each file tells how it works.
 */
#ifndef UCMAP_PAGES_H
#define UCMAP_PAGES_H

#include "pg/host/compat.h"

#include "access/htup_details.h"

#include "pg/node/intake/intake.h"

/* heap.c */

StaticAssertDecl(MaxHeapTuplesPerPage <= MAX_BATCH_ROWS, "a batch holds the rows of a page");

/* The rows of one page. A row is known by its position among them, as in a Batch. */
typedef struct HeapPage
{
	ScanState *scan;
	int first; /* the position of row 0 in the scan's list */
	int count;
	HeapTupleHeader tuples[MAX_BATCH_ROWS];
	int fewest_columns; /* that any of them has */
	bool any_nulls;
	bool has_default; /* a value that is passed by reference came from a column's default */

	Lookahead ahead;	/* the next page */
	int pages_to_pause; /* before that is looked for again */

	/* How far each has been read: to its own position, and the common offset beyond that. */
	int next_column;
	const char *positions[MAX_BATCH_ROWS];
	uint32 common_offset;
	uint32 common_alignment; /* that all positions are known to have */
} HeapPage;

/* Whether a plan node is a sequential scan whose pages can be read so. */
bool IsHeapScan(const PlanState *node);

/* Runs such a scan in place of its own function, and returns its next row as it is in the table. */
TupleTableSlot *ExecNextHeapRow(PlanState *node);

/* Takes the row that it has just returned, and the rest of that page. */
void TakeHeapPage(HeapPage *page, ScanState *scan);

/*
 * Reads on until "count" columns of the table have been read, in the batch's rows. Those for which
 * the batch has arrays are stored. Rows may be dropped from the batch between calls.
 */
void ReadHeapColumns(HeapPage *page, int count, const Batch *batch);

/* Puts one row in the scan's slot, and makes that the scan tuple of its expressions. */
void StoreHeapRow(const HeapPage *page, int row);

/* conditions.c */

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

/* buckets.c */

typedef struct Bucket
{
	int column;		 /* with the times, from 0 */
	bool is_date;	 /* its type; otherwise a timestamp of either kind */
	ExprState *call; /* with a CaseTestExpr in place of the column */
	int moves;		 /* from one zone to another */
	List *zones;	 /* the ExprState of each zone's name, or NULL for the session's */
} Bucket;

/*
 * Looks whether an expression, which must not be volatile, is a bucket of a column or a function of
 * nothing but one. If so, *outer is that function, with a CaseTestExpr in place of the bucket, or
 * NULL if the expression is the bucket itself. Otherwise this returns NULL.
 */
Bucket *MakeBucket(Expr *expr, PlanState *parent, Expr **outer);

/* Writes the bucket of each row of a batch, which is passed by value. It may leave garbage. */
void EvalBucket(const Bucket *bucket, const Batch *batch, Column out, ExprContext *context);

#endif
