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
#define MAX_SETS 12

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
	unsigned members;	/* groupers that share the rows; 0 for one on its own */
	unsigned more_sets; /* see key_in_set */
	size_t rider_bytes; /* of a tally in rider memory; 0 for one that is the state itself */
	size_t padding;		/* of every varying key */
	bool cannot_save;
	bool may_rewind;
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
	ModelGroup *model; /* for each set and key */
	uint32_t next_pile;

	/* What happened. */
	unsigned stores_opened;
	unsigned stores_open;
	unsigned most_stores_open;
	unsigned batches; /* of groups, that were returned */
	size_t stored_bytes;
	size_t peak_bytes;
	unsigned merges;
} Trial;

/* A store in memory that is not the grouper's. */

typedef struct MemoryStore
{
	UcStore base;
	Trial *trial;
	UcBuffer bytes;
	size_t promised; /* or 0 */
	bool was_read;
	bool is_export; /* it outlives its grouper's use of it */
} MemoryStore;

static void
append_to_store(UcStore *base, const void *bytes, size_t size)
{
	MemoryStore *store = (MemoryStore *) base;

	assert_false(store->was_read);
	store->trial->stored_bytes += size;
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
	if (store->is_export)
	{
		store->is_export = false;
		return;
	}
	store->trial->stores_open--;
	uc_buffer_free(&store->trial->model_host.base, &store->bytes);
	free(store);
}

/* What the grouper calls. */

typedef struct Member
{
	Trial *trial;
	UcStore *export;
	size_t rider_bytes;
	UcGrouping sets[MAX_SETS];
	UcGrouper grouper;
} Member;

static UcStore *
open_store(void *context)
{
	Trial *trial = ((Member *) context)->trial;
	MemoryStore *store = malloc(sizeof(MemoryStore));

	*store = (MemoryStore){.base = {append_to_store, read_from_store, close_store}, .trial = trial};
	trial->stores_opened++;
	trial->stores_open++;
	trial->most_stores_open = (unsigned) uc_max(trial->most_stores_open, trial->stores_open);
	return &store->base;
}

