/*
 * A leaf: a table that holds rows of a log, which is a partition or the log itself.
 * This module locks and reads those rows by their places, without SQL.
 */
#ifndef UCMAP_LIVE_LEAF_H
#define UCMAP_LIVE_LEAF_H

#include "pg/host/compat.h"

#include "nodes/primnodes.h"
#include "storage/itemptr.h"
#include "utils/snapshot.h"

#include "pg/live/log.h"

typedef struct Leaf Leaf;

/* The caller must be connected to SPI. */
Leaf *OpenLeaf(const Log *log, Oid table);
void CloseLeaf(Leaf *leaf);

/* Also locks what the row refers to. Never waits, and returns false where it would have to. */
bool TryLockPlace(Leaf *leaf, ItemPointerData place, Snapshot snapshot);

/* Fetches a row that this transaction has locked or inserted, for the functions below. */
void FetchPlace(Leaf *leaf, ItemPointerData place);

/* "column" is the log's. The value lasts until another row is fetched or locked. */
NullableDatum GetFetchedColumn(const Leaf *leaf, Form_pg_attribute column);

/* A value of the log's row type, in which all but the carried columns are NULL. */
Datum CopyFetchedRow(const Leaf *leaf);

/* A condition on the log that this row meets, and that rules out all other leaves. */
Expr *MatchFetchedRow(const Leaf *leaf);

#endif
