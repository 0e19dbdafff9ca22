/*
 * Guessing which columns only number or date a table's rows. The guess goes into hints and
 * nowhere else: such a column may well mean something, and then ignoring it destroys data.
 *
 * Names are String nodes.
 */
#ifndef UCMAP_LIVE_BOOKKEEPING_H
#define UCMAP_LIVE_BOOKKEEPING_H

#include "pg/host/compat.h"

#include "utils/relcache.h"

#include "pg/live/request.h"

/* The names of those of "columns" whose defaults give every row a value of its own. */
List *GuessBookkeeping(Relation table, List *columns);

/* The request as a call in SQL that also ignores these columns of "table". */
char *WriteCallIgnoring(const Request *request, Relation table, List *names);

/* An errhint that offers such a call. */
int HintAtCall(const char *call);

#endif
