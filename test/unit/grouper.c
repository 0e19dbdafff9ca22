/*
 * The grouper against a plain model: an array with a sketch and a rider's state for each key.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/group/grouper.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"

#define KILOBYTES(n) ((size_t) (n) << 10)
#define SKETCHES 2
#define MAX_MEMBERS 3

/* The rider. Its input is the row's number, from 1. */
typedef struct Tally
{
	uint64_t sum;
	uint64_t chain; /* depends on the order of the rows */
} Tally;

typedef struct Case
{
	uint32_t key_bytes; /* at least 4 */
	uint32_t hashes;	/* of varying keys; 0 for as many as there are */
	size_t params;		/* see params_case */
	size_t memory_bytes;
	uint32_t rows;
	uint32_t keys;
	bool skewed;
	unsigned members; /* groupers that share the rows; 0 for one on its own */
} Case;

typedef struct ModelGroup
{
	uint32_t first_row; /* 0 if it has none */
	bool returned;
	Tally tally;
	UcSketch sketches[SKETCHES];
} ModelGroup;

typedef struct Trial
{
	Case test;
	TestHost model_host;
	UcParams params[SKETCHES];
	ModelGroup *model;
	uint32_t next_pile;

	/* What happened. */
	unsigned stores_opened;
	unsigned stores_open;
	unsigned most_stores_open;
	unsigned batches; /* of groups, that were returned */
	size_t peak_bytes;
} Trial;

/* A store in memory that is not the grouper's. */

typedef struct MemoryStore
{
	UcStore base;
	Trial *trial;
	UcBuffer bytes;
	size_t promised; /* or 0 */
	bool was_read;
} MemoryStore;

static void
append_to_store(UcStore *base, const void *bytes, size_t size)
{
	MemoryStore *store = (MemoryStore *) base;

	assert_false(store->was_read);
	uc_buffer_append(&store->trial->model_host.base, &store->bytes, bytes, size);
}

static void
read_from_store(UcStore *base, uint64_t offset, void *bytes, size_t size)
{
	MemoryStore *store = (MemoryStore *) base;

	assert_true(offset + size <= store->bytes.size);
	store->was_read = true;
	memcpy(bytes, store->bytes.data + offset, size);
}

static void
close_store(UcStore *base)
{
	MemoryStore *store = (MemoryStore *) base;

	assert_true(store->promised == 0 || store->promised == store->bytes.size);
	store->trial->stores_open--;
	uc_buffer_free(&store->trial->model_host.base, &store->bytes);
	free(store);
}

/* What the grouper calls. */

typedef struct Member
{
	Trial *trial;
	UcStore *last_store;
	UcGrouper grouper;
} Member;

static UcStore *
open_store(void *context, size_t size)
{
	Member *member = context;
	Trial *trial = member->trial;
	MemoryStore *store = malloc(sizeof(MemoryStore));

	*store = (MemoryStore){
		.base = {append_to_store, read_from_store, close_store}, .trial = trial, .promised = size};
	trial->stores_opened++;
	trial->stores_open++;
	trial->most_stores_open = (unsigned) uc_max(trial->most_stores_open, trial->stores_open);
	return member->last_store = &store->base;
}

static uint32_t
claim_pile(void *context)
{
	return ((Member *) context)->trial->next_pile++;
}

/* A varying key is its number, and then bytes that depend on the row and do not count. */
static bool
keys_equal(void *context, const uint8_t *a, const uint8_t *b)
{
	return uc_load(a, 4) == uc_load(b, 4);
}

static void
tally_row(Tally *tally, uint64_t row)
{
	tally->sum += row;
	tally->chain = tally->chain * 31 + row;
}

static void
advance(void *context, const uint8_t *const *inputs, const uint32_t *groups, uint32_t count,
		uint8_t *states)
{
	for (uint32_t i = 0; i < count; i++)
		tally_row((Tally *) states + groups[i], uc_load(inputs[i], 4));
}

static void
combine(void *context, uint8_t *state, const uint8_t *other)
{
	Tally from;

	assert_true(((Member *) context)->trial->test.members > 0);
	memcpy(&from, other, sizeof(from));
	((Tally *) state)->sum += from.sum;
}

static void
init_member(Member *member, Trial *trial, UcHost *host)
{
	static const Tally first_state = {.chain = 7};
	UcGrouperSetup setup = {
		.grouping = {.key_bytes = trial->test.key_bytes,
					 .input_bytes = trial->test.key_bytes == UC_VARYING ? UC_VARYING : 4,
					 .state_bytes = sizeof(Tally),
					 .sketch_count = SKETCHES,
					 .params = trial->params,
					 .seed = trial->test.rows,
					 .keys_equal = keys_equal,
					 .first_state = (const uint8_t *) &first_state,
					 .advance = advance,
					 .combine = combine,
					 .context = member},
		.memory_bytes = trial->test.memory_bytes,
		.open_store = open_store,
		.claim_pile = claim_pile};

	*member = (Member){.trial = trial};
	uc_grouper_init(&member->grouper, host, &setup);
}

