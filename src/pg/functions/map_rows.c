/*
 * Functions that return a row for each key: ucmap_each, ucmap_sketches and
 * ucmap_top. In a select list they return one row a call, so a LIMIT stops them.
 */
#include "pg/host/compat.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "nodes/supportnodes.h"
#include "utils/memutils.h"
#include "utils/tuplestore.h"

#include "core/map/top.h"
#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/types/decode.h"
#include "pg/values/datum.h"

/* Lives in the multi-call memory context. */
typedef struct Rows
{
	PgHost host;
	UcScan scan;
	UcBuffer scratch;
	UcBuffer ranking; /* for ucmap_top */
	Decoder decoder;
	TupleDesc desc;
} Rows;

/*
 * The first call. The forms with key_type cannot be strict, because it is usually
 * NULL; for a NULL map the result here is NULL, which stands for no rows.
 */
static Rows *
StartRows(FunctionCallInfo fcinfo)
{
	FuncCallContext *call = SRF_FIRSTCALL_INIT();
	MemoryContext caller;
	Rows *rows;

	if (PG_ARGISNULL(0))
		return NULL;

	caller = MemoryContextSwitchTo(call->multi_call_memory_ctx);
	rows = palloc0(sizeof(Rows));
	rows->host = CallHost(UC_KIND_MAP);
	if (get_call_result_type(fcinfo, NULL, &rows->desc) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	rows->desc = BlessTupleDesc(rows->desc);

	uc_scan_open(&rows->scan, &rows->host.base, DatumGetValue(PG_GETARG_DATUM(0)));
	InitDecoder(&rows->decoder, uc_scan_header(&rows->scan)->value_type.key_family,
				TupleDescAttr(rows->desc, 0)->atttypid);
	MemoryContextSwitchTo(caller);

	call->user_fctx = rows;
	return rows;
}

static HeapTuple
FormRow(const Rows *rows, Datum *values)
{
	bool nulls[4] = {false};

	return heap_form_tuple(rows->desc, values, nulls);
}

static HeapTuple
CountRow(Rows *rows, const UcEntry *entry)
{
	UcView view = uc_payload_skim(&rows->host.base, uc_scan_header(&rows->scan)->value_type.params,
								  entry->coupon_count, entry->payload, &rows->scratch);
	UcCount count = uc_estimate_with_bounds(&view, UC_DEFAULT_STD_DEVS);
	Datum values[] = {DecodeKey(&rows->decoder, &entry->key), Int64GetDatum(count.estimate),
					  Int64GetDatum(count.lower), Int64GetDatum(count.upper)};

	return FormRow(rows, values);
}

static HeapTuple
SketchRow(Rows *rows, const UcEntry *entry)
{
	UcView view = uc_scan_view(&rows->scan, &rows->scratch);
	Datum values[] = {DecodeKey(&rows->decoder, &entry->key),
					  ViewGetDatum(uc_scan_header(&rows->scan)->value_type.id_family, &view)};

	return FormRow(rows, values);
}

typedef HeapTuple (*MakeRow)(Rows *rows, const UcEntry *entry);

static void
StoreAll(ReturnSetInfo *result, Rows *rows, MakeRow make_row)
{
	MemoryContext per_row =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap row", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(result->econtext->ecxt_per_query_memory);
	const UcEntry *entry;

	result->returnMode = SFRM_Materialize;
	result->setDesc = CreateTupleDescCopy(rows->desc);
	result->setResult = tuplestore_begin_heap((result->allowedModes & SFRM_Materialize_Random) != 0,
											  false, work_mem);

	MemoryContextSwitchTo(per_row);
	while ((entry = uc_scan_next(&rows->scan)) != NULL)
	{
		tuplestore_puttuple(result->setResult, make_row(rows, entry));
		MemoryContextReset(per_row);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_row);
}

static Datum
NextInKeyOrder(FunctionCallInfo fcinfo, MakeRow make_row)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	FuncCallContext *call;
	const UcEntry *entry;
	Rows *rows;

	if (SRF_IS_FIRSTCALL())
		StartRows(fcinfo);
	call = SRF_PERCALL_SETUP();
	rows = call->user_fctx;

	if (rows != NULL && (result->allowedModes & SFRM_Materialize_Preferred) != 0)
	{
		StoreAll(result, rows, make_row);
		end_MultiFuncCall(fcinfo, call);
		return (Datum) 0;
	}
	entry = rows != NULL ? uc_scan_next(&rows->scan) : NULL;
	if (entry == NULL)
		SRF_RETURN_DONE(call);
	SRF_RETURN_NEXT(call, HeapTupleGetDatum(make_row(rows, entry)));
}

SQL_FUNCTION(ucmap_each);
Datum
ucmap_each(PG_FUNCTION_ARGS)
{
	return NextInKeyOrder(fcinfo, CountRow);
}

SQL_FUNCTION(ucmap_sketches);
Datum
ucmap_sketches(PG_FUNCTION_ARGS)
{
	return NextInKeyOrder(fcinfo, SketchRow);
}

SQL_FUNCTION(ucmap_top);
Datum
ucmap_top(PG_FUNCTION_ARGS)
{
	FuncCallContext *call;
	const UcRanked *ranked;
	Rows *rows;

	if (SRF_IS_FIRSTCALL())
	{
		int64 limit = PG_ARGISNULL(1) ? 0 : PG_GETARG_INT64(1);

		if (limit < 0)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("n must not be negative"));
		rows = StartRows(fcinfo);
		if (rows != NULL)
			rows->ranking = uc_top(&rows->host.base, &rows->scan, (uint64) limit);
	}
	call = SRF_PERCALL_SETUP();
	rows = call->user_fctx;

	if (rows == NULL || call->call_cntr == rows->ranking.size / sizeof(UcRanked))
		SRF_RETURN_DONE(call);
	ranked = (const UcRanked *) rows->ranking.data + call->call_cntr;
	SRF_RETURN_NEXT(call, HeapTupleGetDatum(CountRow(rows, &ranked->entry)));
}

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

static Datum
EstimateRows(FunctionCallInfo fcinfo, bool has_limit)
{
	SupportRequestRows *request = (SupportRequestRows *) PG_GETARG_POINTER(0);
	const Const *map;
	const Const *limit;

	if (!IsA(request, SupportRequestRows) || request->node == NULL || !IsA(request->node, FuncExpr))
		PG_RETURN_POINTER(NULL);
	map = KnownArg(request, 0);
	limit = has_limit ? KnownArg(request, 1) : NULL;
	if (map == NULL && limit == NULL)
		PG_RETURN_POINTER(NULL);

	/* Every key takes at least two bytes. */
	request->rows = map != NULL ? DatumGetHeader(map->constvalue, UC_KIND_MAP).count
								: (double) UC_MAX_VALUE_BYTES / 2;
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
