/*
 * Functions that read one key of a ucmap.
 */
#include "pg/host/compat.h"

#include "core/format/payload.h"
#include "core/sketch/estimate.h"
#include "pg/functions/map_arg.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* The sketch of (map, key). Without "coupons" it is only good for estimates. */
static Sketch
LookUp(FunctionCallInfo fcinfo, bool coupons)
{
	PgHost host = CallHost(UC_KIND_MAP);
	MapArg map = OpenMapArg(fcinfo, &host.base, 1);
	UcParams params = map.header.value_type.params;
	UcKey key = GetKeyArg(fcinfo, 1, &map);
	UcBlockReader reader = {0};
	UcEntry entry = uc_lookup(&host.base, map.source, &map.header, &key, &reader);
	UcBuffer memory = {0};

	return (Sketch){
		map.header.value_type,
		coupons ? uc_payload_read(&host.base, params, entry.coupon_count, entry.payload, &memory)
				: uc_payload_skim(&host.base, params, entry.coupon_count, entry.payload, &memory)};
}

static UcCount
LookUpBounds(FunctionCallInfo fcinfo)
{
	int std_devs = GetStdDevsArg(fcinfo, 2);
	Sketch sketch = LookUp(fcinfo, false);

	return uc_estimate_with_bounds(&sketch.view, std_devs);
}

SQL_FUNCTION(ucmap_estimate);
Datum
ucmap_estimate(PG_FUNCTION_ARGS)
{
	Sketch sketch = LookUp(fcinfo, false);

	PG_RETURN_INT64(uc_estimate(&sketch.view));
}

SQL_FUNCTION(ucmap_lower_bound);
Datum
ucmap_lower_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(LookUpBounds(fcinfo).lower);
}

SQL_FUNCTION(ucmap_upper_bound);
Datum
ucmap_upper_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(LookUpBounds(fcinfo).upper);
}

SQL_FUNCTION(ucmap_get);
Datum
ucmap_get(PG_FUNCTION_ARGS)
{
	Sketch sketch = LookUp(fcinfo, true);

	return ViewGetDatum(sketch.value_type.id_family, &sketch.view);
}
