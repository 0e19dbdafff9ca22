/*
 * Functions that read one key of a ucmap, or a range of keys, without fetching the whole map.
 */
#include "pg/host/compat.h"

#include "core/format/payload.h"
#include "core/map/subset.h"
#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"
#include "pg/values/slices.h"

/* What is kept in fn_extra: the pages of the last map, and an encoder for each key argument. */
typedef struct CallSite
{
	Slices slices;
	Encoder keys[2];

	/* The map of the current call. */
	UcSource *source;
	UcHeader header;
} CallSite;

/* Reads the header of the first argument, which must not be NULL. */
static CallSite *
OpenMapArg(FunctionCallInfo fcinfo, UcHost *host, int key_count)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	if (site == NULL)
	{
		site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));
		for (int i = 0; i < key_count; i++)
			site->keys[i] = EncoderForArg(fcinfo, 1 + i, ROLE_KEY);
		fcinfo->flinfo->fn_extra = site;
	}
	site->source = OpenSlicesForKey(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);
	site->header = uc_source_header(host, UC_KIND_MAP, site->source);
	return site;
}

/* The sketch of (map, key). Without "coupons" it is only good for estimates. */
static Sketch
LookUp(FunctionCallInfo fcinfo, bool coupons)
{
	PgHost host = CallHost(UC_KIND_MAP);
	CallSite *site = OpenMapArg(fcinfo, &host.base, 1);
	UcParams params = site->header.value_type.params;
	UcKey key = EncodeKeyAs(&site->keys[0], PG_GETARG_DATUM(1), &site->header.value_type);
	UcEntry entry = uc_lookup(&host.base, site->source, &site->header, &key);
	UcBuffer memory = {0};

	return (Sketch){
		site->header.value_type,
		coupons ? uc_payload_read(&host.base, params, entry.coupon_count, entry.payload, &memory)
				: uc_payload_skim(&host.base, params, entry.coupon_count, entry.payload, &memory)};
}

/* The estimate and the bounds for (map, key, std_devs). */
static UcCount
LookUpBounds(FunctionCallInfo fcinfo)
{
	int std_devs = GetStdDevsArg(fcinfo, 2);
	Sketch sketch = LookUp(fcinfo, false);

	return uc_estimate_with_bounds(&sketch.view, std_devs);
}

/* ucmap_estimate(map, key). A key that the map lacks has an estimate of 0. */
SQL_FUNCTION(ucmap_estimate);
Datum
ucmap_estimate(PG_FUNCTION_ARGS)
{
	Sketch sketch = LookUp(fcinfo, false);

	PG_RETURN_INT64(uc_estimate(&sketch.view));
}

/* ucmap_lower_bound(map, key, std_devs) */
SQL_FUNCTION(ucmap_lower_bound);
Datum
ucmap_lower_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(LookUpBounds(fcinfo).lower);
}

/* ucmap_upper_bound(map, key, std_devs) */
SQL_FUNCTION(ucmap_upper_bound);
Datum
ucmap_upper_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(LookUpBounds(fcinfo).upper);
}

/* ucmap_get(map, key), and map -> key. A key that the map lacks has an empty sketch. */
SQL_FUNCTION(ucmap_get);
Datum
ucmap_get(PG_FUNCTION_ARGS)
{
	Sketch sketch = LookUp(fcinfo, true);

	return ViewGetDatum(sketch.value_type.id_family, &sketch.view);
}

/* ucmap_slice(map, low, high). An end that is NULL is open. */
SQL_FUNCTION(ucmap_slice);
Datum
ucmap_slice(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	CallSite *site;
	UcKey ends[2];

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	site = OpenMapArg(fcinfo, &host.base, 2);

	/* An empty map has no family that the two ends would have to share. */
	if (site->header.count == 0)
		return PG_GETARG_DATUM(0);
	for (int i = 0; i < 2; i++)
		if (!PG_ARGISNULL(1 + i))
			ends[i] = EncodeKeyAs(&site->keys[i], PG_GETARG_DATUM(1 + i), &site->header.value_type);
	return ValueGetDatum(uc_slice(&host.base, site->source, &site->header,
								  PG_ARGISNULL(1) ? NULL : &ends[0],
								  PG_ARGISNULL(2) ? NULL : &ends[1]));
}
