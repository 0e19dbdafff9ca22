/*
 * Listing a log once more, as if its bookkeeping columns were ignored.
 */
#include "pg/live/advice.h"

#include "utils/rel.h"

#include "pg/live/bookkeeping.h"
#include "pg/live/rows.h"

/* Fewer rows than this cost their readers little. */
#define MANY_ROWS 32

static bool
AnyAgreeWithout(const Log *log, List *names)
{
	Request request = *log->request;
	bool agree = false;
	Log *coarser;
	Rows *rows;
	Row row;

	request.ignoring = list_concat_copy(request.ignoring, names);
	coarser = OpenLog(&request, RelationGetRelid(log->table), log->tables);
	rows = OpenRows(coarser);
	while (!agree && NextGroup(rows))
	{
		NextRow(rows, &row); /* every group has a first row */
		agree = NextRow(rows, &row);
	}
	CloseRows(rows);
	CloseLog(coarser);
	return agree;
}

bool
AdviseIgnoring(const Log *log, int64 count)
{
	List *names = count >= MANY_ROWS ? GuessBookkeeping(log->table, log->labels) : NIL;
	const char *call;

	if (names == NIL || !AnyAgreeWithout(log, names))
		return false;

	call = WriteCallIgnoring(log->request, log->table, names);
	ereport(NOTICE,
			errmsg("no two of the %lld rows of \"%s\" can be united", (long long) count,
				   RelationGetRelationName(log->table)),
			errdetail("They differ in columns whose defaults are not constant."), HintAtCall(call));
	return true;
}
