/*
 * Functions that read one key of a ucmap.
 */
#include "compat.h"

#include "core/estimate.h"
#include "core/payload.h"
#include "datum.h"
#include "encode.h"
#include "params.h"
#include "pghost.h"
#include "slices.h"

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
	UcSource *source = OpenSlices(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);
	UcHeader header = uc_source_header(&host.base, UC_KIND_MAP, source);
	UcParams params = header.identity.params;
	UcKey key = EncodeKeyAs(&site->encoder, PG_GETARG_DATUM(1), &header.identity.key_family);
	UcBlockReader reader = {0};
	UcEntry entry = uc_lookup(&host.base, source, &header, &key, &reader);
	UcBuffer memory = {0};

	return (Sketch){
		header.identity,
		coupons ? uc_payload_read(&host.base, params, entry.number, entry.payload, &memory)
				: uc_payload_skim(&host.base, params, entry.number, entry.payload, &memory)};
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

	return ViewGetDatum(sketch.identity.id_family, &sketch.view);
}
