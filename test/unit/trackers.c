/*
 * The engine's part of trackers: partitions, counters and queues, in a region that can run out.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/sketch/sketch.h"
#include "core/tracker/tracker.h"

/*
 * A region that never reuses memory, and spoils what is freed. Each allocation follows a unit
 * that says how large it is.
 */
#define REGION_BYTES ((size_t) 256 << 20)

static size_t region_used;
static size_t live_allocations;
static long allocations_left; /* before one fails; negative if none does */

static UcOffset
allocate(size_t size)
{
	size_t offset = region_used + UC_REGION_UNIT;

	if (allocations_left >= 0 && allocations_left-- == 0)
		return 0;
	region_used = offset + (size + UC_REGION_UNIT - 1) / UC_REGION_UNIT * UC_REGION_UNIT;
	assert_true(region_used <= REGION_BYTES);
	uc_store(uc_region.start + offset - UC_REGION_UNIT, size, 8);
	memset(uc_region.start + offset, 0xA5, size);
	live_allocations++;
	return (UcOffset) (offset / UC_REGION_UNIT);
}

static void
release(UcOffset offset)
{
	uint8_t *header = uc_region_at(offset - 1);
	size_t size = uc_load(header, 8);

	assert_true(size > 0);
	uc_store(header, 0, 8);
	memset(uc_region_at(offset), 0x5A, size);
	live_allocations--;
}

static void
reset_region(void)
{
	assert_int_equal(live_allocations, 0);
	region_used = 0;
	allocations_left = -1;
}

/* Seeded histories, checked against a sketch for each key and step. */

#define KEYS 60
#define REMEMBERED_STEPS 32

typedef struct History
{
	UcHost *host;
	UcParams params;
	int64_t steps;
	int64_t newest;
	UcPartition partition;
	UcHashedKey keys[KEYS];
	uint8_t rooms[KEYS][KEY_ROOM];

	/* Of all events, and of those that the partition called new. Step s is at s modulo 32. */
	UcSketch all[KEYS][REMEMBERED_STEPS];
	UcSketch reported[KEYS][REMEMBERED_STEPS];
} History;

static size_t
place_of(int64_t step)
{
	return (uint64_t) step % REMEMBERED_STEPS;
}

/* The keys are of both kinds, and all of partition 0. */
static History *
start_history(UcHost *host, int index_bits, int64_t steps)
{
	History *history = calloc(1, sizeof(History));
	uint32_t number = 0;

	history->host = host;
	history->params = uc_params(index_bits, 0);
	history->steps = steps;
	history->newest = steps > 0 ? -200 : 0;
	uc_partition_init(&history->partition, history->params, steps, history->newest - steps);
	for (size_t key = 0; key < KEYS; key++)
	{
		do
			history->keys[key] =
				uc_hash_key(uc_family_narrow_keys(UC_FAMILY_INTEGER),
							make_key(UC_FAMILY_INTEGER, number++, history->rooms[key]));
		while (uc_partition_of(&history->keys[key]) != 0);
		for (size_t place = 0; place < REMEMBERED_STEPS; place++)
		{
			uc_sketch_init(&history->all[key][place], host, history->params);
			uc_sketch_init(&history->reported[key][place], host, history->params);
		}
	}
	return history;
}

static void
end_history(History *history)
{
	uc_partition_clear(&history->partition);
	reset_region();
	for (size_t key = 0; key < KEYS; key++)
		for (size_t place = 0; place < REMEMBERED_STEPS; place++)
		{
			uc_sketch_free(&history->all[key][place]);
			uc_sketch_free(&history->reported[key][place]);
		}
	free(history);
}

static int64_t
expected_estimate(History *history, size_t key, int64_t first)
{
	UcSketch united;
	int64_t estimate;

	uc_sketch_init(&united, history->host, history->params);
	for (int64_t step = first; step <= history->newest; step++)
	{
		UcView view = uc_sketch_view(&history->all[key][place_of(step)]);

		if (view.count > 0)
			uc_sketch_merge(&united, &view);
	}
	estimate = uc_sketch_estimate(&united);
	uc_sketch_free(&united);
	return estimate;
}

/* Checks a key's estimates, now and later, and that saving what was new would lose nothing. */
static void
check_key(History *history, const UcPartition *partition, size_t key)
{
	for (int64_t first = history->newest - history->steps;
		 first <= history->newest + (history->steps > 0); first++)
		assert_int_equal(uc_partition_estimate(partition, &history->keys[key], first),
						 expected_estimate(history, key, first));

	for (size_t place = 0; place < REMEMBERED_STEPS; place++)
	{
		UcView all = uc_sketch_view(&history->all[key][place]);
		UcView reported = uc_sketch_view(&history->reported[key][place]);

		assert_int_equal(all.count, reported.count);
		if (all.dense != NULL)
			assert_memory_equal(all.dense, reported.dense, uc_dense_bytes(history->params));
	}
}

