/*
 * Long operations can be cancelled: none goes far without polling the host.
 */
#include "meter.h"

#include "core/format/value.h"
#include "core/format/writer.h"
#include "core/map/merge.h"
#include "core/map/subset.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"

/* In steps. host.h promises a poll every few milliseconds. */
#define MAX_WAIT UINT64_C(2000000)

#define KEYS 200000

/* The first check makes sure that the work was long enough for the second to fail. */
#define assert_polled() \
	do \
	{ \
		Cost cost = meter_read(); \
\
		assert_in_range(cost.steps, 2 * MAX_WAIT, UINT64_MAX); \
		assert_in_range(cost.longest_wait, 0, MAX_WAIT); \
	} while (0)

static void
check_building(UcFamily family)
{
	UcBuilder builder;

	start_map(&builder, family);
	meter_start();
	add_keys(&builder, 0, KEYS);

	/* Rows that are there already allocate nothing, so only the loop over rows can poll. */
	add_keys(&builder, 0, KEYS);
	add_keys(&builder, 0, KEYS);
	uc_builder_result(&builder);
	assert_polled();
}

static void
building_from_narrow_keys(void **state)
{
	check_building(UC_FAMILY_INTEGER);
}

static void
building_from_wide_keys(void **state)
{
	check_building(UC_FAMILY_TEXT);
}

static void
writing_a_map(void **state)
{
	UcValueType value_type = {.params = uc_params(10, 0),
							  .key_family = UC_FAMILY_INTEGER,
							  .id_family = UC_FAMILY_INTEGER};
	UcCoupon coupon = test_coupon(1, value_type.params);
	UcView view = uc_view_sparse(value_type.params, &coupon, 1);
	UcWriter writer;

	meter_start();
	uc_writer_init(&writer, HOST, value_type, 0);
	for (int64_t number = 0; number < 1000000; number++)
	{
		UcKey key = uc_key_from_signed(number, 8);

		uc_writer_add(&writer, &key, &view);
	}
	uc_writer_finish(&writer);
	assert_polled();
}

static void
merging_folding_and_validating(void **state)
{
	UcSpan maps[] = {map_of_keys(UC_FAMILY_INTEGER, 0, KEYS),
					 map_of_keys(UC_FAMILY_INTEGER, KEYS / 2, KEYS)};
	UcValueType value_type = uc_header_of(HOST, UC_KIND_MAP, maps[0]).value_type;

	meter_start();
	uc_merge(HOST, value_type, maps, 2, NULL);
	value_type.params = uc_params(6, 0);
	uc_merge(HOST, value_type, maps, 1, NULL);
	uc_validate(HOST, UC_KIND_MAP, maps[0]);
	assert_polled();
}

/* Ranking reads a map and writes none, so it cannot lean on the writer's polls. */
static void
ranking_keys(void **state)
{
	UcScan scan;

	uc_scan_open(&scan, HOST, map_of_keys(UC_FAMILY_INTEGER, 0, KEYS));
	meter_start();
	uc_top(HOST, &scan, KEYS / 2);
	assert_polled();
}

/* A copy is one step however long it is, so here the polls themselves are counted. */
static void
copying_a_map_into_a_union(void **state)
{
	static uint8_t bytes[UC_MAX_KEY_BYTES];
	UcBuilder builder;
	UcSpan map;

	start_map(&builder, UC_FAMILY_BYTEA);
	for (uint32_t number = 0; number < 400; number++)
	{
		UcKey key;

		/* The keys differ at their start, so they are stored whole. */
		uc_store(bytes, number, 4);
		key = uc_key_from_bytes(bytes, sizeof(bytes));
		uc_builder_add(&builder, &key, test_hash(1));
	}
	map = uc_value_span(uc_builder_result(&builder));
	assert_in_range(map.size, 24 << 20, SIZE_MAX);

	start_map(&builder, UC_FAMILY_BYTEA);
	meter_start();
	uc_builder_add_map(&builder, map);
	assert_in_range(meter_read().polls, map.size / (4 << 20), UINT64_MAX);
}

static UcView
sketch_of(UcParams params, uint64_t first, uint64_t count)
{
	UcSketch sketch;

	uc_sketch_init(&sketch, HOST, params);
	for (uint64_t id = first; id < first + count; id++)
		uc_sketch_add_hash(&sketch, test_hash(id));
	return uc_sketch_view(&sketch);
}

static void
check_overlap(UcParams params, uint64_t ids, bool dense)
{
	UcView views[24];

	for (size_t i = 0; i < 24; i++)
	{
		views[i] = sketch_of(params, i, ids);
		assert_int_equal(views[i].dense != NULL, dense);
	}
	meter_start();
	uc_union_count(HOST, views, 24);
	uc_overlap(HOST, views, 24);
	assert_polled();
}

static void
intersecting_sparse_sketches(void **state)
{
	check_overlap(uc_params(16, 20), 12000, false);
}

static void
intersecting_dense_sketches(void **state)
{
	check_overlap(uc_params(15, 8), 100000, true);
}

static void
writing_a_spool(void **state)
{
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_TEXT};

	meter.work_bytes = (size_t) 1 << 30;
	for (size_t i = 0; i < sizeof(families) / sizeof(families[0]); i++)
	{
		UcBuilder builder;

		/* Appending to the spool is no loop: its caller polls. */
		start_map(&builder, families[i]);
		add_keys(&builder, 0, 2 * KEYS);
		meter_start();
		uc_builder_result(&builder);
		assert_polled();
	}
}

int
run_poll_tests(void)
{
	const struct CMUnitTest tests[] = {
		COST_TEST(building_from_narrow_keys),
		COST_TEST(building_from_wide_keys),
		COST_TEST(writing_a_map),
		COST_TEST(writing_a_spool),
		COST_TEST(merging_folding_and_validating),
		COST_TEST(ranking_keys),
		COST_TEST(copying_a_map_into_a_union),
		COST_TEST(intersecting_sparse_sketches),
		COST_TEST(intersecting_dense_sketches),
	};

	return cmocka_run_group_tests_name("polls", tests, NULL, NULL);
}
