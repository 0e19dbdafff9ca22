/*
 * Locking the rows that a log's foreign keys refer to, without waiting.
 *
 * Inserting a united row locks them too, but waits. The transaction that it waits for may be
 * deleting one of them, and so be waiting for the log's rows that refer to it: a deadlock.
 */
#ifndef UCMAP_LIVE_REFERENCES_H
#define UCMAP_LIVE_REFERENCES_H

#include "pg/host/compat.h"

#include "executor/tuptable.h"
#include "nodes/pg_list.h"
#include "utils/relcache.h"

/* One for each foreign key that an INSERT would check. The caller must be connected to SPI. */
List *ListReferences(Relation leaf);

/* False if another transaction is deleting, or has locked, a row that this one refers to. */
bool TryLockReferences(List *references, TupleTableSlot *row);

#endif