static void
clear_step(History *history, size_t key, int64_t step)
{
	uc_sketch_clear(&history->all[key][place_of(step)]);
	uc_sketch_clear(&history->reported[key][place_of(step)]);
}

static void
move_on(History *history, int64_t distance)
{
	for (int64_t i = 0; i < distance; i++)
	{
		history->newest++;
		for (size_t key = 0; key < KEYS; key++)
			clear_step(history, key, history->newest);
	}
}

/* Adds an event, after failing it at each of its allocations in turn. Returns how often it failed.
 */
static size_t
add_event(History *history, size_t key, uint64_t id, int64_t step)
{
	UcUpdate update = {test_coupon(id, history->params), step, history->newest - history->steps};
	size_t failures = 0;
	UcOutcome outcome;
	int64_t estimate;

	for (;; failures++)
	{
		allocations_left = (long) failures;
		outcome = uc_partition_add(&history->partition, &history->keys[key], &update, &estimate);
		if (outcome != UC_NO_MEMORY)
			break;
		check_key(history, &history->partition, key);
	}
	allocations_left = -1;

	uc_sketch_add(&history->all[key][place_of(step)], update.coupon);
	if (outcome == UC_NEW)
		uc_sketch_add(&history->reported[key][place_of(step)], update.coupon);
	assert_int_equal(estimate,
					 uc_partition_estimate(&history->partition, &history->keys[key], update.first));

	/* An event that is not late is known the second time. */
	outcome = uc_partition_add(&history->partition, &history->keys[key], &update, &estimate);
	assert_true(outcome == UC_KNOWN || step < history->newest);
	return failures;
}

/* Loads another partition from the steps' sketches, newest first, and checks it. */
static void
check_loading(History *history)
{
	int64_t first = history->newest - history->steps;
	UcPartition loaded;

	uc_partition_init(&loaded, history->params, history->steps, first);
	for (size_t key = 0; key < KEYS; key++)
	{
		for (int64_t step = history->newest; step >= first; step--)
		{
			UcView view = uc_sketch_view(&history->reported[key][place_of(step)]);

			/* A merge that fails may be partly done, and is completed by the next. */
			for (long left = 0; view.count > 0; left++)
			{
				allocations_left = left;
				if (uc_partition_merge(&loaded, &history->keys[key],
									   (UcUpdate){.step = step, .first = first}, history->host,
									   &view))
					break;
			}
			allocations_left = -1;
		}
		check_key(history, &loaded, key);
	}
	uc_partition_clear(&loaded);
}

static void
check_sweeping(History *history)
{
	int64_t first = history->newest - history->steps;
	uint32_t live = 0;

	uc_partition_sweep(&history->partition, first);
	for (size_t key = 0; key < KEYS; key++)
	{
		check_key(history, &history->partition, key);
		live += expected_estimate(history, key, first) > 0;
	}
	assert_int_equal(history->partition.keys, live);
}

static void
forget(History *history, size_t key)
{
	uc_partition_remove(&history->partition, &history->keys[key]);
	assert_false(uc_partition_remove(&history->partition, &history->keys[key]));
	for (int64_t step = 0; step < REMEMBERED_STEPS; step++)
		clear_step(history, key, step);
}

static void
run_history(UcHost *host, int index_bits, int64_t steps, size_t events)
{
	History *history = start_history(host, index_bits, steps);
	uint64_t random = (uint64_t) (index_bits * 100 + steps) << 32;
	size_t failures = 0;

	for (size_t i = 1; i <= events; i++)
	{
		size_t key = test_random(&random) % (KEYS >> test_random(&random) % 6);
		uint64_t id = test_random(&random) % (events / (key * key * key + 1) + 2);
		int64_t lateness = test_random(&random) % 8 == 0 ? (int64_t) (i % (size_t) (steps + 1)) : 0;

		failures += add_event(history, key, id, history->newest - lateness);
		if (i % 97 == 0)
			check_key(history, &history->partition, key);
		if (i % 2003 == 0)
			forget(history, 1 + i % (KEYS - 1));
		if (i % (events / 4) == 0)
			check_loading(history);
		if (i % (events / 3) == 0)
			check_sweeping(history);

		/* Steps pass slowly at first, then so fast that stamps run out, and once all at a time. */
		if (steps > 0 && i % (i < events / 2 ? events / 8 : events / 600) == 0)
			move_on(history, i == events - events / 20 ? 300 : 1);
	}
	assert_true(failures > 50);
	end_history(history);
}

static void
a_partition_answers_as_sketches_do(void **state)
{
	static const int index_bits[] = {4, 6, 10, 11};

	for (size_t i = 0; i < COUNT_OF(index_bits); i++)
		run_history(host_of(state), index_bits[i], 0, 12000);
}

