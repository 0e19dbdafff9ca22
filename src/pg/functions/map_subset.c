/*
 * Functions that return some of a map's keys as a map: ucmap_slice and ucmap_filter.
 */
#include "pg/host/compat.h"

#include "core/map/subset.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"
#include "pg/values/slices.h"

typedef struct CallSite
{
	Encoder ends[2];
	Slices slices;
} CallSite;

static CallSite *
GetCallSite(FunctionCallInfo fcinfo)
{
	if (fcinfo->flinfo->fn_extra == NULL)
	{
		CallSite *site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

		for (int i = 0; i < 2; i++)
			site->ends[i] = EncoderForArg(fcinfo, 1 + i, ROLE_KEY);
		fcinfo->flinfo->fn_extra = site;
	}
	return fcinfo->flinfo->fn_extra;
}

SQL_FUNCTION(ucmap_slice);
Datum
ucmap_slice(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	CallSite *site = GetCallSite(fcinfo);
	UcSource *source;
	UcHeader header;
	UcKey ends[2];

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	source = OpenSlicesForKey(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);
	header = uc_source_header(&host.base, UC_KIND_MAP, source);

	/* An empty map has no family that the two ends would have to share. */
	if (header.count == 0)
		return PG_GETARG_DATUM(0);
	for (int i = 0; i < 2; i++)
		if (!PG_ARGISNULL(1 + i))
			ends[i] = EncodeKeyAs(&site->ends[i], PG_GETARG_DATUM(1 + i), &header.value_type);
	return ValueGetDatum(uc_slice(&host.base, source, &header, PG_ARGISNULL(1) ? NULL : &ends[0],
								  PG_ARGISNULL(2) ? NULL : &ends[1]));
}

SQL_FUNCTION(ucmap_filter);
Datum
ucmap_filter(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();

	/* Returning NULL would let an UPDATE wipe out the stored map. */
	CheckNotNull(PG_ARGISNULL(1), "min_estimate");
	return ValueGetDatum(
		uc_filter(&host.base, DatumGetValue(PG_GETARG_DATUM(0)), PG_GETARG_INT64(1)));
}
