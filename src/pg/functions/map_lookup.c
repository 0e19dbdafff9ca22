/*
 * Functions that read one key of a ucmap.
 */
#include "pg/host/compat.h"

#include "core/format/payload.h"
#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"
#include "pg/values/slices.h"

typedef struct CallSite
{
	Encoder encoder;
	Slices slices;
} CallSite;

static CallSite *
GetCallSite(FunctionCallInfo fcinfo)
{
	if (fcinfo->flinfo->fn_extra == NULL)
	{
		CallSite *site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

		site->encoder = EncoderForArg(fcinfo, 1, ROLE_KEY);
		fcinfo->flinfo->fn_extra = site;
	}
	return fcinfo->flinfo->fn_extra;
}

/* The sketch of (map, key). Without "coupons" it is only good for estimates. */
static Sketch
LookUp(FunctionCallInfo fcinfo, bool coupons)
{
	PgHost host = CallHost(UC_KIND_MAP);
	CallSite *site = GetCallSite(fcinfo);
	UcSource *source = OpenSlicesForKey(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);
	UcHeader header = uc_source_header(&host.base, UC_KIND_MAP, source);
	UcParams params = header.value_type.params;
	UcKey key = EncodeKeyAs(&site->encoder, PG_GETARG_DATUM(1), &header.value_type);
	UcBlockReader reader = {0};
	UcEntry entry = uc_lookup(&host.base, source, &header, &key, &reader);
	UcBuffer memory = {0};

	return (Sketch){
		header.value_type,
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
