/*
 * What the tests of the plan node need in C. One is an aggregate that uses all that PostgreSQL
 * offers to aggregates, and fails if its caller does not answer as an Agg node would. The other is
 * a table access method that is not the heap.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "fmgr.h"
#include "nodes/primnodes.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

PG_MODULE_MAGIC;

#define LARGE_BYTES 200000

typedef struct Probe
{
	MemoryContext memory;
	int64 rows;
} Probe;

static int64 open_states = 0;

/* The state must still be there. */
static void
CloseProbe(Datum state)
{
	open_states -= ((Probe *) DatumGetPointer(state))->rows > 0;
}

static MemoryContext
CheckCaller(FunctionCallInfo fcinfo, const Probe *probe)
{
	MemoryContext memory;

	if (AggCheckCallContext(fcinfo, &memory) != AGG_CONTEXT_AGGREGATE ||
		AggGetAggref(fcinfo) == NULL || AggGetTempMemoryContext(fcinfo) == NULL ||
		AggGetTempMemoryContext(fcinfo) == memory || (probe != NULL && probe->memory != memory))
		elog(ERROR, "the caller is not like an Agg node");
	return memory;
}

PG_FUNCTION_INFO_V1(probe_step);
Datum
probe_step(PG_FUNCTION_ARGS)
{
	Probe *probe = PG_ARGISNULL(0) ? NULL : (Probe *) PG_GETARG_POINTER(0);
	MemoryContext memory = CheckCaller(fcinfo, probe);

	if (probe == NULL)
	{
		probe = MemoryContextAllocZero(memory, sizeof(Probe));
		probe->memory = memory;
		AggRegisterCallback(fcinfo, CloseProbe, PointerGetDatum(probe));
		open_states++;
	}
	probe->rows++;
	PG_RETURN_POINTER(probe);
}

PG_FUNCTION_INFO_V1(probe_report);
Datum
probe_report(PG_FUNCTION_ARGS)
{
	const Probe *probe = (const Probe *) PG_GETARG_POINTER(0);
	MemoryContext caller;
	text *report;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	CheckCaller(fcinfo, probe);

	/* A result may be in the temporary context, and be a block of its own there. */
	caller = MemoryContextSwitchTo(AggGetTempMemoryContext(fcinfo));
	report = cstring_to_text(psprintf("%s " INT64_FORMAT " %s",
									  get_func_name(AggGetAggref(fcinfo)->aggfnoid), probe->rows,
									  AggStateIsShared(fcinfo) ? "shared" : "alone"));
	report = repalloc(report, LARGE_BYTES);
	MemoryContextSwitchTo(caller);
	PG_RETURN_TEXT_P(report);
}

PG_FUNCTION_INFO_V1(probe_open_states);
Datum
probe_open_states(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(open_states);
}

/* It works as the heap does, but no one can know that. */
PG_FUNCTION_INFO_V1(probe_table_handler);
Datum
probe_table_handler(PG_FUNCTION_ARGS)
{
	static TableAmRoutine routine;

	routine = *GetHeapamTableAmRoutine();
	PG_RETURN_POINTER(&routine);
}
