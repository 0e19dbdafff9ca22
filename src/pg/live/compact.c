/*
 * ucmap_compact. compactor.h says which rows it unites, and rows.h why none can be lost.
 */
#include "pg/host/compat.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/live/compactor.h"

/* The logs that this backend is compacting, the innermost call's first. */
typedef struct Running
{
	Oid table;
	const struct Running *outer;
} Running;

static const Running *running = NULL;

/* The extension can be moved, but its type and its functions move together. */
static Oid
GetMapType(FunctionCallInfo fcinfo)
{
	return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("ucmap"),
						   ObjectIdGetDatum(get_func_namespace(fcinfo->flinfo->fn_oid)));
}

/* A trigger that compacts its own table is fired by the compaction too, and then does nothing. */
static int64
CompactUnlessRunning(Oid table, Oid map_type, bool fully)
{
	Running call = {.table = table, .outer = running};
	volatile int64 removed = 0;

	for (const Running *other = running; other != NULL; other = other->outer)
		if (other->table == table)
			return 0;

	running = &call;
	PG_TRY();
	{
		Log *log = OpenLog(table, map_type);

		removed = CompactLog(log, fully);
		CloseLog(log);
	}
	PG_FINALLY();
	{
		running = call.outer;
	}
	PG_END_TRY();
	return removed;
}

/* ucmap_compact(log [, fully]) */
SQL_FUNCTION(ucmap_compact);
Datum
ucmap_compact(PG_FUNCTION_ARGS)
{
	bool fully = PG_NARGS() > 1 && PG_GETARG_BOOL(1);
	Oid map_type = GetMapType(fcinfo);
	int64 removed = 0;
	ListCell *cell;

	PreventCommandIfReadOnly("ucmap_compact()");
	PreventCommandIfParallelMode("ucmap_compact()");
	foreach (cell, LockLogs(PG_GETARG_OID(0)))
		removed += CompactUnlessRunning(lfirst_oid(cell), map_type, fully);
	PG_RETURN_INT64(removed);
}