static UcStore *
open_export(void *context, size_t size)
{
	Member *member = context;
	MemoryStore *store = (MemoryStore *) open_store(context);

	assert_null(member->export);
	store->promised = size;
	store->is_export = true;
	return member->export = &store->base;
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

/* Each tally is an allocation of its own, so that a use after its memory is closed is caught. */
typedef struct Allocation
{
	Tally tally;
	struct Allocation *next;
} Allocation;

struct UcRiderMemory
{
	Allocation *first;
};

static UcRiderMemory *
open_memory(void *context)
{
	return calloc(1, sizeof(UcRiderMemory));
}

static void
close_memory(void *context, UcRiderMemory *memory)
{
	Member *member = context;

	for (Allocation *allocation = memory->first, *next; allocation != NULL; allocation = next)
	{
		next = allocation->next;
		member->rider_bytes -= member->trial->test.rider_bytes;
		free(allocation);
	}
	free(memory);
}

static size_t
measure(void *context)
{
	return ((Member *) context)->rider_bytes;
}

static Tally *
tally_of(const Case *test, uint8_t *state)
{
	return test->rider_bytes > 0 ? *(Tally **) state : (Tally *) state;
}

static void
start(void *context, uint8_t *states, uint32_t count, UcRiderMemory *memory)
{
	Member *member = context;
	const Case *test = &member->trial->test;

	for (uint8_t *state = states; state < states + count * sizeof(Tally); state += sizeof(Tally))
	{
		memset(state, 0, sizeof(Tally));
		if (test->rider_bytes > 0)
		{
			Allocation *allocation = malloc(sizeof(Allocation));

			allocation->next = memory->first;
			memory->first = allocation;
			member->rider_bytes += test->rider_bytes;
			*(Tally **) state = &allocation->tally;
		}
		*tally_of(test, state) = (Tally){.chain = 7};
	}
}

static void
advance(void *context, const uint8_t *const *inputs, const uint32_t *groups, uint32_t count,
		uint8_t *states)
{
	const Case *test = &((Member *) context)->trial->test;

	for (uint32_t i = 0; i < count; i++)
		tally_row(tally_of(test, states + groups[i] * sizeof(Tally)), uc_load(inputs[i], 4));
}

static void
save(void *context, uint8_t *state, UcHost *host, UcBuffer *out)
{
	const Tally *tally = tally_of(&((Member *) context)->trial->test, state);

	uc_store(uc_buffer_extend(host, out, 8 + tally->sum % 3), tally->sum, 8);
}

static void
merge(void *context, uint8_t *state, const uint8_t *saved)
{
	Trial *trial = ((Member *) context)->trial;

	trial->merges++;
	tally_of(&trial->test, state)->sum += uc_load(saved, 8);
}

static bool
input_varies(const Case *test)
{
	return test->key_bytes == UC_VARYING || test->key_bytes == 9;
}

static void
init_member(Member *member, Trial *trial, UcHost *host)
{
	const Case *test = &trial->test;
	bool shares = test->members > 0;
	bool saves = shares && !test->cannot_save;
	bool points = test->rider_bytes > 0;
	UcGrouperSetup setup = {.sets = member->sets,
							.set_count = 1 + test->more_sets,
							.memory_bytes = test->memory_bytes,
							.may_rewind = test->may_rewind,
							.open_store = open_store,
							.open_export = shares ? open_export : NULL,
							.claim_pile = shares ? claim_pile : NULL,
							.context = member};

	*member = (Member){.trial = trial};
	for (unsigned set = 0; set <= test->more_sets; set++)
		member->sets[set] =
			(UcGrouping){.key_bytes = test->key_bytes,
						 .seed = test->rows,
						 .keys_equal = keys_equal,
						 .sketch_count = SKETCHES,
						 .params = trial->params,
						 .riders = {.input_bytes = input_varies(test) ? UC_VARYING : 4,
									.state_bytes = sizeof(Tally),
									.start = start,
									.advance = advance,
									.open_memory = points ? open_memory : NULL,
									.close_memory = points ? close_memory : NULL,
									.measure = points ? measure : NULL,
									.save = saves ? save : NULL,
									.merge = saves ? merge : NULL,
									.context = member}};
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
	size_t padding = key % 1000 == 3 && row % 4 == 0 ? 20000 : test->padding + key % 7 + row % 2;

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

/* The sets have all keys, a few, a third of them, and so on. */
static uint32_t
key_in_set(uint32_t key, unsigned set)
{
	return set % 2 == 0 ? key / (set + 1) : key % (3 * set);
}

/* Also adds the row to the model. */
static void
append_row(Trial *trial, unsigned set, uint32_t row, uint64_t *random, UcBuffer *out)
{
	const Case *test = &trial->test;
	UcHost *host = &trial->model_host.base;
	uint32_t range = test->keys >> (test->skewed && row % 2 == 0 ? test_random(random) % 12 : 0);
	uint32_t key = key_in_set((uint32_t) (test_random(random) % uc_max(range, 1)), set);
	ModelGroup *group = &trial->model[set * test->keys + key];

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

	if (input_varies(test))
		append_number(host, out, 4 + 4 * (row % 2), 4);
	append_number(host, out, row, input_varies(test) && row % 2 == 1 ? 8 : 4);
	tally_row(&group->tally, row);
}

/* Each batch is in an allocation of its own, so that reading beyond the slack is caught. */
static void
add_rows(Trial *trial, Member *members, unsigned member_count)
{
	UcHost *host = &trial->model_host.base;
	uint64_t random = (uint64_t) trial->test.rows << 32;

	for (uint32_t first = 1, turn = 0, end; first <= trial->test.rows; first = end, turn++)
	{
		end =
			(uint32_t) uc_min(first + test_random(&random) % (trial->test.padding > 1000 ? 8 : 400),
							  trial->test.rows + 1);
		for (unsigned set = 0; set <= trial->test.more_sets; set++)
		{
			UcBuffer batch = {0};

			for (uint32_t row = first; row < end; row++)
				append_row(trial, set, row, &random, &batch);
			uc_buffer_extend(host, &batch, UC_ROW_SLACK);
			uc_buffer_trim(host, &batch);
			uc_grouper_add(&members[turn % member_count].grouper, set,
						   (UcSpan){batch.data, batch.size - UC_ROW_SLACK});
			uc_buffer_free(host, &batch);
		}
	}
}

/* Checking the groups. */

static void
check_sketch(UcColumn *column, uint32_t group, UcSketch *model)
{
	UcView expected = uc_sketch_view(model);

	/* Reading may change a sketch's registers, so each way of it must come first. */
	UcView found = group % 2 == 0 ? uc_column_skim(column, group) : uc_column_view(column, group);

	assert_int_equal(uc_estimate(&found), uc_estimate(&expected));
	found = uc_column_view(column, group);
	assert_int_equal(found.count, expected.count);
	assert_int_equal(found.dense != NULL, expected.dense != NULL);
	if (found.dense != NULL && expected.dense != NULL)
		assert_true(memcmp(found.dense, expected.dense, uc_dense_bytes(expected.params)) == 0);
	else if (expected.count > 0)
		assert_true(memcmp(found.coupons, expected.coupons, found.count * sizeof(UcCoupon)) == 0);
	uc_sketch_drop_view(model);
}

static void
check_groups(Trial *trial, unsigned set, UcGroups *groups)
{
	const Case *test = &trial->test;

	assert_true(uc_groups_count(groups) > 0);
	trial->batches++;
	for (uint32_t group = 0; group < uc_groups_count(groups); group++)
	{
		const uint8_t *key = uc_groups_key(groups, group);
		uint64_t number = uc_load(key + number_offset(test), 4);
		const Tally *tally = tally_of(test, uc_groups_state(groups, group));
		ModelGroup *model;

		assert_true(number < test->keys);
		model = &trial->model[set * (size_t) test->keys + number];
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
			uint32_t set;
			UcGroups *groups = uc_grouper_next(&members[i].grouper, &set);

			if (groups != NULL)
				check_groups(trial, set, groups);
			any |= groups != NULL;
		}
	}
	for (uint32_t i = 0; i < trial->test.keys * (1 + trial->test.more_sets); i++)
	{
		assert_int_equal(trial->model[i].returned, trial->model[i].first_row != 0);
		trial->model[i].returned = false;
	}
}

static void
share_and_check(Trial *trial, Member *members)
{
	UcBuffer runs[MAX_MEMBERS] = {0};
	unsigned count = trial->test.members;

	for (unsigned i = 0; i < count; i++)
		uc_grouper_export(&members[i].grouper, &runs[i]);
	for (unsigned from = 0; from < count; from++)
		for (unsigned i = 0; i < count; i++)
			uc_grouper_import(&members[i].grouper, members[from].export, runs[from].data);
	check_output(trial, members, count);
	for (unsigned i = 0; i < count; i++)
	{
		uc_buffer_free(uc_grouper_host(&members[i].grouper), &runs[i]);
		close_store(members[i].export);
	}
}

static void
free_member(Member *member)
{
	member->trial->peak_bytes =
		uc_max(member->trial->peak_bytes, uc_grouper_peak_bytes(&member->grouper));
	uc_grouper_free(&member->grouper);
	assert_int_equal(member->rider_bytes, 0);
}

static void
start_trial(Trial *trial, Case test)
{
	*trial =
		(Trial){.test = test,
				.params = {params_case(test.params), params_case(0)},
				.model = calloc((size_t) test.keys * (1 + test.more_sets), sizeof(ModelGroup))};
	test_host_init(&trial->model_host);
}

static void
end_trial(Trial *trial, UcHost *host)
{
	assert_int_equal(trial->stores_open, 0);
	assert_int_equal(host->used, 0);
	assert_true(trial->test.members > 1 || trial->peak_bytes >= host->peak);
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
		share_and_check(&trial, members);
	if (test.may_rewind && uc_grouper_can_rewind(&members->grouper))
	{
		uc_grouper_rewind(&members->grouper);
		check_output(&trial, members, 1);
	}
	for (unsigned i = 0; i < count; i++)
		free_member(&members[i]);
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
	assert_true(trial.batches > 2);
	assert_int_equal(trial.stores_opened, 0);

	/* Unless they may be wanted twice. */
	test.may_rewind = true;
	assert_int_equal(run(state, test).batches, 2);
}

/* The groups are too many for the cache and their rows for the memory, but the groups fit in it. */
static void
condensing_avoids_a_store(void **state)
{
	Trial trial = run(state, (Case){.key_bytes = UC_VARYING,
									.memory_bytes = KILOBYTES(57344),
									.rows = 1100000,
									.keys = 125000,
									.padding = 40,
									.rider_bytes = 32});

	assert_true(trial.batches > 1);
	assert_int_equal(trial.stores_opened, 0);
	assert_in_range(trial.peak_bytes, KILOBYTES(45000), KILOBYTES(57344));
}

/* The rider memory of a pile is closed before the next is opened, or these could not fit. */
static void
riders_may_hold_most_of_the_memory(void **state)
{
	for (size_t i = 0; i < 6; i++)
	{
		Case test = nth_case(1 + i, KILOBYTES(4096), 40000, 30000);
		Trial trial;

		test.params = 0;
		test.rider_bytes = (size_t) 200 << i;
		test.members = i % 3 == 2 ? 2 : 0;
		test.cannot_save = i == 5;
		trial = run(state, test);
		assert_true(trial.batches > 1);
		assert_in_range(trial.peak_bytes, test.memory_bytes / 16, test.memory_bytes / 10 * 11);
	}
}

/* Large keys, and sketches that grow in step. */
static Case
large_groups(size_t number, uint32_t keys)
{
	return (Case){.key_bytes = UC_VARYING,
				  .memory_bytes = KILOBYTES(4096),
				  .rows = 40 * keys,
				  .keys = keys,
				  .padding = 3000,
				  .rider_bytes = number % 2 * 64};
}

static void
large_groups_that_fit_need_no_store(void **state)
{
	for (size_t i = 0; i < 2; i++)
		assert_int_equal(run(state, large_groups(i, 1000)).stores_opened, 0);
}

static void
large_groups_that_stay_take_their_rows(void **state)
{
	for (size_t i = 0; i < 2; i++)
	{
		Case test = large_groups(i, 1400);
		Trial trial = run(state, test);

		assert_in_range(trial.stored_bytes, 1, test.rows * test.padding / 2);
		assert_in_range(trial.peak_bytes, 0, test.memory_bytes / 10 * 11);
	}
}

static void
growing_sketches_keep_within_the_memory(void **state)
{
	for (size_t i = 0; i < 2; i++)
	{
		Case test = {.key_bytes = 4,
					 .params = 4,
					 .memory_bytes = KILOBYTES(2048),
					 .rows = 250000,
					 .keys = 900,
					 .rider_bytes = i * 1500};
		Trial trial = run(state, test);

		assert_true(trial.stores_opened > 0);
		assert_in_range(trial.peak_bytes, 0, test.memory_bytes / 10 * 11);
	}
}

static void
sets_share_one_limit(void **state)
{
	for (size_t i = 0; i < 8; i++)
	{
		Case test = nth_case(1 + i % 6, KILOBYTES(i < 4 ? 3072 : 96), i < 4 ? 25000 : 4000, 20000);
		Trial trial;

		test.params = 0;
		test.more_sets = i % 4 == 3 ? MAX_SETS - 1 : 4;
		test.rider_bytes = i % 3 * 150;
		test.members = i % 4 == 1 ? 2 : 0;
		trial = run(state, test);
		assert_true(trial.batches > test.more_sets + 1);
		assert_true(i >= 4 || trial.peak_bytes <= test.memory_bytes / 10 * 11);
	}
}

static void
spilling_keeps_groups_and_order(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(128), 15000, 5000);

		test.rider_bytes = i % 3 * i * 8;
		assert_true(run(state, test).stores_opened > 0);
	}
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
		assert_true(run(state, test).stores_opened > 0);
	}
}

