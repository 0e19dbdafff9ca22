/*
 * Recognising aggregates by the code behind them, never by their names.
 */
#include "pg/node/aggregates.h"

#include "access/htup_details.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/functions/sketch_agg.h"

AggregateInfo
GetAggregateInfo(const Aggref *aggref)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));
	Form_pg_aggregate form;
	AggregateInfo info;
	Datum initial;
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);
	form = (Form_pg_aggregate) GETSTRUCT(tuple);
	initial = SysCacheGetAttr(AGGFNOID, tuple, Anum_pg_aggregate_agginitval, &isnull);
	info = (AggregateInfo){.transition = form->aggtransfn,
						   .combine = form->aggcombinefn,
						   .final = form->aggfinalfn,
						   .final_extra = form->aggfinalextra,
						   .initial_state = isnull ? NULL : TextDatumGetCString(initial)};
	ReleaseSysCache(tuple);
	return info;
}

static HeapTuple
GetFunctionTuple(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	return tuple;
}

/* The symbol of a function that a loadable library provides, and otherwise NULL. */
static const char *
LibrarySymbol(Oid function)
{
	const char *symbol = NULL;
	HeapTuple tuple;
	bool isnull;

	if (!OidIsValid(function))
		return NULL;
	tuple = GetFunctionTuple(function);
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
		symbol = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull));
	ReleaseSysCache(tuple);
	return symbol;
}

/* The symbol is compared first, so that no other library gets loaded. */
static bool
IsOurFunction(Oid function, const char *symbol, PGFunction address)
{
	const char *found = LibrarySymbol(function);
	FmgrInfo info;

	if (found == NULL || strcmp(found, symbol) != 0)
		return false;
	fmgr_info(function, &info);
	return info.fn_addr == address && !info.fn_strict;
}

#define IS_OURS(function, name) IsOurFunction(function, #name, name)

/* Whether index_bits and minhash_bits are the same for every row of the query. */
static bool
HasFixedParams(const Aggref *aggref)
{
	for (int i = 1; i < list_length(aggref->args); i++)
	{
		const Expr *arg = list_nth_node(TargetEntry, aggref->args, i)->expr;

		if (!IsA(arg, Const) && !(IsA(arg, Param) && ((Param *) arg)->paramkind == PARAM_EXTERN))
			return false;
	}
	return true;
}

AggregateKind
ClassifyAggregate(const Aggref *aggref)
{
	AggregateInfo info;

	if (aggref->aggkind != AGGKIND_NORMAL || aggref->aggorder != NIL)
		return AGGREGATE_UNSUPPORTED;
	info = GetAggregateInfo(aggref);

	/* DISTINCT changes nothing for a sketch. */
	if (aggref->aggtranstype == INTERNALOID)
	{
		if (!IS_OURS(info.transition, ucsketch_agg_transfn) || !HasFixedParams(aggref))
			return AGGREGATE_UNSUPPORTED;
		if (IS_OURS(info.final, ucsketch_count_finalfn))
			return AGGREGATE_COUNT;
		return IS_OURS(info.final, ucsketch_finalfn) ? AGGREGATE_SKETCH : AGGREGATE_UNSUPPORTED;
	}

	/* A library's function may ask for the Agg node that is calling it, and there is none. */
	if (aggref->aggdistinct != NIL || !get_typbyval(aggref->aggtranstype) ||
		LibrarySymbol(info.transition) != NULL || LibrarySymbol(info.combine) != NULL ||
		LibrarySymbol(info.final) != NULL)
		return AGGREGATE_UNSUPPORTED;
	return AGGREGATE_RIDER;
}

static void
CheckFunctionRights(Oid function, Oid role, ObjectType type)
{
	AclResult result;

	if (!OidIsValid(function))
		return;
	result = FunctionAclCheck(function, role);
	if (result != ACLCHECK_OK)
		aclcheck_error(result, type, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

void
CheckAggregateRights(const Aggref *aggref, bool combines)
{
	AggregateInfo info = GetAggregateInfo(aggref);
	HeapTuple tuple = GetFunctionTuple(aggref->aggfnoid);
	Oid owner = ((Form_pg_proc) GETSTRUCT(tuple))->proowner;

	ReleaseSysCache(tuple);
	CheckFunctionRights(aggref->aggfnoid, GetUserId(), OBJECT_AGGREGATE);
	CheckFunctionRights(info.final, owner, OBJECT_FUNCTION);
	CheckFunctionRights(info.transition, owner, OBJECT_FUNCTION);
	if (combines)
		CheckFunctionRights(info.combine, owner, OBJECT_FUNCTION);
}
