/*
 * The bytes that the engine holds, and the limit on the size of a value.
 */
#include "meter.h"

#include "core/format/writer.h"
#include "core/memory/pool.h"

#define KEYS 400000

static void
narrow_keys_take_few_bytes(void **state)
{
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_INET, UC_FAMILY_DATE};

	for (size_t i = 0; i < sizeof(families) / sizeof(families[0]); i++)
	{
		meter_start();
		map_of_keys(families[i], 0, KEYS);
		assert_in_range(meter_read().peak / KEYS, 1, 26);
	}
}

/* Hash aggregation holds the results of all its groups at once. */
static void
a_builder_keeps_little_but_its_result(void **state)
{
	size_t size = map_of_keys(UC_FAMILY_TEXT, 0, 20000).size;

	assert_in_range(HOST->used, size, size + 1024);
}

static void
repeated_long_keys_are_not_held(void **state)
{
	UcKey key = padded_key(UC_MAX_KEY_BYTES, 1);
	UcBuilder builder;

	meter_start();
	start_map(&builder, UC_FAMILY_TEXT);
	for (uint64_t id = 0; id < 1000; id++)
		uc_builder_add(&builder, &key, test_hash(id));
	assert_in_range(meter_read().peak, 1, 16 * UC_MAX_KEY_BYTES);
}

static void
a_union_does_not_hold_all_its_inputs(void **state)
{
	UcSpan map = map_of_keys(UC_FAMILY_INTEGER, 0, 1000);
	UcBuilder builder;

	meter_start();
	start_map(&builder, UC_FAMILY_INTEGER);
	for (int i = 0; i < 1000; i++)
		uc_builder_add_map(&builder, map);
	uc_builder_result(&builder);
	assert_in_range(meter_read().peak, 1, 200 * map.size);
}

/* Grows sketches one after another, each through every form until it is dense. */
static Cost
cost_of_pool(uint32_t sketches, uint64_t ids)
{
	UcParams params = uc_params(10, 0);
	UcPool pool;

	meter_start();
	uc_pool_init(&pool, HOST, params, 0);
	for (uint32_t i = 0; i < sketches; i++)
	{
		UcHandle handle = 0;

		for (uint64_t id = 0; id < ids; id++)
			uc_pool_add(&pool, &handle, test_coupon(id, params), params.width);
	}
	return meter_read();
}

/* Each sketch ends as 1,024 registers, and can grow in the forms that the one before left. */
static void
outgrown_forms_are_reused(void **state)
{
	assert_in_range(cost_of_pool(500, 1000).peak, 500 * 1024, 600 * 1024);
}

/* A handle can name only so many pages, so small pages would also lower the limit on keys. */
static void
small_forms_share_pages(void **state)
{
	assert_in_range(cost_of_pool(100000, 4).allocations, 1, 1000);
}

static void
wide_keys_share_pages(void **state)
{
	meter_start();
	map_of_keys(UC_FAMILY_TEXT, 0, 100000);
	assert_in_range(meter_read().allocations, 1, 1000);
}

#define LEAF_BYTES ((size_t) 1 << 20)

/* The writer does not decode an entry that it copies, so any bytes will do for a sketch. */
static void
write_too_much(UcHost *host, void *last_size)
{
	static const uint8_t payload[LEAF_BYTES];
	UcValueType value_type = {.params = uc_params(21, 0),
							  .key_family = UC_FAMILY_INTEGER,
							  .id_family = UC_FAMILY_INTEGER};
	UcEntry entry = {.coupon_count = value_type.params.sparse_max + 1,
					 .payload = {payload, sizeof(payload)}};
	UcWriter writer;

	uc_writer_init(&writer, host, value_type, UC_MAX_VALUE_BYTES);
	for (size_t leaf = 0; leaf <= UC_MAX_VALUE_BYTES / LEAF_BYTES; leaf++)
	{
		entry.key = uc_key_from_signed((int64_t) leaf, 8);
		uc_writer_copy(&writer, &entry);
		*(size_t *) last_size = uc_writer_size(&writer);
	}
}

static void
the_writer_stops_at_the_largest_value(void **state)
{
	size_t last_size = 0;

	assert_false(test_host_try(&meter, write_too_much, &last_size));
	assert_int_equal(meter.error, UC_ERROR_VALUE_SIZE);
	assert_in_range(last_size, UC_MAX_VALUE_BYTES - LEAF_BYTES, UC_MAX_VALUE_BYTES);
}

int
run_memory_tests(void)
{
	const struct CMUnitTest tests[] = {
		COST_TEST(narrow_keys_take_few_bytes),
		COST_TEST(a_builder_keeps_little_but_its_result),
		COST_TEST(repeated_long_keys_are_not_held),
		COST_TEST(a_union_does_not_hold_all_its_inputs),
		COST_TEST(outgrown_forms_are_reused),
		COST_TEST(small_forms_share_pages),
		COST_TEST(wide_keys_share_pages),
		COST_TEST(the_writer_stops_at_the_largest_value),
	};

	return cmocka_run_group_tests_name("memory", tests, NULL, NULL);
}
