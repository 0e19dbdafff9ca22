/*
 * Reading a heap page's visible rows column by column. All that depends on the heap's internals is
 * here.
 *
 * The scan is still PostgreSQL's: it reads the pages, decides what is visible, takes predicate
 * locks and shares the pages out among workers. When it has returned the first row of a page, we
 * take the rest from its list of visible rows, and move it on to the last.
 */
#ifndef UCMAP_HEAP_H
#define UCMAP_HEAP_H

#include "pg/host/compat.h"

#include "access/htup_details.h"
#include "nodes/execnodes.h"

#include "pg/node/rows/packing.h"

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

#endif
