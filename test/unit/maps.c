/*
 * Properties of maps, for every coupon width and every kind of key.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/format/reader.h"
#include "core/format/value.h"
#include "core/map/merge.h"
#include "core/map/subset.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"

#define ROWS ((size_t) 20000)
#define KEYS 6000

typedef struct Case
{
	UcHost *host;
	UcValueType value_type;
	Row *rows;
	size_t count;
	UcBuffer map; /* of all the rows */
} Case;

static void
check_case(UcHost *host, UcValueType value_type, Row *rows, size_t count, void (*check)(Case *))
{
	Case test = {host, value_type, rows, count, make_map(host, value_type, rows, count)};

	check(&test);
	uc_buffer_free(host, &test.map);
	free(rows);
}

static void
for_each_case(void **state, void (*check)(Case *))
{
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_TEXT, UC_FAMILY_INET,
										UC_FAMILY_BYTEA,   UC_FAMILY_UUID, UC_FAMILY_ROW};

	for (size_t seed = 0; seed < PARAMS_CASES + 1; seed++)
		check_case(
			host_of(state),
			make_value_type(params_case(seed % PARAMS_CASES), families[seed % COUNT_OF(families)]),
			make_rows(seed, ROWS, KEYS), ROWS, check);
}

static UcBuffer
part_of(const Case *test, size_t first, size_t last)
{
	return make_map(test->host, test->value_type, test->rows + first, last - first);
}

static UcBuffer
unite(const Case *test, const UcBuffer *a, const UcBuffer *b)
{
	return uc_merge(test->host, test->value_type, (UcSpan[]){uc_value_span(a), uc_value_span(b)}, 2,
					NULL);
}

static int
compare_rows(const void *a, const void *b)
{
	return (((const Row *) a)->key > ((const Row *) b)->key) -
		   (((const Row *) a)->key < ((const Row *) b)->key);
}

static UcEntry
look_up(const Case *test, uint32_t number)
{
	uint8_t room[KEY_ROOM];
	UcKey key = make_key(test->value_type.key_family, number, room);

	return test_lookup(test->host, uc_value_span(&test->map), &key);
}

/* The model is a plain sketch for each key. */
static void
check_against_model(Case *test)
{
	UcBuffer expected = {0};
	UcSketch sketch;
	uint32_t keys = 0;
	size_t row = 0;

	uc_validate(test->host, UC_KIND_MAP, uc_value_span(&test->map));
	qsort(test->rows, test->count, sizeof(Row), compare_rows);
	uc_sketch_init(&sketch, test->host, test->value_type.params);
	for (uint32_t number = 0; row < test->count; number++)
	{
		UcEntry entry = look_up(test, number);
		UcView view;

		uc_sketch_clear(&sketch);
		for (; row < test->count && test->rows[row].key == number; row++)
			uc_sketch_add(&sketch, test_coupon(test->rows[row].id, sketch.params));
		view = uc_sketch_view(&sketch);
		expected.size = 0;
		uc_payload_write(test->host, &expected, &view);

		assert_int_equal(entry.coupon_count, view.count);
		assert_int_equal(entry.payload.size, expected.size);
		assert_true(view.count == 0 ||
					memcmp(entry.payload.data, expected.data, expected.size) == 0);
		keys += view.count > 0;
	}
	assert_int_equal(uc_header_verify(test->host, UC_KIND_MAP, uc_value_span(&test->map)).count,
					 keys);

	uc_sketch_free(&sketch);
	uc_buffer_free(test->host, &expected);
}

static void
every_key_has_its_own_sketch(void **state)
{
	for_each_case(state, check_against_model);
}

/* Enough keys to be scattered into bins, and for two levels of directory. */
static void
large_maps_too(void **state)
{
	enum
	{
		MANY = 70000
	};
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_TEXT};

	for (size_t i = 0; i < COUNT_OF(families); i++)
	{
		Row *rows = make_rows(i, MANY, 10);

		for (uint32_t row = 0; row < MANY; row++)
			rows[row].key = row;
		check_case(host_of(state), make_value_type(params_case(0), families[i]), rows, MANY,
				   check_against_model);
	}
}

/* Two far clusters: the first scatter leaves bins that need another. */
static void
clustered_keys_come_out_in_order(void **state)
{
	enum
	{
		CLUSTER = 50000
	};
	UcBuilder builder;
	UcBuffer map;
	UcScan scan;

	uc_builder_init(&builder, host_of(state), make_value_type(params_case(0), UC_FAMILY_INTEGER));
	for (int64_t i = 2 * CLUSTER - 1; i >= 0; i--)
	{
		UcKey key = uc_key_from_signed(i < CLUSTER ? INT32_MIN + i : i, 8);

		uc_builder_add(&builder, &key, test_hash(1));
	}
	map = finish_map(&builder);

	uc_scan_open(&scan, host_of(state), uc_value_span(&map));
	for (int64_t i = 0; i < (int64_t) 2 * CLUSTER; i++)
		assert_int_equal(uc_key_to_signed(&uc_scan_next(&scan)->key),
						 i < CLUSTER ? INT32_MIN + i : i);
	assert_null(uc_scan_next(&scan));
	uc_scan_close(&scan);
	uc_buffer_free(host_of(state), &map);
}

