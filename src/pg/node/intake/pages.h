/*
 * From a heap page to the columns of the node's input, and on to the intake.
 *
 * A page goes through these steps, each for all its rows that are left:
 *
 *  1. The scan's leading conditions that conditions.h knows. Only leading ones, since an earlier
 *     condition may guard a later, or be one of row security.
 *  2. The scan's other conditions, a row at a time.
 *  3. Reading the rest of the columns that are needed.
 *  4. Buckets of time, and then the scan's other expressions, a row at a time.
 *  5. Filters of aggregates, and the records. If an argument is computed, a row at a time.
 *
 * Nothing in all that may be volatile. So every expression is evaluated for the same rows as ever,
 * or its value is known without that, and only the order differs.
 */
#ifndef UCMAP_PAGES_H
#define UCMAP_PAGES_H

#include "pg/host/compat.h"

#include "pg/node/intake/intake.h"

/* What the scans of one node share: arrays for a page, and the aggregates' filters. */
typedef struct PageReader PageReader;

/* What is known of one scan. */
typedef struct PageScan PageScan;

/* These two allocate in the current memory context, which must be the query's. */
PageReader *MakePageReader(Inputs *inputs);

/* "columns" are the expressions of the node's input, in terms of the scan's table. */
PageScan *MakePageScan(PageReader *reader, ScanState *state, List *columns);

/* Forgets the values of all parameters, before the input is read. */
void ResetPageReader(PageReader *reader);

/* Takes the page whose first row the scan has just returned. Returns how many rows passed. */
int ReadPage(PageReader *reader, PageScan *scan, Intake *intake);

#endif