static void
groupers_share_their_piles(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(i % 2 == 0 ? 64 : 4096), 15000, i % 4 < 2 ? 9000 : 40);
		Trial trial;

		test.members = 1 + i % MAX_MEMBERS;
		test.cannot_save = i % 5 == 1;
		test.rider_bytes = i % 3 * 24;
		trial = run(state, test);
		assert_true(trial.batches > 1);
		assert_int_equal(trial.merges > 0, !test.cannot_save);
	}
}

static void
a_grouper_can_be_freed_at_any_time(void **state)
{
	for (unsigned batches = 0; batches < 30; batches = 2 * batches + 1)
	{
		Case test = nth_case(batches % 2, KILOBYTES(64), 20000, 20000);
		Member member;
		Trial trial;
		uint32_t set;

		test.rider_bytes = (size_t) batches % 3 * 8;
		start_trial(&trial, test);
		init_member(&member, &trial, host_of(state));
		add_rows(&trial, &member, 1);
		for (unsigned i = 0; i < batches; i++)
			assert_non_null(uc_grouper_next(&member.grouper, &set));
		free_member(&member);
		end_trial(&trial, host_of(state));
	}
}

/* A column marks coupons with a 16-bit turn. Group 0's marks are still there when it recurs. */
static void
turns_may_wrap_around(void **state)
{
	UcBudget budget;
	UcWorkspace workspace = {.budget = &budget,
							 .least_waiting_bytes = KILOBYTES(1024),
							 .most_waiting_bytes = KILOBYTES(1024)};
	UcColumn column;

	uc_budget_init(&budget, host_of(state), KILOBYTES(4096));
	uc_column_init(&column, &workspace, params_case(0));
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
	assert_non_null(workspace.seen_in);
	uc_column_free(&column);
	uc_workspace_free(&workspace);
}

int
run_grouper_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(no_rows_make_no_groups),
		UNIT_TEST(few_groups_are_not_split),
		UNIT_TEST(groups_beyond_the_cache_are_split_in_memory),
		UNIT_TEST(condensing_avoids_a_store),
		UNIT_TEST(riders_may_hold_most_of_the_memory),
		UNIT_TEST(large_groups_that_fit_need_no_store),
		UNIT_TEST(large_groups_that_stay_take_their_rows),
		UNIT_TEST(growing_sketches_keep_within_the_memory),
		UNIT_TEST(sets_share_one_limit),
		UNIT_TEST(spilling_keeps_groups_and_order),
		UNIT_TEST(splits_nest_within_the_memory),
		UNIT_TEST(keys_may_share_a_hash),
		UNIT_TEST(groupers_share_their_piles),
		UNIT_TEST(a_grouper_can_be_freed_at_any_time),
		UNIT_TEST(turns_may_wrap_around),
	};

	return cmocka_run_group_tests_name("grouper", tests, NULL, NULL);
}
