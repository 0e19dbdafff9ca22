/*
 * Functions that return a row for each key: ucmap_each, ucmap_sketches, ucmap_top and
 * ucmap_compare. In a select list they return one row a call, so a LIMIT stops them.
 */
#include "pg/host/compat.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/tuplestore.h"

#include "core/map/compare.h"
#include "core/map/subset.h"
#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/types/decode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* Those of ucmap_compare. */
#define MAX_COLUMNS 6

/* Lives in the multi-call memory context. */
typedef struct Listing
{
	PgHost host;
	Decoder *decoder;
	TupleDesc desc;

	UcScan scan;
	UcBuffer scratch;
	UcBuffer ranking;		 /* for ucmap_top */
	size_t ranked;			 /* its rows so far */
	UcComparison comparison; /* for ucmap_compare, in place of the scan */
} Listing;

/* Reads the arguments, and returns the type of the map that is listed. */
typedef UcValueType (*OpenListing)(FunctionCallInfo fcinfo, Listing *listing);

/* Fills in the columns of the next row, or returns false. */
typedef bool (*NextRow)(Listing *listing, Datum *values);

/* Sets up on the first call. Keys are decoded to the type of the result's first column. */
static Listing *
StartListing(FunctionCallInfo fcinfo, OpenListing open)
{
	FuncCallContext *call = SRF_FIRSTCALL_INIT();
	MemoryContext caller = MemoryContextSwitchTo(call->multi_call_memory_ctx);
	Listing *listing = palloc0(sizeof(Listing));
	UcValueType value_type;

	listing->host = CallHost(UC_KIND_MAP);
	if (get_call_result_type(fcinfo, NULL, &listing->desc) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "return type must be a row type");
	listing->desc = BlessTupleDesc(listing->desc);

	value_type = open(fcinfo, listing);
	listing->decoder = CreateDecoder(&value_type, TupleDescAttr(listing->desc, 0)->atttypid);
	MemoryContextSwitchTo(caller);

	call->user_fctx = listing;
	return listing;
}

/* In FROM the executor would store all rows itself, one call for each, and take a fifth longer. */
static void
StoreAll(ReturnSetInfo *result, Listing *listing, NextRow next)
{
	MemoryContext per_row =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap row", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(result->econtext->ecxt_per_query_memory);
	Datum values[MAX_COLUMNS];
	bool nulls[MAX_COLUMNS] = {false};

	result->returnMode = SFRM_Materialize;
	result->setDesc = CreateTupleDescCopy(listing->desc);
	result->setResult = tuplestore_begin_heap((result->allowedModes & SFRM_Materialize_Random) != 0,
											  false, work_mem);

	MemoryContextSwitchTo(per_row);
	while (next(listing, values))
	{
		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, listing->desc, values, nulls);
		MemoryContextReset(per_row);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_row);
}

/* The body of all these functions. It returns one row a call, or all at once in FROM. */
static Datum
ReturnRows(FunctionCallInfo fcinfo, OpenListing open, NextRow next)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Listing *listing =
		SRF_IS_FIRSTCALL() ? StartListing(fcinfo, open) : SRF_PERCALL_SETUP()->user_fctx;
	FuncCallContext *call = SRF_PERCALL_SETUP();
	Datum values[MAX_COLUMNS];
	bool nulls[MAX_COLUMNS] = {false};

	if ((result->allowedModes & SFRM_Materialize_Preferred) != 0)
	{
		StoreAll(result, listing, next);
		end_MultiFuncCall(fcinfo, call);
		return (Datum) 0;
	}
	if (!next(listing, values))
		SRF_RETURN_DONE(call);
	SRF_RETURN_NEXT(call, HeapTupleGetDatum(heap_form_tuple(listing->desc, values, nulls)));
}

/* The forms with key_type cannot be strict, because it is usually NULL. */
static Datum
ReturnRowsOfMap(FunctionCallInfo fcinfo, OpenListing open, NextRow next)
{
	if (PG_ARGISNULL(0))
	{
		FuncCallContext *call = SRF_FIRSTCALL_INIT();

		SRF_RETURN_DONE(call);
	}
	return ReturnRows(fcinfo, open, next);
}

/* Opens a listing of all the first argument's keys, in their order. */
static UcValueType
OpenScan(FunctionCallInfo fcinfo, Listing *listing)
{
	uc_scan_open(&listing->scan, &listing->host.base, DatumGetValue(PG_GETARG_DATUM(0)));
	return uc_scan_header(&listing->scan)->value_type;
}

