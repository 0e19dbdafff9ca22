/*
 * From PostgreSQL 18 on, a query's output marks each key that grouping sets can make NULL, and
 * the input does not. A column of the node's scan can be found under only one of the two forms.
 * So it gets that of the output, and the aggregates' arguments are made to agree.
 *
 * Before 18 there are no marks, and these functions find nothing to do.
 */
#ifndef UCMAP_MARKS_H
#define UCMAP_MARKS_H

#include "pg/host/compat.h"

#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"

/*
 * Whether the output has a key both with and without marks, which the node cannot serve. That
 * takes an expression which only became equal to the key when a function was inlined, say.
 */
bool HasKeyInTwoForms(PlannerInfo *root, List *keys, List *output);

/* The plan's scan has only the input's columns so far. */
void MarkGroupingColumns(PlannerInfo *root, CustomScan *plan, List *output);

#endif
