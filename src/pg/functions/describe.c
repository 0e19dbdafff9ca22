/*
 * Functions that describe a value: key count, info and summary.
 */
#include "pg/host/compat.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "core/format/reader.h"
#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* Forms the function's result, which must have just these columns. */
static Datum
ReturnRow(FunctionCallInfo fcinfo, Datum *values, bool *nulls, int count)
{
	TupleDesc desc;

	if (get_call_result_type(fcinfo, NULL, &desc) != TYPEFUNC_COMPOSITE || desc->natts != count)
		elog(ERROR, "incorrect number of output arguments");
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(desc), values, nulls));
}

/* The key family as users see it, as in "integer" or "row(text, date)". */
static const char *
KeyName(const UcHeader *header)
{
	return KeyTypeName(header->value_type.key_family, &header->value_type.key_shape);
}

/* The keys, their counts and the directory: all but the header and the sketches. */
static uint32
KeyBytes(const UcHeader *header)
{
	return header->size - uc_leaves_offset(&header->value_type) - header->payload_bytes;
}

/* Bytes for each key of a map, or 0 if it has none. */
static double
PerKey(uint32 bytes, const UcHeader *header)
{
	return header->count > 0 ? (double) bytes / header->count : 0;
}

/* The form of a sketch as users see it. */
static const char *
FormName(const UcHeader *header)
{
	if (header->count == 0)
		return "empty";
	return header->count > header->value_type.params.sparse_max ? "dense" : "sparse";
}

/* ucmap_key_count(map). Like the two info functions, it fetches only the header. */
SQL_FUNCTION(ucmap_key_count);
Datum
ucmap_key_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(DatumGetHeader(PG_GETARG_DATUM(0), UC_KIND_MAP).count);
}

/* ucmap_info(map): a row of its families, its parameters and its sizes. */
SQL_FUNCTION(ucmap_info);
Datum
ucmap_info(PG_FUNCTION_ARGS)
{
	UcHeader header = DatumGetHeader(PG_GETARG_DATUM(0), UC_KIND_MAP);
	Datum values[] = {
		CStringGetTextDatum(KeyName(&header)),
		CStringGetTextDatum(uc_family_name(header.value_type.id_family)),
		Int32GetDatum(header.value_type.params.index_bits),
		Int32GetDatum(header.value_type.params.minhash_bits),
		Int64GetDatum(header.count),
		Int64GetDatum(header.size),
		Int64GetDatum(KeyBytes(&header)),
		Float8GetDatum(PerKey(header.payload_bytes, &header)),
	};
	bool empty = header.count == 0; /* it then has no families, and no bytes for each key */
	bool nulls[lengthof(values)] = {empty, empty, [lengthof(values) - 1] = empty};

	return ReturnRow(fcinfo, values, nulls, lengthof(values));
}

/* ucsketch_info(sketch): a row of its family, its parameters, its form and its size. */
SQL_FUNCTION(ucsketch_info);
Datum
ucsketch_info(PG_FUNCTION_ARGS)
{
	UcHeader header = DatumGetHeader(PG_GETARG_DATUM(0), UC_KIND_SKETCH);
	Datum values[] = {
		CStringGetTextDatum(uc_family_name(header.value_type.id_family)),
		Int32GetDatum(header.value_type.params.index_bits),
		Int32GetDatum(header.value_type.params.minhash_bits),
		CStringGetTextDatum(FormName(&header)),
		Int64GetDatum(header.size),
	};
	bool nulls[lengthof(values)] = {header.count == 0}; /* an empty sketch has no family */

	return ReturnRow(fcinfo, values, nulls, lengthof(values));
}

/* Appends the lines that both summaries have. */
static void
AppendParams(StringInfo out, const UcHeader *header)
{
	appendStringInfo(out, "id type: %s\nindex bits: %d\nminhash bits: %d\n",
					 uc_family_name(header->value_type.id_family),
					 header->value_type.params.index_bits, header->value_type.params.minhash_bits);
}

/* Scans a map, and appends a table of its keys by how many ids they have. */
static void
AppendSizeClasses(StringInfo out, UcScan *scan)
{
	UcParams params = uc_scan_header(scan)->value_type.params;
	struct
	{
		const char *name;
		uint32 most; /* coupons */
		uint32 keys;
		uint32 bytes;
	} classes[] = {
		{.name = "single", .most = 1},
		{.name = "list", .most = uc_payload_plain_max(params)},
		{.name = "set", .most = params.sparse_max},
		{.name = "dense", .most = UINT32_MAX},
	};
	const UcEntry *entry;
	uint32 least = 1;

	while ((entry = uc_scan_next(scan)) != NULL)
	{
		int i = 0;

		while (entry->coupon_count > classes[i].most)
			i++;
		classes[i].keys++;
		classes[i].bytes += (uint32) entry->payload.size;
	}

	appendStringInfo(out, "\n%-7s %-14s %10s %13s", "class", "ids", "keys", "sketch bytes");
	for (size_t i = 0; i < lengthof(classes); least = classes[i++].most + 1)
	{
		uint32 most = classes[i].most;

		if (least <= most)
			appendStringInfo(out, "\n%-7s %-14s %10u %13u", classes[i].name,
							 least == most		  ? psprintf("%u", least)
							 : most == UINT32_MAX ? psprintf("%u or more", least)
												  : psprintf("%u to %u", least, most),
							 classes[i].keys, classes[i].bytes);
	}
}

/* ucmap_summary(map): a text for people, for which the whole map is read. */
SQL_FUNCTION(ucmap_summary);
Datum
ucmap_summary(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	StringInfo out = makeStringInfo();
	UcScan scan;
	const UcHeader *header;

	uc_scan_open(&scan, &host.base, DatumGetValue(PG_GETARG_DATUM(0)));
	header = uc_scan_header(&scan);
	appendStringInfo(out, "key type: %s\n", KeyName(header));
	AppendParams(out, header);
	appendStringInfo(out, "keys: %u\nbytes: %u", header->count, header->size);
	if (header->count > 0)
	{
		appendStringInfo(out, " (%.2f a key)\nkey bytes: %u (%.2f a key)\n",
						 PerKey(header->size, header), KeyBytes(header),
						 PerKey(KeyBytes(header), header));
		appendStringInfo(out, "sketch bytes: %u (%.2f a key)\n", header->payload_bytes,
						 PerKey(header->payload_bytes, header));
		AppendSizeClasses(out, &scan);
	}
	PG_RETURN_TEXT_P(cstring_to_text(out->data));
}

/* ucsketch_summary(sketch): a text for people, with the estimate and its bounds. */
SQL_FUNCTION(ucsketch_summary);
Datum
ucsketch_summary(PG_FUNCTION_ARGS)
{
	UcHeader header = DatumGetHeader(PG_GETARG_DATUM(0), UC_KIND_SKETCH);
	Sketch sketch = DatumGetSketch(PG_GETARG_DATUM(0));
	UcCount count = uc_estimate_with_bounds(&sketch.view, UC_DEFAULT_STD_DEVS);
	StringInfo out = makeStringInfo();

	AppendParams(out, &header);
	appendStringInfo(out, "form: %s\nbytes: %u\nestimate: %lld\n95%% bounds: %lld to %lld",
					 FormName(&header), header.size, (long long) count.estimate,
					 (long long) count.lower, (long long) count.upper);
	PG_RETURN_TEXT_P(cstring_to_text(out->data));
}
