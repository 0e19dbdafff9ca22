/*
 * Slices, filters and comparisons of maps, against maps and sketches built the plain way.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/map/compare.h"
#include "core/map/subset.h"
#include "core/sketch/estimate.h"

/* Enough keys for two levels of directory. */
#define ROWS ((size_t) 30000)
#define KEYS 60000

static UcValueType
value_type_case(size_t seed)
{
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_ROW, UC_FAMILY_TEXT,
										UC_FAMILY_INET, UC_FAMILY_BYTEA};

	return make_value_type(params_case(seed), families[seed % COUNT_OF(families)]);
}

static void
check_slice(UcHost *host, UcValueType value_type, const Row *rows, const UcBuffer *map,
			const UcKey *low, const UcKey *high)
{
	Row *kept = malloc(ROWS * sizeof(Row));
	size_t count = 0;
	UcBuffer expected;

	for (size_t i = 0; i < ROWS; i++)
	{
		uint8_t room[KEY_ROOM];
		UcKey key = make_key(value_type.key_family, rows[i].key, room);

		if ((low == NULL || uc_key_compare(low, &key) <= 0) &&
			(high == NULL || uc_key_compare(&key, high) <= 0))
			kept[count++] = rows[i];
	}
	expected = make_map(host, value_type, kept, count);
	assert_same_and_free(host, &expected, test_slice(host, uc_value_span(map), low, high));
	uc_buffer_free(host, &expected);
	free(kept);
}

static void
a_slice_is_the_map_of_its_keys(void **state)
{
	UcHost *host = host_of(state);

	for (size_t seed = 0; seed < 5; seed++)
	{
		UcValueType value_type = value_type_case(seed);
		Row *rows = make_rows(seed, ROWS, KEYS);
		UcBuffer map = make_map(host, value_type, rows, ROWS);
		uint8_t rooms[2][KEY_ROOM];
		UcKey present = make_key(value_type.key_family, rows[0].key, rooms[0]);
		UcKey absent = make_key(value_type.key_family, 2 * KEYS, rooms[1]);
		const UcKey *ends[] = {NULL, &present, &absent};

		assert_int_equal(uc_header_of(host, UC_KIND_MAP, uc_value_span(&map)).depth, 2);
		for (size_t i = 0; i < 9; i++)
			check_slice(host, value_type, rows, &map, ends[i / 3], ends[i % 3]);
		uc_buffer_free(host, &map);
		free(rows);
	}
}

static UcView
view_of(UcHost *host, const UcBuffer *map, const UcKey *key, UcBuffer *scratch)
{
	UcParams params = uc_header_of(host, UC_KIND_MAP, uc_value_span(map)).value_type.params;
	UcEntry entry = test_lookup(host, uc_value_span(map), key);

	return uc_payload_read(host, params, entry.coupon_count, entry.payload, scratch);
}

static void
a_filter_is_the_map_of_its_keys(void **state)
{
	UcHost *host = host_of(state);
	UcBuffer scratch = {0};

	for (size_t seed = 0; seed < 5; seed++)
	{
		UcValueType value_type = value_type_case(seed);
		Row *rows = make_rows(seed, ROWS / 10, KEYS);
		UcBuffer map = make_map(host, value_type, rows, ROWS / 10);
		int64_t least = INT64_C(1) << 2 * seed;
		size_t count = 0;
		UcBuffer expected;

		for (size_t i = 0; i < ROWS / 10; i++)
		{
			uint8_t room[KEY_ROOM];
			UcKey key = make_key(value_type.key_family, rows[i].key, room);
			UcView view = view_of(host, &map, &key, &scratch);

			if (uc_estimate(&view) >= least)
				rows[count++] = rows[i];
		}
		expected = make_map(host, value_type, rows, count);
		assert_same_and_free(host, &expected, uc_filter(host, uc_value_span(&map), least));
		uc_buffer_free(host, &expected);
		uc_buffer_free(host, &map);
		free(rows);
	}
	uc_buffer_free(host, &scratch);
}

/* Returns the number of keys. */
static uint32_t
check_comparison(UcHost *host, const UcBuffer maps[2])
{
	UcBuffer scratch[2] = {0};
	UcComparison comparison;
	UcCompared row;
	uint32_t keys = 0;

	uc_comparison_open(&comparison, host,
					   (UcSpan[]){uc_value_span(&maps[0]), uc_value_span(&maps[1])});
	for (; uc_comparison_next(&comparison, &row); keys++)
	{
		UcView views[2] = {view_of(host, &maps[0], &row.key, &scratch[0]),
						   view_of(host, &maps[1], &row.key, &scratch[1])};
		bool in_both = views[0].count > 0 && views[1].count > 0;

		assert_int_equal(row.estimates[0], uc_estimate(&views[0]));
		assert_int_equal(row.estimates[1], uc_estimate(&views[1]));
		assert_int_equal(row.shared, in_both ? uc_overlap(host, views, 2).intersection : 0);
	}
	for (int i = 0; i < 2; i++)
	{
		uc_scan_close(&comparison.maps[i].scan);
		uc_buffer_free(host, &comparison.maps[i].scratch);
	}
	uc_buffer_free(host, &scratch[0]);
	uc_buffer_free(host, &scratch[1]);
	return keys;
}

static void
a_comparison_has_the_overlap_of_every_key(void **state)
{
	UcHost *host = host_of(state);
	size_t third = ROWS / 10;

	for (size_t seed = 0; seed < 5; seed++)
	{
		UcValueType value_type = value_type_case(seed);
		Row *rows = make_rows(seed, 3 * third, KEYS);
		UcBuffer maps[3] = {make_map(host, value_type, rows, 2 * third),
							make_map(host, value_type, rows + third, 2 * third),
							make_map(host, value_type, rows, 3 * third)};

		assert_int_equal(check_comparison(host, maps),
						 uc_header_of(host, UC_KIND_MAP, uc_value_span(&maps[2])).count);
		for (size_t i = 0; i < COUNT_OF(maps); i++)
			uc_buffer_free(host, &maps[i]);
		free(rows);
	}
}

int
run_subset_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(a_slice_is_the_map_of_its_keys),
		UNIT_TEST(a_filter_is_the_map_of_its_keys),
		UNIT_TEST(a_comparison_has_the_overlap_of_every_key),
	};

	return cmocka_run_group_tests_name("subsets", tests, NULL, NULL);
}
