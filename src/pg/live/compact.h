/*
 * Compacting a table, for the SQL function and for other modules.
 */
#ifndef UCMAP_LIVE_COMPACT_H
#define UCMAP_LIVE_COMPACT_H

#include "pg/host/compat.h"

#include "pg/live/log.h"

/*
 * Does all that ucmap_compact does, as the current user, and returns by how many rows the table
 * shrank. There must be an active snapshot.
 */
int64 CompactTable(const Request *request);

#endif
