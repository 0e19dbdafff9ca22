/*
 * Planner support for the functions in map_rows.c: how many rows a call will return.
 */
#include "pg/host/compat.h"

#include "nodes/supportnodes.h"

#include "pg/values/datum.h"

/*
 * The value of an argument, if it is a constant and not NULL. Estimating any other
 * would run its stable functions, which may take as long as the query itself.
 */
static const Const *
KnownArg(const SupportRequestRows *request, int argno)
{
	Node *arg = list_nth(castNode(FuncExpr, request->node)->args, argno);

	return IsA(arg, Const) && !((Const *) arg)->constisnull ? (const Const *) arg : NULL;
}

/* NULL if the planner is asking for something else. */
static SupportRequestRows *
GetRequest(FunctionCallInfo fcinfo)
{
	SupportRequestRows *request = (SupportRequestRows *) PG_GETARG_POINTER(0);

	if (!IsA(request, SupportRequestRows) || request->node == NULL || !IsA(request->node, FuncExpr))
		return NULL;
	return request;
}

static double
CountKeys(const Const *map)
{
	return DatumGetHeader(map->constvalue, UC_KIND_MAP).count;
}

static Datum
EstimateRows(FunctionCallInfo fcinfo, bool has_limit)
{
	SupportRequestRows *request = GetRequest(fcinfo);
	const Const *map;
	const Const *limit;

	if (request == NULL)
		PG_RETURN_POINTER(NULL);
	map = KnownArg(request, 0);
	limit = has_limit ? KnownArg(request, 1) : NULL;
	if (map == NULL && limit == NULL)
		PG_RETURN_POINTER(NULL);

	/* Every key takes at least two bytes. */
	request->rows = map != NULL ? CountKeys(map) : (double) UC_MAX_VALUE_BYTES / 2;
	if (limit != NULL)
		request->rows = Max(Min(request->rows, (double) DatumGetInt64(limit->constvalue)), 0);
	PG_RETURN_POINTER(request);
}

SQL_FUNCTION(ucmap_rows_support);
Datum
ucmap_rows_support(PG_FUNCTION_ARGS)
{
	return EstimateRows(fcinfo, false);
}

SQL_FUNCTION(ucmap_top_support);
Datum
ucmap_top_support(PG_FUNCTION_ARGS)
{
	return EstimateRows(fcinfo, true);
}

/* Maps that are worth comparing have most of their keys in common. */
SQL_FUNCTION(ucmap_compare_support);
Datum
ucmap_compare_support(PG_FUNCTION_ARGS)
{
	SupportRequestRows *request = GetRequest(fcinfo);
	const Const *a = request != NULL ? KnownArg(request, 0) : NULL;
	const Const *b = request != NULL ? KnownArg(request, 1) : NULL;

	if (a == NULL || b == NULL)
		PG_RETURN_POINTER(NULL);
	request->rows = Max(CountKeys(a), CountKeys(b));
	PG_RETURN_POINTER(request);
}
