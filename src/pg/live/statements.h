/*
 * The SQL that compaction runs on a log. Every name in it has its schema, so it means the
 * same under any search_path, which stays the caller's for the sake of triggers.
 */
#ifndef UCMAP_LIVE_STATEMENTS_H
#define UCMAP_LIVE_STATEMENTS_H

#include "pg/host/compat.h"

#include "executor/spi.h"

#include "pg/live/log.h"

typedef struct Statements
{
	SPIPlanPtr list;   /* (leaves) returns leaf, place and columns, with each group together */
	SPIPlanPtr census; /* (leaves) returns the XOR of HashPlace over all rows */
	SPIPlanPtr delete; /* (leaf, places) */
	SPIPlanPtr insert; /* (columns...) returns leaf and place */

	/* The log's leaves as an array. A partition that is attached meanwhile is left out. */
	Datum leaves;
} Statements;

/* They last until SPI_finish. */
Statements PrepareStatements(const Log *log);

uint64 HashPlace(Oid leaf, const ItemPointerData *place);

#endif
