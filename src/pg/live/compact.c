/*
 * ucmap_compact. compactor.h says which rows it unites, and rows.h why none can be lost.
 */
#include "pg/live/compact.h"

#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "pg/live/compactor.h"
#include "pg/values/datum.h"

/* The calls that this backend is running, the innermost first. */
typedef struct Running
{
	List *tables; /* from LockTables */
	const struct Running *outer;
} Running;

static const Running *running = NULL;

/* The argument "ignoring" as a list of String nodes. */
static List *
ReadNames(ArrayType *array)
{
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	List *names = NIL;
	Datum name;
	bool isnull;

	while (array_iterate(iterator, &name, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (isnull)
			ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
					errmsg("the name of an ignored column must not be null"));
		names = lappend(names, makeString(TextDatumGetCString(name)));
	}
	array_free_iterator(iterator);
	return names;
}

/* Whether a call further up this backend's stack has locked the table. */
static bool
IsBeingCompacted(Oid table)
{
	for (const Running *call = running; call != NULL; call = call->outer)
		if (HasTable(call->tables, table))
			return true;
	return false;
}

/* Compacts each log among the locked tables, and returns by how many rows they shrank. */
static int64
CompactLogs(const Request *request, List *tables)
{
	int64 removed = 0;
	ListCell *cell;

	foreach (cell, ListLogs(request, tables))
	{
		Log *log;

		CHECK_FOR_INTERRUPTS();

		/* A trigger on an earlier log may have dropped this one. */
		if (!SearchSysCacheExists1(RELOID, ObjectIdGetDatum(lfirst_oid(cell))))
			continue;
		if (SPI_connect() != SPI_OK_CONNECT)
			elog(ERROR, "could not connect to SPI");
		log = OpenLog(request, lfirst_oid(cell), tables);
		removed += CompactLog(log);
		CloseLog(log);
		SPI_finish();
	}
	return removed;
}

/*
 * A trigger may compact its log, or a partition, child or parent of it. Compaction fires that
 * trigger too, and the inner call must then leave the rows to the outer one.
 */
int64
CompactTable(const Request *request)
{
	Running call = {.outer = running};
	volatile int64 removed = 0;
	ListCell *cell;

	PreventCommandIfReadOnly("ucmap_compact()");
	PreventCommandIfParallelMode("ucmap_compact()");

	/* Such a trigger fires for every union, so test its table before listing the partitions. */
	if (IsBeingCompacted(request->table))
		return 0;
	call.tables = LockTables(request->table);
	foreach (cell, call.tables)
		if (IsBeingCompacted(lfirst_oid(cell)))
			return 0;

	running = &call;
	PG_TRY();
	{
		removed = CompactLogs(request, call.tables);
	}
	PG_FINALLY();
	{
		running = call.outer;
	}
	PG_END_TRY();
	return removed;
}

/* ucmap_compact(log [, fully [, ignoring]]) */
SQL_FUNCTION(ucmap_compact);
Datum
ucmap_compact(PG_FUNCTION_ARGS)
{
	Request request = {
		.table = PG_GETARG_OID(0),
		.fully = PG_NARGS() > 1 && PG_GETARG_BOOL(1),
		.ignoring = PG_NARGS() > 2 ? ReadNames(PG_GETARG_ARRAYTYPE_P(2)) : NIL,
		.map_type = GetMapType(fcinfo->flinfo->fn_oid),
	};

	PG_RETURN_INT64(CompactTable(&request));
}
