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
#define MAX_PARTICIPANTS 3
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
	unsigned participants; /* groupers that share the rows; 0 for one on its own */
	unsigned more_sets;	   /* see key_in_set */
	size_t rider_bytes;	   /* of a tally in rider memory; 0 for one that is the state itself */
	size_t padding;		   /* of every varying key */
	bool keeps_rows;	   /* the test tallies each group's rows itself */
	bool may_rewind;
} Case;

typedef struct ModelGroup
{
	uint32_t first_row; /* 0 if it has none */
	bool returned;
	Tally tally;
	UcSketch sketches[SKETCHES];
} ModelGroup;

typedef struct Run
{
	Case test;
	TestHost model_host;
	UcParams params[SKETCHES];
	ModelGroup *model; /* for each set and key */
	uint32_t next_partition;

	/* What happened. */
	unsigned files_opened;
	unsigned files_open;
	unsigned most_files_open;
	unsigned batches; /* of groups, that were returned */
	size_t spilled_bytes;
	size_t peak_bytes;
	unsigned merges;
	unsigned streamed; /* groups */
} Run;

/* A file in memory that is not the grouper's. */

typedef struct MemoryFile
{
	UcSpillFile base;
	Run *run;
	UcBuffer bytes;
	size_t promised; /* or 0 */
	bool was_read;
	bool is_export; /* it outlives its grouper's use of it */
} MemoryFile;

static void
append_to_file(UcSpillFile *base, const void *bytes, size_t size)
{
	MemoryFile *file = (MemoryFile *) base;

	assert_false(file->was_read);
	file->run->spilled_bytes += size;
	uc_buffer_append(&file->run->model_host.base, &file->bytes, bytes, size);
}

static void
read_from_file(UcSpillFile *base, uint64_t offset, void *bytes, size_t size)
{
	MemoryFile *file = (MemoryFile *) base;

	assert_true(offset + size <= file->bytes.size);
	file->was_read = true;
	memcpy(bytes, file->bytes.data + offset, size);
}

static void
close_file(UcSpillFile *base)
{
	MemoryFile *file = (MemoryFile *) base;

	assert_true(file->promised == 0 || file->promised == file->bytes.size);
	if (file->is_export)
	{
		file->is_export = false;
		return;
	}
	file->run->files_open--;
	uc_buffer_free(&file->run->model_host.base, &file->bytes);
	free(file);
}

/* What the grouper calls. */

typedef struct Participant
{
	Run *run;
	UcSpillFile *export;
	size_t rider_bytes; /* in all its open memories */
	UcGrouping sets[MAX_SETS];
	UcGrouper grouper;
} Participant;

static UcSpillFile *
open_spill_file(void *context)
{
	Run *run = ((Participant *) context)->run;
	MemoryFile *file = malloc(sizeof(MemoryFile));

	*file = (MemoryFile){.base = {append_to_file, read_from_file, close_file}, .run = run};
	run->files_opened++;
	run->files_open++;
	run->most_files_open = (unsigned) uc_max(run->most_files_open, run->files_open);
	return &file->base;
}

static UcSpillFile *
open_export(void *context, size_t size)
{
	Participant *participant = context;
	MemoryFile *file = (MemoryFile *) open_spill_file(context);

	assert_null(participant->export);
	file->promised = size;
	file->is_export = true;
	return participant->export = &file->base;
}

static uint32_t
claim_partition(void *context)
{
	return ((Participant *) context)->run->next_partition++;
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
	size_t bytes;
	Participant *owner;
};

static UcRiderMemory *
open_memory(void *context)
{
	UcRiderMemory *memory = calloc(1, sizeof(UcRiderMemory));

	memory->owner = context;
	return memory;
}

static void
close_memory(UcRiderMemory *memory)
{
	memory->owner->rider_bytes -= memory->bytes;
	for (Allocation *allocation = memory->first, *next; allocation != NULL; allocation = next)
	{
		next = allocation->next;
		free(allocation);
	}
	free(memory);
}