static void
check_order_and_repeats(Case *test)
{
	Row *twice = malloc(2 * test->count * sizeof(Row));

	memcpy(twice, test->rows, test->count * sizeof(Row));
	memcpy(twice + test->count, test->rows, test->count * sizeof(Row));
	shuffle_rows(1, twice, 2 * test->count);
	assert_same_and_free(test->host, &test->map,
						 make_map(test->host, test->value_type, twice, 2 * test->count));
	qsort(twice, 2 * test->count, sizeof(Row), compare_rows);
	assert_same_and_free(test->host, &test->map,
						 make_map(test->host, test->value_type, twice, 2 * test->count));
	free(twice);
}

static void
order_and_repeats_change_nothing(void **state)
{
	for_each_case(state, check_order_and_repeats);
}

/* The map of the case was built in a table. */
static void
check_ways_to_build(Case *test)
{
	TestHost *host = (TestHost *) test->host;
	size_t others = test->host->used;

	/* All in the spool; from the spool into a table on the way. */
	host->work_bytes = (size_t) 1 << 30;
	assert_same_and_free(test->host, &test->map, part_of(test, 0, test->count));
	host->work_bytes = others + 200000;
	assert_same_and_free(test->host, &test->map, part_of(test, 0, test->count));

	/* In tables that are written out and merged on the way. make_map copies its result. */
	host->work_bytes = 0;
	test->host->limit = others + 2 * test->map.size + 100000;
	assert_same_and_free(test->host, &test->map, part_of(test, 0, test->count));
	test->host->limit = 0;
}

static void
every_way_to_build_gives_the_same_bytes(void **state)
{
	enum
	{
		MANY = 150000 /* more keys than a grouper takes without partitions */
	};
	static const UcFamily families[] = {UC_FAMILY_INTEGER, UC_FAMILY_TEXT, UC_FAMILY_UUID};

	for_each_case(state, check_ways_to_build);
	for (size_t i = 0; i < COUNT_OF(families); i++)
	{
		Row *rows = make_rows(i, 2 * (size_t) MANY, KEYS);

		for (uint32_t row = 0; row < MANY; row++)
			rows[2 * (size_t) row].key = row;
		check_case(host_of(state), make_value_type(params_case(0), families[i]), rows,
				   2 * (size_t) MANY, check_ways_to_build);
	}
}

/* Keys that grow in step make the pool move their forms. */
static void
defragmenting_the_pool_changes_nothing(void **state)
{
	enum
	{
		IN_STEP = 600,
		COUNT = IN_STEP * 300
	};
	Row *rows = malloc(COUNT * sizeof(Row));

	for (uint32_t row = 0; row < COUNT; row++)
		rows[row] = (Row){row % IN_STEP, row};
	check_case(host_of(state), make_value_type(params_case(0), UC_FAMILY_INTEGER), rows, COUNT,
			   check_against_model);
}

static void
check_union_laws(Case *test)
{
	UcBuffer a = part_of(test, 0, ROWS / 2);
	UcBuffer b = part_of(test, ROWS / 3, ROWS * 3 / 4);
	UcBuffer c = part_of(test, ROWS * 3 / 4, ROWS);
	UcBuffer none = part_of(test, 0, 0);
	UcBuffer ab = unite(test, &a, &b);
	UcBuffer bc = unite(test, &b, &c);
	UcBuffer *const all[] = {&a, &b, &c, &none, &ab, &bc};

	assert_same_and_free(test->host, &ab, unite(test, &b, &a));
	assert_same_and_free(test->host, &a, unite(test, &a, &a));
	assert_same_and_free(test->host, &a, unite(test, &none, &a));
	assert_same_and_free(test->host, &test->map, unite(test, &ab, &c));
	assert_same_and_free(test->host, &test->map, unite(test, &a, &bc));
	for (size_t i = 0; i < COUNT_OF(all); i++)
		uc_buffer_free(test->host, all[i]);
}

static void
union_is_commutative_associative_and_idempotent(void **state)
{
	for_each_case(state, check_union_laws);
}

