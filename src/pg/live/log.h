/*
 * A log: a table with one ucmap column, to which writers only append. Its other columns
 * are its labels, such as a day or a tenant. This module finds the logs under a table's
 * name, and refuses those whose rows could not safely be replaced.
 */
#ifndef UCMAP_LIVE_LOG_H
#define UCMAP_LIVE_LOG_H

#include "pg/host/compat.h"

#include "nodes/pg_list.h"
#include "utils/relcache.h"

typedef struct Log
{
	Relation table;
	List *leaves;  /* the OIDs of the tables that hold its rows: its partitions, or itself */
	List *columns; /* of Form_pg_attribute: the labels that are not generated, then the map */
} Log;

/*
 * The OIDs of the logs that a query on "table" reads, locked for writing. A partitioned
 * table is one log. With plain inheritance every table is a log of its own, because a child
 * may have more columns, and nothing routes a new row to it.
 */
List *LockLogs(Oid table);

/* Opens one of those. Fails unless the current user can compact it. */
Log *OpenLog(Oid table, Oid map_type);
void CloseLog(Log *log);

static inline int
CountLabels(const Log *log)
{
	return list_length(log->columns) - 1;
}

#endif
