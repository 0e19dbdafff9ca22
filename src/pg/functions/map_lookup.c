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

/* Valid for one call. */
typedef struct MapArg
{
	UcSource *source;
	UcHeader header;
} MapArg;

/* What is kept in fn_extra: the pages of the last map, and an encoder for each key argument. */
typedef struct CallSite
{
	Slices slices;
	Encoder keys[2];
} CallSite;

/* Reads the header of the first argument, which must not be NULL. */
static MapArg
OpenMapArg(FunctionCallInfo fcinfo, UcHost *host, int key_count)
{
	CallSite *site = fcinfo->flinfo->fn_extra;
	UcSource *source;

	if (site == NULL)
	{
		site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));
		for (int i = 0; i < key_count; i++)
			site->keys[i] = EncoderForArg(fcinfo, 1 + i, ROLE_KEY);
		fcinfo->flinfo->fn_extra = site;
	}
	source = OpenSlicesForKey(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);
	return (MapArg){source, uc_source_header(host, UC_KIND_MAP, source)};
}

/* Argument 1 or 2 as a key of that map. An empty map gets the key's family. */
static UcKey
GetKeyArg(FunctionCallInfo fcinfo, int argno, MapArg *map)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	return EncodeKeyAs(&site->keys[argno - 1], PG_GETARG_DATUM(argno), &map->header.value_type);
}

/* The sketch of (map, key). Without "coupons" it is only good for estimates. */
static Sketch
LookUp(FunctionCallInfo fcinfo, bool coupons)
{
	PgHost host = CallHost(UC_KIND_MAP);
	MapArg map = OpenMapArg(fcinfo, &host.base, 1);
	UcParams params = map.header.value_type.params;
	UcKey key = GetKeyArg(fcinfo, 1, &map);
	UcEntry entry = uc_lookup(&host.base, map.source, &map.header, &key);
	UcBuffer memory = {0};

	return (Sketch){
		map.header.value_type,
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
	MapArg map;
	UcKey ends[2];

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	map = OpenMapArg(fcinfo, &host.base, 2);

	/* An empty map has no family that the two ends would have to share. */
	if (map.header.count == 0)
		return PG_GETARG_DATUM(0);
	for (int i = 0; i < 2; i++)
		if (!PG_ARGISNULL(1 + i))
			ends[i] = GetKeyArg(fcinfo, 1 + i, &map);
	return ValueGetDatum(uc_slice(&host.base, map.source, &map.header,
								  PG_ARGISNULL(1) ? NULL : &ends[0],
								  PG_ARGISNULL(2) ? NULL : &ends[1]));
}