static size_t
measure(UcRiderMemory *memory)
{
	return memory->bytes;
}

static Tally *
tally_of(const Case *test, uint8_t *state)
{
	return test->rider_bytes > 0 ? *(Tally **) state : (Tally *) state;
}

static void
start(void *context, UcRiderMemory *memory, uint8_t *states, uint32_t count)
{
	Participant *participant = context;
	const Case *test = &participant->run->test;

	for (uint8_t *state = states; state < states + count * sizeof(Tally); state += sizeof(Tally))
	{
		memset(state, 0, sizeof(Tally));
		if (test->rider_bytes > 0)
		{
			Allocation *allocation = malloc(sizeof(Allocation));

			allocation->next = memory->first;
			memory->first = allocation;
			memory->bytes += test->rider_bytes;
			participant->rider_bytes += test->rider_bytes;
			*(Tally **) state = &allocation->tally;
		}
		*tally_of(test, state) = (Tally){.chain = 7};
	}
}

static void
advance(void *context, UcRiderMemory *memory, const uint8_t *const *inputs, const uint32_t *groups,
		uint32_t count, uint8_t *states)
{
	const Case *test = &((Participant *) context)->run->test;

	for (uint32_t i = 0; i < count; i++)
		tally_row(tally_of(test, states + groups[i] * sizeof(Tally)), uc_load(inputs[i], 4));
}

static void
save(void *context, UcRiderMemory *memory, uint8_t *state, UcHost *host, UcBuffer *out)
{
	const Tally *tally = tally_of(&((Participant *) context)->run->test, state);

	memcpy(uc_buffer_extend(host, out, sizeof(Tally) + tally->sum % 3), tally, sizeof(Tally));
}

static void
merge(void *context, UcRiderMemory *memory, uint8_t *state, const uint8_t *saved)
{
	Run *run = ((Participant *) context)->run;
	Tally *tally = tally_of(&run->test, state);
	uint64_t sum = tally->sum;

	assert_true(sum == 0 || run->test.participants > 0);
	run->merges++;
	memcpy(tally, saved, sizeof(Tally));
	tally->sum += sum;
}

static bool
input_varies(const Case *test)
{
	return test->key_bytes == UC_VARYING || test->key_bytes == 9;
}