/* Making rows. */

static void
append_number(UcHost *host, UcBuffer *out, uint64_t number, unsigned bytes)
{
	uc_store(uc_buffer_extend(host, out, bytes), number, bytes);
}

/* Where a key has its number: at the end of a fixed one, so that every word counts. */
static size_t
number_offset(const Case *test)
{
	return test->key_bytes == UC_VARYING ? 0 : test->key_bytes - 4;
}

static void
append_key(Trial *trial, uint32_t key, uint32_t row, UcBuffer *out)
{
	const Case *test = &trial->test;
	UcHost *host = &trial->model_host.base;
	uint64_t hash = test->hashes > 0 ? key % test->hashes : key;

	/* A few are larger than any chunk. */
	size_t padding = key % 1000 == 3 && row % 4 == 0 ? 20000 : key % 7 + row % 2;

	memset(uc_buffer_extend(host, out, number_offset(test)), 0xAB, number_offset(test));
	if (test->key_bytes != UC_VARYING)
	{
		append_number(host, out, key, 4);
		return;
	}
	append_number(host, out, (uint32_t) test_random(&hash), 4);
	append_number(host, out, 8 + padding, 4);
	append_number(host, out, key, 4);
	append_number(host, out, key % 2 == 0 ? row : 0, 4);
	memset(uc_buffer_extend(host, out, padding), 0xCD, padding);
}

/* Also adds the row to the model. */
static void
append_row(Trial *trial, uint32_t row, uint64_t *random, UcBuffer *out)
{
	const Case *test = &trial->test;
	UcHost *host = &trial->model_host.base;
	uint32_t range = test->keys >> (test->skewed && row % 2 == 0 ? test_random(random) % 12 : 0);
	uint32_t key = (uint32_t) (test_random(random) % uc_max(range, 1));
	ModelGroup *group = &trial->model[key];

	if (group->first_row == 0)
	{
		*group = (ModelGroup){.first_row = row, .tally.chain = 7};
		for (int i = 0; i < SKETCHES; i++)
			uc_sketch_init(&group->sketches[i], host, trial->params[i]);
	}
	append_key(trial, key, row, out);

	/* The second sketch has few ids, and most rows have none for it. */
	for (int i = 0; i < SKETCHES; i++)
	{
		uint64_t id = test_random(random) % (i == 0 ? 3000 : 12);
		UcCoupon coupon = i == 0 || id < 4 ? test_coupon(id, trial->params[i]) : 0;

		append_number(host, out, coupon, trial->params[i].width);
		if (coupon != 0)
			uc_sketch_add(&group->sketches[i], coupon);
	}

	if (test->key_bytes == UC_VARYING)
		append_number(host, out, 4 + 4 * (row % 2), 4);
	append_number(host, out, row, test->key_bytes == UC_VARYING && row % 2 == 1 ? 8 : 4);
	tally_row(&group->tally, row);
}

/* Each batch is in an allocation of its own, so that reading beyond the slack is caught. */
static void
add_rows(Trial *trial, Member *members, unsigned member_count)
{
	UcHost *host = &trial->model_host.base;
	uint64_t random = (uint64_t) trial->test.rows << 32;

	for (uint32_t row = 1, turn = 0; row <= trial->test.rows; turn++)
	{
		UcBuffer batch = {0};

		for (uint64_t left = test_random(&random) % 400; left > 0 && row <= trial->test.rows;
			 left--)
			append_row(trial, row++, &random, &batch);
		uc_buffer_extend(host, &batch, UC_ROW_SLACK);
		uc_buffer_trim(host, &batch);
		uc_grouper_add(&members[turn % member_count].grouper,
					   (UcSpan){batch.data, batch.size - UC_ROW_SLACK});
		uc_buffer_free(host, &batch);
	}
}

/* Checking the groups. */

