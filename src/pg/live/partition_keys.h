/*
 * A condition that leads the planner from a partitioned log to one of its holders.
 *
 * Rows are deleted through the log's own name, for the sake of its rights, policies and
 * statement triggers. But "tableoid = ..." prunes no partitions, so each DELETE would visit
 * them all. What prunes, under every strategy, is that each partition key has a given value.
 */
#ifndef UCMAP_LIVE_PARTITION_KEYS_H
#define UCMAP_LIVE_PARTITION_KEYS_H

#include "pg/host/compat.h"

#include "executor/tuptable.h"
#include "nodes/primnodes.h"
#include "utils/relcache.h"

typedef struct PartitionKeys PartitionKeys;

/* The keys of all levels between the two tables. There are none if those are the same. */
PartitionKeys *OpenPartitionKeys(Relation log, Relation holder);
void ClosePartitionKeys(PartitionKeys *keys);

/*
 * The condition "each key equals its value in this row of the holder". It is made in the
 * current memory context, and is for a query whose first table is the log.
 */
Expr *MatchPartitionKeys(PartitionKeys *keys, TupleTableSlot *row);

#endif