static void
init_participant(Participant *participant, Run *run, UcHost *host)
{
	const Case *test = &run->test;
	bool shares = test->participants > 0;
	bool points = test->rider_bytes > 0 && !test->keeps_rows;
	bool saves = (shares || points) && !test->keeps_rows;
	UcGrouperSetup setup = {.sets = participant->sets,
							.set_count = 1 + test->more_sets,
							.memory_bytes = test->memory_bytes,
							.may_rewind = test->may_rewind,
							.open_spill_file = open_spill_file,
							.open_export = shares ? open_export : NULL,
							.claim_partition = shares ? claim_partition : NULL,
							.context = participant};

	*participant = (Participant){.run = run};
	for (unsigned set = 0; set <= test->more_sets; set++)
		participant->sets[set] =
			(UcGrouping){.key_bytes = test->key_bytes,
						 .seed = test->rows,
						 .keys_equal = keys_equal,
						 .sketch_count = SKETCHES,
						 .params = run->params,
						 .input_bytes = input_varies(test) ? UC_VARYING : 4,
						 .keeps_rows = test->keeps_rows,
						 .riders = {.state_bytes = test->keeps_rows ? 0 : sizeof(Tally),
									.start = start,
									.advance = advance,
									.open_memory = points ? open_memory : NULL,
									.close_memory = points ? close_memory : NULL,
									.measure = points ? measure : NULL,
									.save = saves ? save : NULL,
									.merge = saves ? merge : NULL,
									.context = participant}};
	uc_grouper_init(&participant->grouper, host, &setup);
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
append_key(Run *run, uint32_t key, uint32_t row, UcBuffer *out)
{
	const Case *test = &run->test;
	UcHost *host = &run->model_host.base;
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
append_row(Run *run, unsigned set, uint32_t row, uint64_t *random, UcBuffer *out)
{
	const Case *test = &run->test;
	UcHost *host = &run->model_host.base;
	uint32_t range = test->keys >> (test->skewed && row % 2 == 0 ? test_random(random) % 12 : 0);
	uint32_t key = key_in_set((uint32_t) (test_random(random) % uc_max(range, 1)), set);
	ModelGroup *group = &run->model[set * test->keys + key];

	if (group->first_row == 0)
	{
		*group = (ModelGroup){.first_row = row, .tally.chain = 7};
		for (int i = 0; i < SKETCHES; i++)
			uc_sketch_init(&group->sketches[i], host, run->params[i]);
	}
	append_key(run, key, row, out);

	/* The second sketch has few ids, and most rows have none for it. */
	for (int i = 0; i < SKETCHES; i++)
	{
		uint64_t id = test_random(random) % (i == 0 ? 3000 : 12);
		UcCoupon coupon = i == 0 || id < 4 ? test_coupon(id, run->params[i]) : 0;

		append_number(host, out, coupon, run->params[i].width);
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
add_rows(Run *run, Participant *participants, unsigned participant_count)
{
	UcHost *host = &run->model_host.base;
	uint64_t random = (uint64_t) run->test.rows << 32;

	for (uint32_t first = 1, turn = 0, end; first <= run->test.rows; first = end, turn++)
	{
		end = (uint32_t) uc_min(first + test_random(&random) % (run->test.padding > 1000 ? 8 : 400),
								run->test.rows + 1);
		for (unsigned set = 0; set <= run->test.more_sets; set++)
		{
			UcBuffer batch = {0};

			for (uint32_t row = first; row < end; row++)
				append_row(run, set, row, &random, &batch);
			uc_buffer_extend(host, &batch, UC_ROW_SLACK);
			uc_buffer_trim(host, &batch);
			uc_grouper_add(&participants[turn % participant_count].grouper, set,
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

/* A group's tally: its rider's, or else one of the rows that it has kept. */
static Tally
read_tally(Run *run, UcGrouper *grouper, UcGroups *groups, uint32_t group)
{
	Tally tally = {.chain = 7};
	size_t next;

	if (!run->test.keeps_rows)
		return *tally_of(&run->test, uc_groups_state(groups, group));
	run->streamed += grouper->is_streaming;
	next = uc_groups_first_row(groups, group);
	for (const uint8_t *input; (input = uc_grouper_next_input(grouper, groups, &next)) != NULL;)
		tally_row(&tally, uc_load(input, 4));
	return tally;
}

static void
check_groups(Run *run, UcGrouper *grouper, UcFinished finished)
{
	const Case *test = &run->test;
	UcGroups *groups = finished.groups;
	unsigned set = finished.set;

	assert_true(finished.first < finished.end);
	run->batches++;
	for (uint32_t group = finished.first; group < finished.end; group++)
	{
		const uint8_t *key = uc_groups_key(groups, group);
		uint64_t number = uc_load(key + number_offset(test), 4);
		Tally tally = read_tally(run, grouper, groups, group);
		ModelGroup *model;

		assert_true(number < test->keys);
		model = &run->model[set * (size_t) test->keys + number];
		assert_true(model->first_row != 0 && !model->returned);
		model->returned = true;

		assert_int_equal(tally.sum, model->tally.sum);
		if (test->participants == 0)
			assert_int_equal(tally.chain, model->tally.chain);
		if (test->participants == 0 && test->key_bytes == UC_VARYING && number % 2 == 0)
			assert_int_equal(uc_load(key + 4, 4), model->first_row);
		for (uint32_t i = 0; i < SKETCHES; i++)
			check_sketch(uc_groups_column(groups, i), group, &model->sketches[i]);
	}
}

/* The participants take turns, until each has run out. */
static void
check_output(Run *run, Participant *participants, unsigned participant_count)
{
	for (bool any = true; any;)
	{
		any = false;
		for (unsigned i = 0; i < participant_count; i++)
		{
			UcFinished finished;

			if (!uc_grouper_next(&participants[i].grouper, &finished))
				continue;
			check_groups(run, &participants[i].grouper, finished);
			any = true;
		}
	}
	for (uint32_t i = 0; i < run->test.keys * (1 + run->test.more_sets); i++)
	{
		assert_int_equal(run->model[i].returned, run->model[i].first_row != 0);
		run->model[i].returned = false;
	}
}

static void
share_and_check(Run *run, Participant *participants)
{
	UcBuffer runs[MAX_PARTICIPANTS] = {0};
	unsigned count = run->test.participants;

	for (unsigned i = 0; i < count; i++)
		uc_grouper_export(&participants[i].grouper, &runs[i]);
	for (unsigned from = 0; from < count; from++)
		for (unsigned i = 0; i < count; i++)
			uc_grouper_import(&participants[i].grouper, participants[from].export, runs[from].data);
	check_output(run, participants, count);
	for (unsigned i = 0; i < count; i++)
	{
		uc_buffer_free(uc_grouper_host(&participants[i].grouper), &runs[i]);
		close_file(participants[i].export);
	}
}

static void
free_participant(Participant *participant)
{
	participant->run->peak_bytes =
		uc_max(participant->run->peak_bytes, uc_grouper_peak_bytes(&participant->grouper));
	uc_grouper_free(&participant->grouper);
	assert_int_equal(participant->rider_bytes, 0);
}

static void
start_run(Run *run, Case test)
{
	*run = (Run){.test = test,
				 .params = {params_case(test.params), params_case(0)},
				 .model = calloc((size_t) test.keys * (1 + test.more_sets), sizeof(ModelGroup))};
	test_host_init(&run->model_host);
}

static void
end_run(Run *run, UcHost *host)
{
	assert_int_equal(run->files_open, 0);
	assert_int_equal(host->used, 0);
	assert_true(run->test.participants > 1 || run->peak_bytes >= host->peak);
	host->peak = 0;
	test_host_reset(&run->model_host);
	free(run->model);
}

/* Checks every group, and returns what happened on the way. */
static Run
run_case(void **state, Case test)
{
	unsigned count = (unsigned) uc_max(test.participants, 1);
	Participant participants[MAX_PARTICIPANTS];
	Run run;

	start_run(&run, test);
	for (unsigned i = 0; i < count; i++)
		init_participant(&participants[i], &run, host_of(state));
	add_rows(&run, participants, count);
	if (test.participants == 0)
		check_output(&run, participants, 1);
	else
		share_and_check(&run, participants);
	if (test.may_rewind && uc_grouper_can_rewind(&participants->grouper))
	{
		uc_grouper_rewind(&participants->grouper);
		check_output(&run, participants, 1);
	}
	for (unsigned i = 0; i < count; i++)
		free_participant(&participants[i]);
	end_run(&run, host_of(state));
	return run;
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
	assert_int_equal(run_case(state, nth_case(0, KILOBYTES(64), 0, 1)).batches, 0);
}

static void
few_groups_are_not_partitioned(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Run run = run_case(state, nth_case(i, KILOBYTES(16384), i < 2 ? 70000 : 12000, 2000));

		assert_int_equal(run.batches, 1);
		assert_int_equal(run.files_opened, 0);
	}
}

static void
groups_beyond_the_cache_are_partitioned_in_memory(void **state)
{
	Case test = nth_case(1, KILOBYTES(65536), 170000, 300000);
	Run run;

	test.skewed = false;
	run = run_case(state, test);
	assert_true(run.batches > 2);
	assert_int_equal(run.files_opened, 0);

	/* Unless they may be wanted twice. */
	test.may_rewind = true;
	assert_int_equal(run_case(state, test).batches, 2);
}

/* The groups are too many for the cache and their rows for the memory, but the groups fit in it. */
static void
preaggregating_avoids_a_file(void **state)
{
	Run run = run_case(state, (Case){.key_bytes = UC_VARYING,
									 .memory_bytes = KILOBYTES(57344),
									 .rows = 1100000,
									 .keys = 125000,
									 .padding = 40,
									 .rider_bytes = 32});

	assert_true(run.batches > 1);
	assert_int_equal(run.files_opened, 0);
	assert_in_range(run.peak_bytes, KILOBYTES(45000), KILOBYTES(57344));
}

/* The rider memory of a partition is closed before the next is opened, or these could not fit. */
static void
riders_may_hold_most_of_the_memory(void **state)
{
	for (size_t i = 0; i < 6; i++)
	{
		Case test = nth_case(1 + i, KILOBYTES(4096), 40000, 30000);
		Run run;

		test.params = 0;
		test.rider_bytes = (size_t) 200 << i;
		test.participants = i % 3 == 2 ? 2 : 0;
		run = run_case(state, test);
		assert_true(run.batches > 1);
		assert_in_range(run.peak_bytes, test.memory_bytes / 16, test.memory_bytes / 10 * 11);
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
large_groups_that_fit_need_no_file(void **state)
{
	for (size_t i = 0; i < 2; i++)
		assert_int_equal(run_case(state, large_groups(i, 1000)).files_opened, 0);
}

static void
large_groups_that_stay_take_their_rows(void **state)
{
	for (size_t i = 0; i < 2; i++)
	{
		Case test = large_groups(i, 1400);
		Run run = run_case(state, test);

		assert_in_range(run.spilled_bytes, 1, test.rows * test.padding / 2);
		assert_in_range(run.peak_bytes, 0, test.memory_bytes / 10 * 11);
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
		Run run = run_case(state, test);

		assert_true(run.files_opened > 0);
		assert_in_range(run.peak_bytes, 0, test.memory_bytes / 10 * 11);
	}
}

static void
sets_share_one_limit(void **state)
{
	for (size_t i = 0; i < 8; i++)
	{
		Case test = nth_case(1 + i % 6, KILOBYTES(i < 4 ? 3072 : 96), i < 4 ? 25000 : 4000, 20000);
		Run run;

		test.params = 0;
		test.more_sets = i % 4 == 3 ? MAX_SETS - 1 : 4;
		test.rider_bytes = i % 3 * 150;
		test.participants = i % 4 == 1 ? 2 : 0;
		run = run_case(state, test);
		assert_true(run.batches > test.more_sets + 1);
		assert_true(i >= 4 || run.peak_bytes <= test.memory_bytes / 10 * 11);
	}
}

static void
spilling_keeps_groups_and_order(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(128), 15000, 5000);

		test.rider_bytes = i % 3 * i * 8;
		assert_true(run_case(state, test).files_opened > 0);
	}
}

static void
levels_nest_within_the_memory(void **state)
{
	for (size_t i = 0; i < 3; i++)
	{
		Case test = nth_case(i, KILOBYTES(64), 60000, 60000);
		Run run = run_case(state, test);

		assert_true(run.most_files_open > 1);
		assert_true(test.key_bytes == UC_VARYING || run.peak_bytes < 3 * test.memory_bytes);
	}
}

/* No level can part keys with one hash, so the bits run out. */
static void
keys_may_share_a_hash(void **state)
{
	for (uint32_t hashes = 1; hashes < 100; hashes *= 7)
	{
		Case test = nth_case(0, KILOBYTES(64), 3000, 1500);

		test.hashes = hashes;
		assert_true(run_case(state, test).files_opened > 0);
	}
}

static void
groupers_share_their_partitions(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(i % 2 == 0 ? 64 : 4096), 15000, i % 4 < 2 ? 9000 : 40);
		Run run;

		test.participants = 1 + i % MAX_PARTICIPANTS;
		test.keeps_rows = i % 5 == 1;
		test.rider_bytes = i % 3 * 24;
		run = run_case(state, test);
		assert_true(run.batches > 1);
		assert_int_equal(run.merges > 0, !test.keeps_rows);
	}
}

static void
kept_rows_come_back_in_order(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		Case test = nth_case(i, KILOBYTES(i % 3 == 0 ? 8192 : 128), 15000, 5000);

		test.keeps_rows = true;
		test.more_sets = i % 2 * 2;
		test.may_rewind = i % 4 == 0;
		test.hashes = i == 7 ? 5 : 0;
		assert_int_equal(run_case(state, test).files_opened > 0, i % 3 != 0);
	}
}

/* Some groups have more rows than the memory holds, and their partitions have other keys too. */
static void
large_groups_stream(void **state)
{
	for (size_t i = 0; i < 4; i++)
	{
		Case test = nth_case(1 + i, KILOBYTES(1024), 300000, i == 0 ? 1 : 2000);
		Run run;

		test.params = 0;
		test.keeps_rows = true;
		test.participants = i == 3 ? 2 : 0;
		run = run_case(state, test);
		assert_true(run.streamed > 0);
		assert_in_range(run.peak_bytes, 0, test.memory_bytes / 10 * 11);
	}
}

static void
a_grouper_can_be_freed_at_any_time(void **state)
{
	for (unsigned batches = 0; batches < 30; batches = 2 * batches + 1)
	{
		Case test = nth_case(batches % 2, KILOBYTES(64), 20000, 20000);
		Participant participant;
		Run run;
		UcFinished finished;

		test.keeps_rows = batches == 1;
		test.keys = test.keeps_rows ? 3 : test.keys;
		test.rider_bytes = (size_t) batches % 3 * 8;
		start_run(&run, test);
		init_participant(&participant, &run, host_of(state));
		add_rows(&run, &participant, 1);
		for (unsigned i = 0; i < batches; i++)
			assert_true(uc_grouper_next(&participant.grouper, &finished));
		assert_int_equal(participant.grouper.is_streaming, test.keeps_rows);
		free_participant(&participant);
		end_run(&run, host_of(state));
	}
}

/* A column marks coupons with a 16-bit turn. Group 0's marks are still there when it recurs. */
static void
turns_may_wrap_around(void **state)
{
	UcWorkspace workspace;
	UcColumn column;

	uc_workspace_init(&workspace, host_of(state), KILOBYTES(4096));
	workspace.least_waiting_bytes = workspace.most_waiting_bytes = KILOBYTES(1024);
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
		UNIT_TEST(few_groups_are_not_partitioned),
		UNIT_TEST(groups_beyond_the_cache_are_partitioned_in_memory),
		UNIT_TEST(preaggregating_avoids_a_file),
		UNIT_TEST(riders_may_hold_most_of_the_memory),
		UNIT_TEST(large_groups_that_fit_need_no_file),
		UNIT_TEST(large_groups_that_stay_take_their_rows),
		UNIT_TEST(growing_sketches_keep_within_the_memory),
		UNIT_TEST(sets_share_one_limit),
		UNIT_TEST(spilling_keeps_groups_and_order),
		UNIT_TEST(levels_nest_within_the_memory),
		UNIT_TEST(keys_may_share_a_hash),
		UNIT_TEST(groupers_share_their_partitions),
		UNIT_TEST(kept_rows_come_back_in_order),
		UNIT_TEST(large_groups_stream),
		UNIT_TEST(a_grouper_can_be_freed_at_any_time),
		UNIT_TEST(turns_may_wrap_around),
	};

	return cmocka_run_group_tests_name("grouper", tests, NULL, NULL);
}
