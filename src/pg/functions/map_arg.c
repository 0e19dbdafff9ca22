/*
 * What such a function keeps from one call to the next.
 */
#include "pg/functions/map_arg.h"

#include "pg/types/encode.h"
#include "pg/values/slices.h"

typedef struct CallSite
{
	Slices slices;
	Encoder keys[2];
} CallSite;

static CallSite *
GetCallSite(FunctionCallInfo fcinfo, int key_count)
{
	if (fcinfo->flinfo->fn_extra == NULL)
	{
		CallSite *site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

		for (int i = 0; i < key_count; i++)
			site->keys[i] = EncoderForArg(fcinfo, 1 + i, ROLE_KEY);
		fcinfo->flinfo->fn_extra = site;
	}
	return fcinfo->flinfo->fn_extra;
}

MapArg
OpenMapArg(FunctionCallInfo fcinfo, UcHost *host, int key_count)
{
	CallSite *site = GetCallSite(fcinfo, key_count);
	UcSource *source = OpenSlicesForKey(&site->slices, PG_GETARG_DATUM(0), fcinfo->flinfo->fn_mcxt);

	return (MapArg){source, uc_source_header(host, UC_KIND_MAP, source)};
}

UcKey
GetKeyArg(FunctionCallInfo fcinfo, int argno, MapArg *map)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	return EncodeKeyAs(&site->keys[argno - 1], PG_GETARG_DATUM(argno), &map->header.value_type);
}
