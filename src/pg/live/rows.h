/*
 * Reading, locking and replacing the rows of a log.
 *
 * Rows are listed, deleted and inserted by statements on the log itself, so
 * rights, row security, constraints, triggers and replication work as they do for the
 * caller. Any of those could also drop or alter a row. So each statement's effect is
 * checked, and an error undoes the work if it is not exactly what was asked for.
 *
 * A group is the rows of one leaf table whose labels have the same bytes. Labels that are only
 * equal, as 1.0 and 1.00 are, stay apart, because a query can tell them apart.
 */
#ifndef UCMAP_LIVE_ROWS_H
#define UCMAP_LIVE_ROWS_H

#include "pg/host/compat.h"

#include "storage/itemptr.h"

#include "core/format/header.h"
#include "pg/live/log.h"

typedef struct LogRow
{
	ItemPointerData tid;	/* in the group's leaf table */
	uint32 size;			/* of the map, or 0 if that is NULL */
	UcValueType value_type; /* of the map, or empty if that is NULL */
} LogRow;

typedef struct LogScan LogScan;

/* Lists the rows that are there now. The caller must be connected to SPI. */
LogScan *BeginLogScan(Log *log);

/* Fails unless the log has changed by the replacements, and in no other way. */
void EndLogScan(LogScan *scan);

/* Goes to the next group, or returns false. All that follows is about the current group. */
bool NextGroup(LogScan *scan);

/* Reads the group's next row, or returns false. Its rows must be read to their end. */
bool NextRow(LogScan *scan, LogRow *row);

/* Never waits. False if another transaction has locked or changed the row, or one it refers to. */
bool TryLockRow(LogScan *scan, const LogRow *row);

/* The map of a locked row, which must not be NULL, copied into the current memory context. */
UcSpan FetchMap(LogScan *scan, const LogRow *row);

/* Replaces locked rows by one with this map and the last one's other columns, and returns it. */
LogRow ReplaceRows(LogScan *scan, const LogRow *old, int count, NullableDatum map);

#endif
