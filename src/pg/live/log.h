/*
 * A log: a table with one ucmap column, to which writers only append. Its other columns
 * are its labels, such as a day or a tenant, unless the caller ignores them or they are
 * generated from the rest.
 *
 * log.c finds the logs under a table's name, and refuses those whose rows could not
 * safely be replaced.
 */
#ifndef UCMAP_LIVE_LOG_H
#define UCMAP_LIVE_LOG_H

#include "pg/host/compat.h"

#include "access/tupdesc.h"
#include "nodes/plannodes.h"
#include "utils/relcache.h"

/* What a call of ucmap_compact asks for. */
typedef struct Request
{
	Oid table;
	bool fully;
	List *ignoring; /* the names of columns, as String nodes */
	Oid map_type;
} Request;

typedef struct Log
{
	const Request *request;
	Relation table;
	List *tables; /* itself and its partitions, for HasTable */

	/* A copy, since any catalog look-up can free the table's own. The columns below lie in it. */
	TupleDesc descriptor;
	Form_pg_attribute map;
	List *labels;  /* the columns in which rows must agree */
	List *carried; /* those copied to a united row: all but the map and the generated ones */

	/* statements.c plans these on first use, and the DELETE again for a new condition. */
	MemoryContext context;
	PlannedStmt *insert;
	MemoryContext delete_context; /* of that plan and its condition */
	PlannedStmt *delete;
	Expr *condition;
} Log;

/*
 * Does all that ucmap_compact does, as the current user, and returns by how many rows the table
 * shrank. There must be an active snapshot.
 */
int64 CompactTable(const Request *request);

/* The OIDs of a table and of all that inherit from it, sorted, and locked for writing. */
List *LockTables(Oid table);

/* A binary search in such a list. */
bool HasTable(const List *tables, Oid table);

/* Opens one of those tables as a log. Fails unless the current user can compact it. */
Log *OpenLog(const Request *request, Oid table, List *tables);
void CloseLog(Log *log);

/* The errmsg of every refusal. */
int CannotCompact(Relation table);

#endif
