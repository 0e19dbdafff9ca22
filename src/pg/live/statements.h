/*
 * The SQL that compaction runs on a log. Every name in it has its schema, so it means the
 * same under any search_path, which stays the caller's for the sake of triggers.
 *
 * The caller must be connected to SPI, and plans last until SPI_freeplan or SPI_finish.
 * Unlike SPI's own functions, these leave the current memory context as it was.
 */
#ifndef UCMAP_LIVE_STATEMENTS_H
#define UCMAP_LIVE_STATEMENTS_H

#include "pg/host/compat.h"

#include "executor/spi.h"

#include "pg/live/log.h"

#define EQUALS "OPERATOR(pg_catalog.=)"

/* Returns holder, place, labels and map, with each group together. */
SPIPlanPtr PrepareListing(const Log *log);

/* Returns each holder that has rows, and the XOR of HashPlace over them. */
SPIPlanPtr PrepareCensus(const Log *log);
uint64 HashPlace(Oid holder, const ItemPointerData *place);

/*
 * Takes a holder and an array of places, whose rows must also meet "condition". It knows the
 * partitions that the snapshot sees.
 */
SPIPlanPtr PrepareDelete(const Log *log, Expr *condition, Snapshot snapshot);

/* Takes the carried columns as one row value, and a map. Returns holder, place and labels. */
SPIPlanPtr PrepareInsert(const Log *log);

/* What to write after FROM for a table's rows: with its partitions, but without its children. */
char *NameOwnRows(Relation table);

SPIPlanPtr Prepare(const char *sql, int count, Oid *types, int options);

/* The statement also sees what this transaction has done since the snapshot, if there is one. */
SPITupleTable *Execute(SPIPlanPtr plan, Datum *values, const char *nulls, Snapshot snapshot);

#endif