static void
check_sketch(UcColumn *column, uint32_t group, UcSketch *model)
{
	UcView expected = uc_sketch_view(model);

	/* Either way of reading may leave a sketch in another form, so each must come first. */
	UcView found = group % 2 == 0 ? uc_column_skim(column, group) : uc_column_view(column, group);

	assert_int_equal(uc_estimate(&found), uc_estimate(&expected));
	found = uc_column_view(column, group);
	assert_int_equal(found.count, expected.count);
	assert_int_equal(found.dense != NULL, expected.dense != NULL);
	if (found.dense != NULL && expected.dense != NULL)
		assert_true(memcmp(found.dense, expected.dense, uc_dense_bytes(expected.params)) == 0);
	else if (expected.count > 0)
		assert_true(memcmp(found.coupons, expected.coupons, found.count * sizeof(UcCoupon)) == 0);
	uc_sketch_free(model);
}

static void
check_groups(Trial *trial, UcGroups *groups)
{
	const Case *test = &trial->test;

	trial->batches += uc_groups_count(groups) > 0;
	for (uint32_t group = 0; group < uc_groups_count(groups); group++)
	{
		const uint8_t *key = uc_groups_key(groups, group);
		uint64_t number = uc_load(key + number_offset(test), 4);
		const Tally *tally = (const Tally *) uc_groups_state(groups, group);
		ModelGroup *model;

		assert_true(number < test->keys);
		model = &trial->model[number];
		assert_true(model->first_row != 0 && !model->returned);
		model->returned = true;

		assert_int_equal(tally->sum, model->tally.sum);
		if (test->members == 0)
			assert_int_equal(tally->chain, model->tally.chain);
		if (test->members == 0 && test->key_bytes == UC_VARYING && number % 2 == 0)
			assert_int_equal(uc_load(key + 4, 4), model->first_row);
		for (uint32_t i = 0; i < SKETCHES; i++)
			check_sketch(uc_groups_column(groups, i), group, &model->sketches[i]);
	}
}

/* The members take turns, until each has run out. */
static void
check_output(Trial *trial, Member *members, unsigned member_count)
{
	for (bool any = true; any;)
	{
		any = false;
		for (unsigned i = 0; i < member_count; i++)
		{
			UcGroups *groups = uc_grouper_next(&members[i].grouper);

			if (groups != NULL)
				check_groups(trial, groups);
			any |= groups != NULL;
		}
	}
	for (uint32_t key = 0; key < trial->test.keys; key++)
		assert_int_equal(trial->model[key].returned, trial->model[key].first_row != 0);
}

static void
share_and_check(Trial *trial, Member *exporters, UcHost *host)
{
	Member importers[MAX_MEMBERS];
	unsigned count = trial->test.members;

	for (unsigned i = 0; i < count; i++)
		init_member(&importers[i], trial, host);
	for (unsigned from = 0; from < count; from++)
	{
		UcSpan runs = uc_grouper_export(&exporters[from].grouper);

		for (unsigned i = 0; i < count; i++)
			uc_grouper_import(&importers[i].grouper, exporters[from].last_store, runs);
	}
	check_output(trial, importers, count);
	for (unsigned i = 0; i < count; i++)
		uc_grouper_free(&importers[i].grouper);
}

static void
start_trial(Trial *trial, Case test)
{
	*trial = (Trial){.test = test,
					 .params = {params_case(test.params), params_case(0)},
					 .model = calloc(test.keys, sizeof(ModelGroup))};
	test_host_init(&trial->model_host);
}

static void
end_trial(Trial *trial, UcHost *host)
{
	assert_int_equal(trial->stores_open, 0);
	assert_int_equal(host->used, 0);
	trial->peak_bytes = host->peak;
	host->peak = 0;
	test_host_reset(&trial->model_host);
	free(trial->model);
}

/* Checks every group, and returns what happened on the way. */
static Trial
run(void **state, Case test)
{
	unsigned count = (unsigned) uc_max(test.members, 1);
	Member members[MAX_MEMBERS];
	Trial trial;

	start_trial(&trial, test);
	for (unsigned i = 0; i < count; i++)
		init_member(&members[i], &trial, host_of(state));
	add_rows(&trial, members, count);
	if (test.members == 0)
		check_output(&trial, members, 1);
	else
		share_and_check(&trial, members, host_of(state));
	for (unsigned i = 0; i < count; i++)
		uc_grouper_free(&members[i].grouper);
	end_trial(&trial, host_of(state));
	return trial;
}

/* The tests. */

static const uint32_t key_sizes[] = {4, 8, 9, 16, 17, 24, UC_VARYING};

/* Every size of key and all parameters occur, though not in every pairing. */
static Case
nth_case(size_t number, size_t memory_bytes, uint32_t rows, uint32_t keys)
{
	return (Case){.key_bytes = key_sizes[(number + 6) % COUNT_OF(key_sizes)],
				  .params = number % PARAMS_CASES,
				  .memory_bytes = memory_bytes,
				  .rows = rows + (uint32_t) number,
				  .keys = keys,
				  .skewed = true};
}

