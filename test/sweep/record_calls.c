/*
 * A module for sweep.pl. It writes to the server's log which functions a process calls, other than
 * those that come with PostgreSQL. track_functions would miss all but plain calls in expressions.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "fmgr.h"
#include "nodes/pg_list.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void); /* NOLINT: the name is PostgreSQL's */

static bool
IsWatched(Oid function)
{
	return function >= FirstNormalObjectId;
}

static void
Record(Oid function)
{
	static List *recorded = NIL;
	MemoryContext caller;

	if (list_member_oid(recorded, function))
		return;
	ereport(LOG_SERVER_ONLY, errmsg_internal("called function %u", function), errhidestmt(true));
	caller = MemoryContextSwitchTo(TopMemoryContext);
	recorded = lappend_oid(recorded, function);
	MemoryContextSwitchTo(caller);
}

static void
RecordCall(FmgrHookEventType event, FmgrInfo *flinfo, Datum *argument) /* NOLINT: the hook's type */
{
	if (event == FHET_END)
		Record(flinfo->fn_oid);
}

/* An aggregate is never called itself. The executor only checks the right to. */
static void
RecordAggregate(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (access == OAT_FUNCTION_EXECUTE && IsWatched(object) &&
		get_func_prokind(object) == PROKIND_AGGREGATE)
		Record(object);
}

void
_PG_init(void) /* NOLINT: the name is PostgreSQL's */
{
	needs_fmgr_hook = IsWatched;
	fmgr_hook = RecordCall;
	object_access_hook = RecordAggregate;
}
