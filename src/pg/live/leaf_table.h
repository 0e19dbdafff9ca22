/*
 * A leaf table is one that stores rows of a log: a leaf partition, or else the log itself.
 * This module locks and reads those rows by TID, without SQL.
 */
#ifndef UCMAP_LIVE_LEAF_TABLE_H
#define UCMAP_LIVE_LEAF_TABLE_H

#include "pg/host/compat.h"

#include "nodes/primnodes.h"
#include "storage/itemptr.h"
#include "utils/snapshot.h"

#include "pg/live/log.h"

typedef struct LeafTable LeafTable;

/* The table must be locked, and the caller connected to SPI. */
LeafTable *OpenLeafTable(const Log *log, Oid table);

/* Frees its memory, and keeps the locks. */
void CloseLeafTable(LeafTable *leaf);

/* Locks a row and those that it refers to. Never waits, and returns false where it would have to.
 */
bool TryLockTid(LeafTable *leaf, ItemPointerData tid, Snapshot snapshot);

/* Fetches a row that this transaction has locked or inserted, for the functions below. */
void FetchTid(LeafTable *leaf, ItemPointerData tid);

/* "column" is the log's. The value lasts until another row is fetched or locked. */
NullableDatum GetFetchedColumn(const LeafTable *leaf, Form_pg_attribute column);

/*
 * The condition "each partition key has the value that it has in this row", for a query whose
 * first table is the log. It is made in the current memory context.
 *
 * Rows are deleted through the log, for the sake of its rights, policies and statement triggers.
 * But "tableoid = ..." prunes no partitions, so without this each DELETE would visit them all.
 */
Expr *MatchFetchedRow(const LeafTable *leaf);

#endif
