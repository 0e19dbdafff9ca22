/*
 * The fuzz target for stored maps, and through them for every family's keys.
 */
#include "check.h"

#include "core/key/decimal.h"
#include "core/map/builder.h"
#include "core/map/merge.h"
#include "core/map/top.h"

static UcValueType
value_type_of(UcHost *host, const UcSpan *map)
{
	return uc_header_verify(host, UC_KIND_MAP, *map).value_type;
}

static void
list_keys(UcHost *host, void *map)
{
	UcBuffer scratch = {0};
	UcBuffer text = {0};
	const UcEntry *entry;
	UcScan scan;

	uc_scan_open(&scan, host, *(UcSpan *) map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);
		UcFamily family = uc_scan_header(&scan)->value_type.key_family;
		uint8_t room[UC_HEAD_BYTES];

		require_sane_count(&view);
		if (uc_key_is_valid(family, &entry->key) && family == UC_FAMILY_NUMERIC)
			uc_decimal_to_text(
				uc_key_bytes(&entry->key, room), entry->key.length,
				uc_buffer_reserve(host, &text, UC_DECIMAL_TEXT_BYTES(entry->key.length)));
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
	UcBlockReader reader = {0};
	UcBuffer scratch = {0};

	for (uint64_t i = 0; i < 8; i++)
	{
		UcKey key = uc_key_from_word(i * (UINT64_MAX / 7), 8);
		UcEntry entry = test_lookup(host, *(UcSpan *) map, &key, &reader);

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

static void
check_laws(UcHost *host, void *argument)
{
	const UcSpan *map = argument;
	UcValueType value_type = value_type_of(host, map);
	UcBuffer folded = united_with_itself(host, map, uc_params(5, 4));
	UcBlockReader reader = {0};
	UcBuffer scratch = {0};
	const UcEntry *entry;
	UcBuilder builder;
	UcScan scan;

	uc_validate(host, UC_KIND_MAP, uc_value_span(&folded));
	require_same(*map, united_with_itself(host, map, value_type.params));

	uc_builder_init(&builder, host, value_type);
	uc_scan_open(&scan, host, *map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		require(test_lookup(host, *map, &entry->key, &reader).coupon_count == entry->coupon_count);
		uc_builder_add_sketch(&builder, &entry->key, &view);
	}
	require_same(*map, *uc_builder_result(&builder));
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const Reader readers[] = {list_keys, rank_keys, look_up_strangers, unite};

	check_input(UC_KIND_MAP, (UcSpan){data, size}, readers, sizeof(readers) / sizeof(readers[0]),
				check_laws);
	return 0;
}
