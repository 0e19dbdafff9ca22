/*
 * The fuzz target for stored maps, and through them for every family's keys.
 */
#include "check.h"

#include "core/key/family.h"
#include "core/map/builder.h"
#include "core/map/compare.h"
#include "core/map/merge.h"
#include "core/map/subset.h"

static UcValueType
value_type_of(UcHost *host, const UcSpan *map)
{
	return uc_header_verify(host, UC_KIND_MAP, *map).value_type;
}

static void
decode_scalar(UcHost *host, UcFamily family, const UcKey *key, UcBuffer *text)
{
	uint8_t room[UC_INTERVAL_BYTES];

	if (family == UC_FAMILY_NUMERIC)
		uc_decimal_to_text(uc_key_bytes(key, room), key->length,
						   uc_buffer_reserve(host, text, UC_DECIMAL_TEXT_BYTES(key->length)));
	if (family == UC_FAMILY_INTERVAL)
	{
		UcKey again = uc_key_from_interval(uc_key_to_interval(key), room);

		require(uc_key_compare(key, &again) == 0);
	}
}

/* A valid row has only one form, so writing its fields again must give it back. */
static void
decode_row(UcHost *host, const UcShape *shape, const UcKey *key, UcBuffer *text)
{
	UcBuffer bytes = {0};
	uint8_t *end = uc_buffer_reserve(host, &bytes, key->length + UC_FIELD_ROOM(UC_HEAD_BYTES));
	uint8_t room[UC_HEAD_BYTES];
	UcSpan rest = {uc_key_bytes(key, room), key->length};
	UcBuffer scratch = {0};
	UcKey field;

	for (unsigned i = 0; i < shape->count; i++)
	{
		if (uc_row_next(host, &rest, shape->families[i], &field, &scratch) == UC_FIELD_NULL)
			end = uc_put_null_field(end);
		else
		{
			decode_scalar(host, shape->families[i], &field, text);
			end = uc_put_field(end, shape->families[i], &field);
		}
	}
	field = uc_key_from_bytes(bytes.data, (size_t) (end - bytes.data));
	require(uc_key_compare(key, &field) == 0);
	uc_buffer_free(host, &scratch);
	uc_buffer_free(host, &bytes);
}

static void
list_keys(UcHost *host, void *map)
{
	UcValueType value_type = value_type_of(host, map);
	UcBuffer scratch = {0};
	UcBuffer text = {0};
	const UcEntry *entry;
	UcScan scan;

	uc_scan_open(&scan, host, *(UcSpan *) map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		require_sane_count(&view);
		uc_check_key(host, &value_type, &entry->key);
		if (value_type.key_family == UC_FAMILY_ROW)
			decode_row(host, &value_type.key_shape, &entry->key, &text);
		else
			decode_scalar(host, value_type.key_family, &entry->key, &text);
	}
}

static void
rank_keys(UcHost *host, void *map)
{
	UcScan scan;

	uc_scan_open(&scan, host, *(UcSpan *) map);
	uc_top(host, &scan, 3);
}

/* Lookups follow the directory, which a scan never reads. */
static void
look_up_strangers(UcHost *host, void *map)
{
	UcBuffer scratch = {0};

	for (uint64_t i = 0; i < 8; i++)
	{
		UcKey key = uc_key_from_word(i * (UINT64_MAX / 7), 8);
		UcEntry entry = test_lookup(host, *(UcSpan *) map, &key);

		uc_payload_read(host, value_type_of(host, map).params, entry.coupon_count, entry.payload,
						&scratch);
	}
}

static UcBuffer
united_with_itself(UcHost *host, const UcSpan *map, UcParams params)
{
	UcValueType value_type = value_type_of(host, map);

	value_type.params = uc_params_common(value_type.params, params);
	return uc_merge(host, value_type, (UcSpan[]){*map, *map}, 2, NULL);
}

static void
unite(UcHost *host, void *map)
{
	united_with_itself(host, map, uc_params(6, 0));
}

/* Whatever it is cut from, a slice is a valid value. */
static void
slice(UcHost *host, void *map)
{
	UcKey low = uc_key_from_word(0x01, 1);
	UcKey high = uc_key_from_word(0x8001, 2);
	UcBuffer part = test_slice(host, *(UcSpan *) map, &low, &high);
	TestHost judge;

	test_host_init(&judge);
	require(test_validate(&judge, UC_KIND_MAP, uc_value_span(&part)));
	test_host_reset(&judge);
}

static void
filter(UcHost *host, void *map)
{
	uc_filter(host, *(UcSpan *) map, 2);
}

static void
compare(UcHost *host, void *map)
{
	UcComparison comparison;
	UcCompared row;

	uc_comparison_open(&comparison, host, (UcSpan[]){*(UcSpan *) map, *(UcSpan *) map});
	while (uc_comparison_next(&comparison, &row))
		require(row.shared >= 0 && row.shared <= row.estimates[0] &&
				row.estimates[0] == row.estimates[1]);
}

/* The slices on both sides of any key make up the map. */
static void
check_halves(UcHost *host, const UcSpan *map, const UcKey *key)
{
	UcBuffer below = test_slice(host, *map, NULL, key);
	UcBuffer above = test_slice(host, *map, key, NULL);

	require_same(*map, uc_merge(host, value_type_of(host, map),
								(UcSpan[]){uc_value_span(&below), uc_value_span(&above)}, 2, NULL));
}

static void
check_laws(UcHost *host, void *argument)
{
	const UcSpan *map = argument;
	UcValueType value_type = value_type_of(host, map);
	UcBuffer folded = united_with_itself(host, map, uc_params(5, 4));
	UcBuffer scratch = {0};
	const UcEntry *entry;
	uint32_t keys = 0;
	UcBuilder builder;
	UcScan scan;

	uc_validate(host, UC_KIND_MAP, uc_value_span(&folded));
	require_same(*map, united_with_itself(host, map, value_type.params));
	require_same(*map, uc_filter(host, *map, 1));

	uc_builder_init(&builder, host, value_type);
	uc_scan_open(&scan, host, *map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		require(test_lookup(host, *map, &entry->key).coupon_count == entry->coupon_count);
		uc_builder_add_sketch(&builder, &entry->key, &view);
		if (++keys == uc_scan_header(&scan)->count / 2 + 1)
			check_halves(host, map, &entry->key);
	}
	require_same(*map, *uc_builder_result(&builder));
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const Reader readers[] = {list_keys, rank_keys, look_up_strangers, unite, slice,
									 filter,	compare};

	check_input(UC_KIND_MAP, (UcSpan){data, size}, readers, sizeof(readers) / sizeof(readers[0]),
				check_laws);
	return 0;
}
