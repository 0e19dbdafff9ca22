/*
 * A holder: a table that holds rows of a log. It is a leaf partition, or else the log itself.
 * This module locks and reads those rows by their places, without SQL.
 */
#ifndef UCMAP_LIVE_HOLDER_H
#define UCMAP_LIVE_HOLDER_H

#include "pg/host/compat.h"

#include "nodes/primnodes.h"
#include "storage/itemptr.h"
#include "utils/snapshot.h"

#include "pg/live/log.h"

typedef struct Holder Holder;

/* The caller must be connected to SPI. */
Holder *OpenHolder(const Log *log, Oid table);
void CloseHolder(Holder *holder);

/* Also locks what the row refers to. Never waits, and returns false where it would have to. */
bool TryLockPlace(Holder *holder, ItemPointerData place, Snapshot snapshot);

/* Fetches a row that this transaction has locked or inserted, for the functions below. */
void FetchPlace(Holder *holder, ItemPointerData place);

/* "column" is the log's. The value lasts until another row is fetched or locked. */
NullableDatum GetFetchedColumn(const Holder *holder, Form_pg_attribute column);

/* A value of the log's row type, in which all but the carried columns are NULL. */
Datum CopyFetchedRow(const Holder *holder);

/* A condition on the log that this row meets, and that rules out all other holders. */
Expr *MatchFetchedRow(const Holder *holder);

#endif