/* Parts of one row and up, as maps or as rows, with results taken on the way. */
static void
check_splits(Case *test)
{
	uint64_t random = 0;
	UcBuilder builder;

	uc_builder_init(&builder, test->host, test->value_type);
	for (size_t first = 0, last; first < ROWS; first = last)
	{
		UcBuffer part;
		UcBuffer scratch = {0};
		UcScan scan;

		last = uc_min(first + 1 + test_random(&random) % (1U << test_random(&random) % 13), ROWS);
		part = part_of(test, first, last);
		uc_scan_open(&scan, test->host, uc_value_span(&part));
		if (test_random(&random) % 2 == 0)
			uc_builder_add_map(&builder, uc_value_span(&part));
		else
		{
			while (uc_scan_next(&scan) != NULL)
			{
				UcView view = uc_scan_view(&scan, &scratch);

				uc_builder_add_sketch(&builder, &uc_scan_entry(&scan)->key, &view);
			}
		}

		/* Serializing a state appends to its result, which may move it. */
		if (test_random(&random) % 16 == 0)
			uc_buffer_reserve(test->host, uc_builder_result(&builder), 1);
		uc_scan_close(&scan);
		uc_buffer_free(test->host, &scratch);
		uc_buffer_free(test->host, &part);
	}
	assert_same_and_free(test->host, &test->map, finish_map(&builder));
}

static void
any_split_unites_to_the_whole(void **state)
{
	for_each_case(state, check_splits);
}

/* Each map is large enough to be copied in several pieces. */
static void
many_large_maps_unite(void **state)
{
	enum
	{
		PARTS = 4,
		PART_ROWS = 60000
	};
	Row *rows = make_rows(1, (size_t) PARTS * PART_ROWS, KEYS);
	Case test = {.host = host_of(state),
				 .value_type = make_value_type(uc_params(7, 51), UC_FAMILY_UUID),
				 .rows = rows};
	UcBuilder builder;

	for (uint32_t row = 0; row < PARTS * PART_ROWS; row++)
		rows[row].key = row % (3 * PART_ROWS);
	test.map = part_of(&test, 0, (size_t) PARTS * PART_ROWS);

	uc_builder_init(&builder, test.host, test.value_type);
	for (size_t i = 0; i < PARTS; i++)
	{
		UcBuffer part = part_of(&test, i * PART_ROWS, (i + 1) * PART_ROWS);

		assert_true(part.size > (1 << 20));
		for (int copy = 0; copy < 2; copy++)
			uc_builder_add_map(&builder, uc_value_span(&part));
		uc_buffer_free(test.host, &part);
	}
	assert_same_and_free(test.host, &test.map, finish_map(&builder));
	uc_buffer_free(test.host, &test.map);
	free(rows);
}

static void
check_row_by_row(Case *test)
{
	UcBuffer map = part_of(test, 0, 0);

	for (size_t row = 0; row < 200; row++)
	{
		UcBuffer one = part_of(test, row, row + 1);
		UcBuffer grown = unite(test, &map, &one);

		uc_buffer_free(test->host, &one);
		uc_buffer_free(test->host, &map);
		map = grown;
	}
	assert_same_and_free(test->host, &map, part_of(test, 0, 200));
	uc_buffer_free(test->host, &map);
}

static void
adding_row_by_row_gives_the_whole(void **state)
{
	for_each_case(state, check_row_by_row);
}

static void
check_fold_and_delete(Case *test)
{
	UcSpan whole = uc_value_span(&test->map);
	uint32_t number = test->rows[0].key;
	uint8_t room[KEY_ROOM];
	UcKey key = make_key(test->value_type.key_family, number, room);
	UcBuffer expected;
	size_t kept = 0;

	for (size_t row = 0; row < ROWS; row++)
		if (test->rows[row].key != number)
			test->rows[kept++] = test->rows[row];

	/* Fewer index bits keep every key well away from the promotion point. */
	test->value_type.params = uc_params((int) uc_max(test->value_type.params.index_bits - 2U, 4),
										test->value_type.params.minhash_bits > 0 ? 4 : 0);
	expected = part_of(test, 0, kept);
	assert_same_and_free(test->host, &expected,
						 uc_merge(test->host, test->value_type, &whole, 1, &key));
	uc_buffer_free(test->host, &expected);
}

static void
folding_and_deleting_equal_rebuilding(void **state)
{
	for_each_case(state, check_fold_and_delete);
}