static void
no_rows_make_no_groups(void **state)
{
	assert_int_equal(run(state, nth_case(0, KILOBYTES(64), 0, 1)).batches, 0);
}

static void
few_groups_are_not_split(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Trial trial = run(state, nth_case(i, KILOBYTES(16384), i < 2 ? 70000 : 12000, 2000));

		assert_int_equal(trial.batches, 1);
		assert_int_equal(trial.stores_opened, 0);
	}
}

static void
groups_beyond_the_cache_are_split_in_memory(void **state)
{
	Case test = nth_case(1, KILOBYTES(65536), 170000, 300000);
	Trial trial;

	test.skewed = false;
	trial = run(state, test);
	assert_true(trial.batches > 1);
	assert_int_equal(trial.stores_opened, 0);
}

static void
compacting_avoids_a_store(void **state)
{
	for (size_t i = 0; i < 3; i++)
	{
		Case test = nth_case(i, KILOBYTES(512), 80000, 2400);
		Trial trial;

		test.params = 1;
		test.skewed = false;
		trial = run(state, test);
		assert_true(trial.batches > 1);
		assert_int_equal(trial.stores_opened, 0);
	}
}

static void
spilling_keeps_groups_and_order(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
		assert_true(run(state, nth_case(i, KILOBYTES(128), 15000, 5000)).stores_opened > 0);
}

static void
splits_nest_within_the_memory(void **state)
{
	for (size_t i = 0; i < 3; i++)
	{
		Case test = nth_case(i, KILOBYTES(64), 60000, 60000);
		Trial trial = run(state, test);

		assert_true(trial.most_stores_open > 1);
		assert_true(test.key_bytes == UC_VARYING || trial.peak_bytes < 3 * test.memory_bytes);
	}
}

/* No split can part keys with one hash, so the bits run out. */
static void
keys_may_share_a_hash(void **state)
{
	for (uint32_t hashes = 1; hashes < 100; hashes *= 7)
	{
		Case test = nth_case(0, KILOBYTES(64), 3000, 1500);

		test.hashes = hashes;
		assert_true(run(state, test).batches <= hashes);
	}
}

static void
groupers_share_their_piles(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(i % 2 == 0 ? 64 : 4096), 15000, i % 4 < 2 ? 9000 : 40);

		test.members = 1 + i % MAX_MEMBERS;
		assert_true(run(state, test).batches > 1);
	}
}

static void
a_grouper_can_be_freed_at_any_time(void **state)
{
	for (unsigned batches = 0; batches < 30; batches = 2 * batches + 1)
	{
		Member member;
		Trial trial;

		start_trial(&trial, nth_case(batches % 2, KILOBYTES(64), 20000, 20000));
		init_member(&member, &trial, host_of(state));
		add_rows(&trial, &member, 1);
		for (unsigned i = 0; i < batches; i++)
			assert_non_null(uc_grouper_next(&member.grouper));
		uc_grouper_free(&member.grouper);
		end_trial(&trial, host_of(state));
	}
}

/* A column marks coupons with a 16-bit turn. Group 0's marks are still there when it recurs. */
static void
turns_may_wrap_around(void **state)
{
	UcColumn column;

	uc_column_init(&column, host_of(state), params_case(0), KILOBYTES(1024));
	uc_column_extend(&column, 3);
	for (uint32_t i = 0; i < 5000; i++)
	{
		uint32_t group = (uint32_t) uc_min(i / 3, 2);
		uint8_t coupon[2];
		const uint8_t *place = coupon;

		uc_store(coupon, 0x0400 + i, 2);
		uc_column_add(&column, &place, 0, &group, 1);
	}
	uc_column_finish(&column);
	for (uint32_t between = UINT16_MAX - 2; between <= UINT16_MAX + 1; between++)
		for (uint32_t i = 0; i <= between; i++)
			assert_int_equal(uc_column_skim(&column, i > 0).count, 3);
	uc_column_free(&column);
}

int
run_grouper_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(no_rows_make_no_groups),
		UNIT_TEST(few_groups_are_not_split),
		UNIT_TEST(groups_beyond_the_cache_are_split_in_memory),
		UNIT_TEST(compacting_avoids_a_store),
		UNIT_TEST(spilling_keeps_groups_and_order),
		UNIT_TEST(splits_nest_within_the_memory),
		UNIT_TEST(keys_may_share_a_hash),
		UNIT_TEST(groupers_share_their_piles),
		UNIT_TEST(a_grouper_can_be_freed_at_any_time),
		UNIT_TEST(turns_may_wrap_around),
	};

	return cmocka_run_group_tests_name("grouper", tests, NULL, NULL);
}