static void
a_window_answers_as_the_union_of_its_steps(void **state)
{
	run_history(host_of(state), 4, UC_MAX_STEPS, 6000);
	run_history(host_of(state), 5, 1, 6000);
	run_history(host_of(state), 7, 4, 12000);
	run_history(host_of(state), 10, 4, 24000);
	run_history(host_of(state), 11, 2, 24000);
}

/* Enough keys for several pages of slots. Every second one is in an earlier step. */
static void
a_partition_grows_and_shrinks_with_its_keys(void **state)
{
	UcNarrowKeys narrow_keys = uc_family_narrow_keys(UC_FAMILY_INTEGER);
	UcParams params = uc_params(10, 0);
	UcHashedKey *keys = malloc(6000 * sizeof(UcHashedKey));
	UcPartition partition;
	size_t full_bytes;

	uc_partition_init(&partition, params, 1, 0);
	for (int64_t i = 0, number = 0; i < 6000; i++)
	{
		UcUpdate update = {test_coupon((uint64_t) i, params), i % 8 == 0, 0};
		int64_t estimate = 0;

		do
			keys[i] = uc_hash_key(narrow_keys, uc_key_from_signed(number++ << (i % 3 * 16), 8));
		while (uc_partition_of(&keys[i]) != 0 ||
			   uc_partition_estimate(&partition, &keys[i], 0) != 0);
		for (long left = 0; estimate == 0; left++)
		{
			assert_int_equal(partition.keys, i);
			allocations_left = left;
			uc_partition_add(&partition, &keys[i], &update, &estimate);
		}
		assert_int_equal(estimate, 1);
	}

	allocations_left = -1;
	full_bytes = partition.counters.bytes;
	uc_partition_sweep(&partition, 1);
	for (int64_t i = 0; i < 6000; i++)
		assert_int_equal(uc_partition_estimate(&partition, &keys[i], 1), i % 8 == 0);
	assert_true(partition.counters.bytes < full_bytes / 4);
	uc_partition_sweep(&partition, 2);
	assert_int_equal(partition.counters.bytes, 0);
	reset_region();
	free(keys);
}

/* The event of a number. Its step may be negative, and its key is one of 50, of several lengths. */
static UcEvent
make_event(uint64_t number, uint8_t room[KEY_ROOM])
{
	return (UcEvent){make_key(UC_FAMILY_TEXT, (uint32_t) (number % 50), room), 2 + number,
					 ((int64_t) number - 500) * 9000000000};
}

static void
a_queue_keeps_the_events_after_its_mark(void **state)
{
	UcQueue queue = {0};
	UcMark mark = {0};
	uint8_t room[KEY_ROOM];
	UcEvent event = make_event(7, room);
	UcEvent found;
	UcSpan events;
	uint64_t number;

	for (number = 0; number < 1000; number++)
	{
		event = make_event(number, room);
		allocations_left = 0;
		if (!uc_queue_stage(&queue, &event))
			assert_true(uc_queue_stage(&queue, &event));
		uc_queue_append(&queue, &event);

		/* Dropping works with memory to shrink into, without it, and twice. */
		if (number % 300 == 200)
			mark = queue.end;
		allocations_left = number < 700 ? -1 : 0;
		if (number % 300 >= 250)
			uc_queue_drop(&queue, mark);
	}

	event = make_event(7, room);
	assert_true(uc_queue_blank(&queue, &event.key));
	assert_false(uc_queue_blank(&queue, &event.key));
	for (number = 801, events = uc_queue_events(&queue, (UcMark){0});
		 uc_next_event(&events, &found); number++)
	{
		event = make_event(number, room);
		assert_int_equal(uc_key_compare(&event.key, &found.key), 0);
		assert_int_equal(found.coupon, number % 50 == 7 ? UC_BLANK : event.coupon);
		assert_true(found.step == event.step);
	}
	assert_int_equal(number, 1000);
	assert_int_equal(queue.end.events - queue.start.events, 199);

	allocations_left = -1;
	uc_queue_drop(&queue, queue.end);
	assert_true(queue.capacity <= 128);
	uc_queue_free(&queue);
	reset_region();
}

int
run_tracker_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(a_partition_answers_as_sketches_do),
		UNIT_TEST(a_window_answers_as_the_union_of_its_steps),
		UNIT_TEST(a_partition_grows_and_shrinks_with_its_keys),
		UNIT_TEST(a_queue_keeps_the_events_after_its_mark),
	};
	int failed;

	uc_region = (UcRegion){malloc(REGION_BYTES), REGION_BYTES, allocate, release};
	reset_region();
	failed = cmocka_run_group_tests_name("trackers", tests, NULL, NULL);
	free(uc_region.start);
	return failed;
}
