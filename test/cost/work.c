/*
 * Work grows with the input and not with its square, and shortcuts are taken.
 */
#include "meter.h"

#include "core/map/merge.h"

/* For inputs of n and 16 n, linear work gives a ratio of 16 and quadratic work 256. */
#define GROWTH 16
#define MAX_RATIO 32

/* The maps are large enough to be merged, and not taken apart. */
static uint64_t
steps_to_unite(uint32_t maps)
{
	UcBuilder builder;
	uint64_t steps = 0;

	start_map(&builder, UC_FAMILY_INTEGER);
	for (uint32_t i = 0; i < maps; i++)
	{
		UcSpan map = map_of_keys(UC_FAMILY_INTEGER, 40 * i, 40);

		meter_start();
		uc_builder_add_map(&builder, map);
		if (i == maps - 1)
			uc_builder_result(&builder);
		steps += meter_read().steps;
	}
	return steps;
}

static void
uniting_many_small_maps_is_not_quadratic(void **state)
{
	assert_in_range(steps_to_unite(GROWTH * 300), 1, MAX_RATIO * steps_to_unite(300));
}

static uint64_t
steps_to_build(UcFamily family, uint32_t keys)
{
	meter_start();
	map_of_keys(family, 0, keys);
	return meter_read().steps;
}

/* The larger tables are past the size from which they grow in small steps. */
static void
building_is_not_quadratic(void **state)
{
	assert_in_range(steps_to_build(UC_FAMILY_INTEGER, GROWTH * 40000), 1,
					MAX_RATIO * steps_to_build(UC_FAMILY_INTEGER, 40000));
	assert_in_range(steps_to_build(UC_FAMILY_TEXT, GROWTH * 30000), 1,
					MAX_RATIO * steps_to_build(UC_FAMILY_TEXT, 30000));
}

static uint64_t
steps_to_build_from_long_keys(size_t length)
{
	UcBuilder builder;

	meter_start();
	start_map(&builder, UC_FAMILY_TEXT);
	for (uint32_t number = 0; number < 100; number++)
	{
		UcKey key = padded_key(length, number);

		uc_builder_add(&builder, &key, test_hash(1));
	}
	uc_builder_result(&builder);
	return meter_read().steps;
}

static void
sorting_is_not_quadratic_in_a_shared_prefix(void **state)
{
	assert_in_range(steps_to_build_from_long_keys((size_t) GROWTH * 500), 1,
					MAX_RATIO * steps_to_build_from_long_keys(500));
}

/* Each reallocation may copy all that the buffer holds. */
static void
a_growing_buffer_is_copied_a_few_times(void **state)
{
	UcBuffer buffer = {0};

	meter_start();
	while (buffer.size < 20 << 20)
		uc_buffer_extend(HOST, &buffer, 1000);
	assert_in_range(meter_read().allocated, buffer.size, 8 * buffer.size);
}

static UcSpan
map_of_one_dense_key(uint32_t number)
{
	UcKey key = scattered_key(UC_FAMILY_INTEGER, number);
	UcBuilder builder;

	start_map(&builder, UC_FAMILY_INTEGER);
	for (uint64_t id = 0; id < 5000; id++)
		uc_builder_add(&builder, &key, test_hash(id));
	return uc_value_span(uc_builder_result(&builder));
}

static uint64_t
steps_to_merge(UcSpan a, UcSpan b)
{
	meter_start();
	uc_merge(HOST, uc_header_of(HOST, UC_KIND_MAP, a).value_type, (UcSpan[]){a, b}, 2, NULL);
	return meter_read().steps;
}

static void
merging_copies_the_sketches_of_unshared_keys(void **state)
{
	UcSpan one = map_of_one_dense_key(1);
	UcSpan other = map_of_one_dense_key(2);

	assert_in_range(steps_to_merge(one, other), 1, steps_to_merge(one, one) / 4);
}

static uint64_t
steps_to_look_up(uint32_t keys)
{
	UcSpan map = map_of_keys(UC_FAMILY_INTEGER, 0, keys);

	meter_start();
	for (uint32_t number = 0; number < 100; number++)
	{
		UcKey key = scattered_key(UC_FAMILY_INTEGER, number);

		assert_int_equal(test_lookup(HOST, map, &key).coupon_count, 1);
	}
	return meter_read().steps;
}

static void
a_lookup_hardly_depends_on_the_size_of_the_map(void **state)
{
	assert_in_range(steps_to_look_up(200000), 1, 3 * steps_to_look_up(2000));
}

/* Each key is a prefix of all longer ones. */
static uint64_t
steps_to_build_from_prefixes(bool longest_first)
{
	static uint8_t letters[2000];
	UcBuilder builder;

	memset(letters, 'a', sizeof(letters));
	meter_start();
	start_map(&builder, UC_FAMILY_TEXT);
	for (size_t i = 1; i <= sizeof(letters); i++)
	{
		UcKey key = uc_key_from_bytes(letters, longest_first ? sizeof(letters) + 1 - i : i);

		uc_builder_add(&builder, &key, test_hash(1));
	}
	uc_builder_result(&builder);
	return meter_read().steps;
}

static void
the_order_of_nested_prefixes_hardly_matters(void **state)
{
	assert_in_range(steps_to_build_from_prefixes(true), 1, 3 * steps_to_build_from_prefixes(false));
}

int
run_work_tests(void)
{
	const struct CMUnitTest tests[] = {
		COST_TEST(uniting_many_small_maps_is_not_quadratic),
		COST_TEST(building_is_not_quadratic),
		COST_TEST(sorting_is_not_quadratic_in_a_shared_prefix),
		COST_TEST(the_order_of_nested_prefixes_hardly_matters),
		COST_TEST(a_growing_buffer_is_copied_a_few_times),
		COST_TEST(merging_copies_the_sketches_of_unshared_keys),
		COST_TEST(a_lookup_hardly_depends_on_the_size_of_the_map),
	};

	return cmocka_run_group_tests_name("work", tests, NULL, NULL);
}
