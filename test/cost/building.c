/*
 * The memory of a build: for keys that grow in step, with memory to spare, and near a limit.
 */
#include "meter.h"

#include <stdlib.h>

#define MB ((size_t) 1 << 20)

/* docs/parameters.md predicts a dense form and a slot for each key. */
static void
keys_that_grow_in_step_leave_little_behind(void **state)
{
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_UUID};
	const uint32_t keys = 2000;

	for (size_t i = 0; i < 4; i++)
	{
		bool shuffled = i % 2 == 0;
		uint64_t random = 0;
		UcBuilder builder;

		meter_start();
		start_map(&builder, families[i / 2]);
		for (uint32_t row = 0; row < 1000 * keys; row++)
		{
			UcKey key = scattered_key(families[i / 2],
									  (uint32_t) (shuffled ? test_random(&random) : row) % keys);

			uc_builder_add(&builder, &key, test_hash(row));
		}
		uc_builder_result(&builder);
		assert_in_range(meter_read().peak, keys * 1024, 2 * keys * (1024 + 9));
		uc_builder_free(&builder);
	}
}

static void
one_pair_maps_take_no_more_than_their_rows(void **state)
{
	const uint32_t pairs = 50000;
	UcSpan *maps = malloc(pairs * sizeof(UcSpan));
	UcBuilder builder;
	Cost rows;

	for (uint32_t i = 0; i < pairs; i++)
		maps[i] = map_of_keys(UC_FAMILY_INTEGER, i, 1);
	meter_start();
	map_of_keys(UC_FAMILY_INTEGER, 0, pairs);
	rows = meter_read();

	meter_start();
	start_map(&builder, UC_FAMILY_INTEGER);
	for (uint32_t i = 0; i < pairs; i++)
		uc_builder_add_map(&builder, maps[i]);
	uc_builder_result(&builder);
	assert_in_range(meter_read().peak, 1, rows.peak * 3 / 2);
	assert_in_range(meter_read().steps, 1, rows.steps * 4);
	free(maps);
}

/* Every key comes several times, so a spool of all rows would be far larger than a table. */
static size_t
peak_with_work_bytes(size_t work_bytes, uint32_t keys)
{
	UcBuilder builder;

	meter.work_bytes = work_bytes;
	meter_start();
	start_map(&builder, UC_FAMILY_INTEGER);
	for (int round = 0; round < 4; round++)
		add_keys(&builder, 0, keys);
	uc_builder_result(&builder);
	uc_builder_free(&builder);
	return meter_read().peak;
}

static void
speed_takes_no_more_than_the_host_spares(void **state)
{
	for (uint32_t keys = 4000; keys <= 256000; keys *= 2)
		assert_in_range(peak_with_work_bytes(4 * MB, keys), 1,
						peak_with_work_bytes(0, keys) + 4 * MB);

	/* With room for it, the spool is used. */
	assert_true(peak_with_work_bytes(64 * MB, 256000) > (size_t) 4 * 256000 * 6 + 4 * MB);
}

/* Spooling all these rows would take 24 MB. */
static void
few_keys_get_a_table_whatever_the_host_spares(void **state)
{
	UcBuilder builder;

	meter.work_bytes = 256 * MB;
	meter_start();
	start_map(&builder, UC_FAMILY_INTEGER);
	for (int round = 0; round < 4000; round++)
		add_keys(&builder, 0, 1000);
	assert_in_range(meter_read().peak, 1, 5 * MB);
	uc_builder_free(&builder);
}

typedef struct Urls
{
	uint32_t keys;
	size_t length;
	UcBuffer map;
} Urls;

/* Each key comes twice, far apart, so the maps that are written on the way overlap. */
static void
build_urls(UcHost *host, void *argument)
{
	Urls *urls = argument;
	UcBuilder builder;

	start_map(&builder, UC_FAMILY_TEXT);
	for (uint32_t row = 0; row < 2 * urls->keys; row++)
	{
		UcKey key = padded_key(urls->length, row % urls->keys);

		uc_builder_add(&builder, &key, test_hash(row % 3));
	}
	urls->map = *uc_builder_result(&builder);
}

static void
a_build_fails_only_if_its_result_does_not_fit(void **state)
{
	Urls unlimited = {.keys = 100000, .length = 100};
	Urls limited = unlimited;
	size_t size;

	build_urls(HOST, &unlimited);
	size = unlimited.map.size;
	assert_true(HOST->peak > 8 * size);

	/* The host is to count only the next build. */
	HOST->used = 0;
	HOST->limit = size * 5 / 4;
	assert_true(test_host_try(&meter, build_urls, &limited));
	assert_int_equal(limited.map.size, size);
	assert_memory_equal(uc_value_span(&limited.map).data, uc_value_span(&unlimited.map).data,
						size - UC_HEADROOM);

	HOST->used = 0;
	HOST->limit = size - 1;
	assert_false(test_host_try(&meter, build_urls, &limited));
}

static void
unite_thrice(UcHost *host, void *map)
{
	UcBuilder builder;

	start_map(&builder, UC_FAMILY_INTEGER);
	for (int i = 0; i < 3; i++)
		uc_builder_add_map(&builder, *(UcSpan *) map);
	assert_memory_equal(uc_value_span(uc_builder_result(&builder)).data, ((UcSpan *) map)->data,
						((UcSpan *) map)->size);
}

static void
a_union_needs_little_more_than_its_result(void **state)
{
	UcSpan map = map_of_keys(UC_FAMILY_INTEGER, 0, 200000);

	HOST->used = 0;
	HOST->limit = map.size * 5 / 4;
	assert_true(test_host_try(&meter, unite_thrice, &map));
}

int
run_building_tests(void)
{
	const struct CMUnitTest tests[] = {
		COST_TEST(keys_that_grow_in_step_leave_little_behind),
		COST_TEST(one_pair_maps_take_no_more_than_their_rows),
		COST_TEST(speed_takes_no_more_than_the_host_spares),
		COST_TEST(few_keys_get_a_table_whatever_the_host_spares),
		COST_TEST(a_build_fails_only_if_its_result_does_not_fit),
		COST_TEST(a_union_needs_little_more_than_its_result),
	};

	return cmocka_run_group_tests_name("building", tests, NULL, NULL);
}