/* Fills in the columns (key, estimate, lower_bound, upper_bound). */
static void
FillCounts(Listing *listing, const UcEntry *entry, Datum *values)
{
	UcView view =
		uc_payload_skim(&listing->host.base, uc_scan_header(&listing->scan)->value_type.params,
						entry->coupon_count, entry->payload, &listing->scratch);
	UcCount count = uc_estimate_with_bounds(&view, UC_DEFAULT_STD_DEVS);

	values[0] = DecodeKey(listing->decoder, &entry->key);
	values[1] = Int64GetDatum(count.estimate);
	values[2] = Int64GetDatum(count.lower);
	values[3] = Int64GetDatum(count.upper);
}

/* The next row of ucmap_each. */
static bool
NextCounts(Listing *listing, Datum *values)
{
	const UcEntry *entry = uc_scan_next(&listing->scan);

	if (entry != NULL)
		FillCounts(listing, entry, values);
	return entry != NULL;
}

/* ucmap_each(map [, key_type]) */
SQL_FUNCTION(ucmap_each);
Datum
ucmap_each(PG_FUNCTION_ARGS)
{
	return ReturnRowsOfMap(fcinfo, OpenScan, NextCounts);
}

/* The next row of ucmap_sketches. */
static bool
NextSketch(Listing *listing, Datum *values)
{
	const UcEntry *entry = uc_scan_next(&listing->scan);
	UcView view;

	if (entry == NULL)
		return false;
	view = uc_scan_view(&listing->scan, &listing->scratch);
	values[0] = DecodeKey(listing->decoder, &entry->key);
	values[1] = ViewGetDatum(uc_scan_header(&listing->scan)->value_type.id_family, &view);
	return true;
}

/* ucmap_sketches(map [, key_type]) */
SQL_FUNCTION(ucmap_sketches);
Datum
ucmap_sketches(PG_FUNCTION_ARGS)
{
	return ReturnRowsOfMap(fcinfo, OpenScan, NextSketch);
}

/* Scans the whole map for its top keys. An n that is NULL asks for none. */
static UcValueType
OpenRanking(FunctionCallInfo fcinfo, Listing *listing)
{
	UcValueType value_type = OpenScan(fcinfo, listing);

	listing->ranking = uc_top(&listing->host.base, &listing->scan,
							  PG_ARGISNULL(1) ? 0 : (uint64) PG_GETARG_INT64(1));
	return value_type;
}

/* The next row of ucmap_top. */
static bool
NextRanked(Listing *listing, Datum *values)
{
	if (listing->ranked == listing->ranking.size / sizeof(UcRanked))
		return false;
	FillCounts(listing, &((const UcRanked *) listing->ranking.data)[listing->ranked++].entry,
			   values);
	return true;
}

/* ucmap_top(map, n [, key_type]) */
SQL_FUNCTION(ucmap_top);
Datum
ucmap_top(PG_FUNCTION_ARGS)
{
	if (!PG_ARGISNULL(1) && PG_GETARG_INT64(1) < 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("n must not be negative"));
	return ReturnRowsOfMap(fcinfo, OpenRanking, NextRanked);
}

/* Opens both maps. Their families must agree, but their parameters need not. */
static UcValueType
OpenComparison(FunctionCallInfo fcinfo, Listing *listing)
{
	UcHost *host = &listing->host.base;
	UcSpan maps[2] = {DatumGetValue(GetArgOrEmpty(fcinfo, 0, UC_KIND_MAP)),
					  DatumGetValue(GetArgOrEmpty(fcinfo, 1, UC_KIND_MAP))};

	uc_comparison_open(&listing->comparison, host, maps);
	return UniteValueTypes(UC_KIND_MAP, uc_header_of(host, UC_KIND_MAP, maps[0]).value_type,
						   uc_header_of(host, UC_KIND_MAP, maps[1]).value_type, MISMATCH_FOLD);
}

/* The next row of ucmap_compare. */
static bool
NextCompared(Listing *listing, Datum *values)
{
	UcCompared row;

	if (!uc_comparison_next(&listing->comparison, &row))
		return false;
	values[0] = DecodeKey(listing->decoder, &row.key);
	values[1] = Int64GetDatum(row.estimates[0]);
	values[2] = Int64GetDatum(row.estimates[1]);
	values[3] = Int64GetDatum(row.shared);
	values[4] = Int64GetDatum(row.estimates[0] - row.shared);
	values[5] = Int64GetDatum(row.estimates[1] - row.shared);
	return true;
}

/* ucmap_compare(a, b [, key_type]). A NULL counts as an empty map. */
SQL_FUNCTION(ucmap_compare);
Datum
ucmap_compare(PG_FUNCTION_ARGS)
{
	return ReturnRows(fcinfo, OpenComparison, NextCompared);
}
