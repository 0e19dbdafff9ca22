/*
 * Functions that return some of a map's keys as a map: ucmap_slice and ucmap_filter.
 */
#include "pg/host/compat.h"

#include "core/map/subset.h"
#include "pg/functions/map_arg.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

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
