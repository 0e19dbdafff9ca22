/*
 * Functions that make a ucmap out of others, and ucmap_shard. A NULL key or id leaves
 * the map as it is: returning NULL would let an UPDATE wipe out the stored map.
 */
#include "pg/host/compat.h"

#include "core/format/writer.h"
#include "core/map/merge.h"
#include "core/map/subset.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* ucmap_empty(index_bits, minhash_bits) */
SQL_FUNCTION(ucmap_empty);
Datum
ucmap_empty(PG_FUNCTION_ARGS)
{
	return EmptyDatum(UC_KIND_MAP, GetParamsArgs(fcinfo, 0));
}

/* ucmap_union(a, b [, allow_fold]), and a || b. A NULL counts as an empty map. */
SQL_FUNCTION(ucmap_union);
Datum
ucmap_union(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 2);
	UcValueType value_type;
	UcSpan maps[2];

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		return GetArgOrEmpty(fcinfo, PG_ARGISNULL(0) ? 1 : 0, UC_KIND_MAP);

	maps[0] = DatumGetValue(PG_GETARG_DATUM(0));
	maps[1] = DatumGetValue(PG_GETARG_DATUM(1));
	value_type =
		UniteValueTypes(UC_KIND_MAP, uc_header_of(&host.base, UC_KIND_MAP, maps[0]).value_type,
						uc_header_of(&host.base, UC_KIND_MAP, maps[1]).value_type, mismatch);
	return ValueGetDatum(uc_merge(&host.base, value_type, maps, 2, NULL));
}

/* A union with the map of one pair. */
SQL_FUNCTION(ucmap_add);
Datum
ucmap_add(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	Encoders *encoders = GetEncoders(fcinfo, 1, 2);
	Datum map = GetArgOrEmpty(fcinfo, 0, UC_KIND_MAP);
	UcValueType value_type;
	UcSpan maps[2];
	UcKey key;
	UcCoupon coupon;
	UcView view;
	UcWriter writer;
	UcBuffer pair;

	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		return map;

	maps[0] = DatumGetValue(map);
	value_type = uc_header_of(&host.base, UC_KIND_MAP, maps[0]).value_type;
	key = EncodeKeyAs(&encoders->key, PG_GETARG_DATUM(1), &value_type);
	coupon = uc_coupon_from_hash(HashIdAs(&encoders->id, PG_GETARG_DATUM(2), &value_type.id_family),
								 value_type.params.width);
	view = uc_view_sparse(value_type.params, &coupon, 1);

	uc_writer_init(&writer, &host.base, value_type, 0);
	uc_writer_add(&writer, &key, &view);
	pair = uc_writer_finish(&writer);
	maps[1] = uc_value_span(&pair);
	return ValueGetDatum(uc_merge(&host.base, value_type, maps, 2, NULL));
}

/* ucmap_delete(map, key): a merge of the one map, which leaves the key out. */
SQL_FUNCTION(ucmap_delete);
Datum
ucmap_delete(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	Encoder *encoder = &GetEncoders(fcinfo, 1, -1)->key;
	UcValueType value_type;
	UcSpan map;
	UcKey key;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	if (PG_ARGISNULL(1))
		return PG_GETARG_DATUM(0);

	map = DatumGetValue(PG_GETARG_DATUM(0));
	value_type = uc_header_of(&host.base, UC_KIND_MAP, map).value_type;
	key = EncodeKeyAs(encoder, PG_GETARG_DATUM(1), &value_type);
	return ValueGetDatum(uc_merge(&host.base, value_type, &map, 1, &key));
}

/* ucmap_fold(map, index_bits [, minhash_bits]): a merge of the one map into fewer bits. */
SQL_FUNCTION(ucmap_fold);
Datum
ucmap_fold(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	UcHeader header;
	UcSpan map;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();

	map = DatumGetValue(PG_GETARG_DATUM(0));
	header = uc_header_of(&host.base, UC_KIND_MAP, map);
	header.value_type.params = GetFoldArgs(fcinfo, &header);
	return ValueGetDatum(uc_merge(&host.base, header.value_type, &map, 1, NULL));
}

/* ucmap_filter(map, min_estimate): the map of the keys that have at least so many ids. */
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

/* ucmap_shard(key, shards). Equal keys of one family get the same shard, whatever their types. */
SQL_FUNCTION(ucmap_shard);
Datum
ucmap_shard(PG_FUNCTION_ARGS)
{
	UcKey key = EncodeKey(&GetEncoders(fcinfo, 0, -1)->key, PG_GETARG_DATUM(0));
	int32 shards = PG_GETARG_INT32(1);

	if (shards < 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("shards must be at least 1, not %d", shards));
	PG_RETURN_INT32((int32) uc_key_shard(&key, (uint32) shards));
}