static void
check_running(Case *test)
{
	int64_t *last = calloc(KEYS + 1, sizeof(int64_t));
	UcParams params = test->value_type.params;
	UcBuffer scratch = {0};
	UcTable running;
	uint64_t random = 0;

	uc_running_init(&running, test->host, params, test->value_type.key_family);
	for (size_t first = 0, count; first < ROWS; first += count)
	{
		uint8_t rooms[UC_RUNNING_ROWS / 2][KEY_ROOM];
		UcKey keys[UC_RUNNING_ROWS];
		UcCoupon coupons[UC_RUNNING_ROWS] = {0};
		int64_t estimates[UC_RUNNING_ROWS];
		const Row *rows = test->rows + first;

		/* Before each row comes one that only asks. */
		count = uc_min(1 + test_random(&random) % (UC_RUNNING_ROWS / 2), ROWS - first);
		for (size_t i = 0; i < count; i++)
		{
			keys[2 * i] = keys[2 * i + 1] =
				make_key(test->value_type.key_family, rows[i].key, rooms[i]);
			coupons[2 * i + 1] = test_coupon(rows[i].id, params);
		}
		uc_running_add(&running, keys, coupons, (uint32_t) (2 * count), estimates);
		for (size_t i = 0; i < count; i++)
		{
			assert_int_equal(estimates[2 * i], last[rows[i].key]);
			last[rows[i].key] = estimates[2 * i + 1];
		}
	}
	for (uint32_t number = 0; number <= KEYS; number++)
	{
		UcEntry entry = look_up(test, number);
		UcView view =
			uc_payload_skim(test->host, params, entry.coupon_count, entry.payload, &scratch);

		assert_int_equal(last[number], uc_estimate(&view));
	}
	uc_table_free(&running);
	uc_buffer_free(test->host, &scratch);
	free(last);
}

static void
running_estimates_end_at_the_stored_ones(void **state)
{
	for_each_case(state, check_running);
}

static UcBuffer
top_of(const Case *test, uint64_t limit)
{
	UcScan scan;
	UcBuffer ranking;

	uc_scan_open(&scan, test->host, uc_value_span(&test->map));
	ranking = uc_top(test->host, &scan, limit);
	assert_int_equal(ranking.size / sizeof(UcRanked), uc_min(limit, uc_scan_header(&scan)->count));
	uc_scan_close(&scan);
	return ranking;
}

/* Frees the result of uc_top, with the long keys in it. */
static void
free_ranking(UcHost *host, UcBuffer *ranking)
{
	for (size_t i = 0; i < ranking->size / sizeof(UcRanked); i++)
	{
		const UcKey *key = &((const UcRanked *) ranking->data)[i].entry.key;

		uc_free(host, (void *) key->bytes, key->length);
	}
	uc_buffer_free(host, ranking);
}

static void
check_top(Case *test)
{
	UcBuffer all = top_of(test, UINT64_MAX);
	UcBuffer some = top_of(test, 1000);
	const UcRanked *rows = (const UcRanked *) all.data;

	for (size_t i = 1; i < all.size / sizeof(UcRanked); i++)
		assert_true(rows[i - 1].estimate > rows[i].estimate ||
					(rows[i - 1].estimate == rows[i].estimate &&
					 uc_key_compare(&rows[i - 1].entry.key, &rows[i].entry.key) < 0));
	for (size_t i = 0; i < 1000; i++)
		assert_int_equal(
			uc_key_compare(&rows[i].entry.key, &((const UcRanked *) some.data)[i].entry.key), 0);
	free_ranking(test->host, &all);
	free_ranking(test->host, &some);
}

static void
top_is_a_prefix_of_the_full_ranking(void **state)
{
	for_each_case(state, check_top);
}

static void
one_row_takes_a_few_hundred_bytes(void **state)
{
	UcBuilder builder;
	UcKey key = uc_key_from_signed(1, 8);

	uc_builder_init(&builder, host_of(state), make_value_type(params_case(0), UC_FAMILY_INTEGER));
	uc_builder_add(&builder, &key, test_hash(1));
	assert_in_range(sizeof(builder) + host_of(state)->used, 1, 400);
	uc_builder_free(&builder);
}

int
run_map_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(every_key_has_its_own_sketch),
		UNIT_TEST(large_maps_too),
		UNIT_TEST(clustered_keys_come_out_in_order),
		UNIT_TEST(order_and_repeats_change_nothing),
		UNIT_TEST(every_way_to_build_gives_the_same_bytes),
		UNIT_TEST(defragmenting_the_pool_changes_nothing),
		UNIT_TEST(union_is_commutative_associative_and_idempotent),
		UNIT_TEST(any_split_unites_to_the_whole),
		UNIT_TEST(many_large_maps_unite),
		UNIT_TEST(adding_row_by_row_gives_the_whole),
		UNIT_TEST(folding_and_deleting_equal_rebuilding),
		UNIT_TEST(running_estimates_end_at_the_stored_ones),
		UNIT_TEST(top_is_a_prefix_of_the_full_ranking),
		UNIT_TEST(one_row_takes_a_few_hundred_bytes),
	};

	return cmocka_run_group_tests_name("maps", tests, NULL, NULL);
}
