/*
 * Frames, against sketches that are made anew from the rows in them.
 */
#include <stdlib.h>

#include "core/frame/frame.h"
#include "core/sketch/sketch.h"
#include "unit.h"

/* A row is "count" ids from "first" on. One id enters as a hash, and any other row as a sketch. */
typedef struct FrameRow
{
	uint64_t first;
	uint32_t count;
} FrameRow;

static void
add_ids(UcSketch *sketch, FrameRow row)
{
	for (uint32_t i = 0; i < row.count; i++)
		uc_sketch_add_hash(sketch, test_hash(row.first + i));
}

static bool
enter(UcFrame *frame, uint64_t number, FrameRow row)
{
	TestHost host;
	UcSketch sketch;
	UcView view;
	bool entered;

	if (row.count == 1)
		return uc_frame_add_hash(frame, number, test_hash(row.first));

	/* With a host of its own, the sketch does not count as the frame's memory. */
	test_host_init(&host);
	uc_sketch_init(&sketch, &host.base, frame->params);
	add_ids(&sketch, row);
	view = uc_sketch_view(&sketch);
	entered = uc_frame_add_view(frame, number, &view);
	test_host_reset(&host);
	return entered;
}

/* Returns whether the frame is dense. The estimate and the view can each be the first to sweep. */
static bool
assert_holds(UcFrame *frame, const FrameRow *rows, size_t count)
{
	TestHost host;
	UcSketch sketch;
	UcView expected;
	UcView found;

	test_host_init(&host);
	uc_sketch_init(&sketch, &host.base, frame->params);
	for (size_t i = 0; i < count; i++)
		add_ids(&sketch, rows[i]);
	expected = uc_sketch_view(&sketch);

	if (count % 2 == 0)
		assert_int_equal(uc_frame_estimate(frame), uc_estimate(&expected));
	found = uc_frame_view(frame);
	assert_int_equal(found.count, expected.count);
	if (expected.dense != NULL)
		assert_true(memcmp(found.dense, expected.dense, uc_dense_bytes(frame->params)) == 0);
	else
		assert_true(memcmp(found.coupons, expected.coupons, found.count * sizeof(UcCoupon)) == 0);
	assert_int_equal(uc_frame_estimate(frame), uc_estimate(&expected));
	test_host_reset(&host);
	return found.dense != NULL;
}

/*
 * Moves a frame over the rows, with a length that wanders between 0 and "longest", and reads it
 * after one step in "read_every". Returns how often it went from dense back to sparse.
 */
static int
slide(UcHost *host, UcParams params, const FrameRow *rows, size_t count, size_t longest,
	  unsigned read_every)
{
	uint64_t random = count + longest;
	size_t length = longest;
	size_t left = 0;
	bool was_dense = false;
	int returns = 0;
	UcFrame frame;

	uc_frame_init(&frame, host, params);
	for (size_t entered = 1; entered <= count; entered++)
	{
		if (entered % longest == 0)
			length =
				(longest >> test_random(&random) % 8) - test_random(&random) % 2 * (longest >> 7);
		assert_true(enter(&frame, entered, rows[entered - 1]));

		/* A frame that is too long shrinks by a few rows at each step. */
		if (entered - left > length)
			left += uc_min(entered - left - length, 1 + test_random(&random) % 6);
		uc_frame_remove(&frame, left);
		if (test_random(&random) % read_every == 0)
		{
			bool dense = assert_holds(&frame, rows + left, entered - left);

			returns += was_dense && !dense;
			was_dense = dense;
		}
	}
	uc_frame_remove(&frame, count);
	assert_holds(&frame, rows, 0);
	uc_frame_free(&frame);
	return returns;
}

static FrameRow *
make_id_rows(uint64_t seed, size_t count, uint64_t ids)
{
	FrameRow *rows = malloc(count * sizeof(FrameRow));

	for (size_t i = 0; i < count; i++)
		rows[i] = (FrameRow){test_random(&seed) % ids, 1};
	return rows;
}

static void
frames_of_ids_are_exact(void **state)
{
	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		UcParams params = params_case(i);
		size_t most = params.sparse_max;

		/* With ids that repeat so often that the frame hovers at the limit, and that hardly do. */
		for (uint64_t ids = most + most / 4; ids < 200 * most; ids *= 10)
		{
			FrameRow *rows = make_id_rows(ids, 48 * most, ids);

			assert_true(slide(host_of(state), params, rows, 48 * most, 4 * most,
							  1 + most * most / 4096) > 0);
			free(rows);
		}
	}
}

/* Here most arrivals are dropped, and no reading comes between one sweep and the next. */
static void
long_frames_are_exact(void **state)
{
	FrameRow *rows = make_id_rows(1, 60000, 1000000);

	for (size_t i = 0; i < PARAMS_CASES; i++)
		slide(host_of(state), params_case(i), rows, 60000, 15000, 1500);
	free(rows);
}

static void
frames_of_sketches_are_exact(void **state)
{
	FrameRow rows[300];

	for (size_t i = 0; i < PARAMS_CASES; i++)
	{
		UcParams params = params_case(i);
		uint64_t random = i << 32;

		/* Stretches of empty, small and nearly dense sketches, and of those with dense ones. */
		for (size_t n = 0; n < COUNT_OF(rows); n++)
		{
			uint32_t largest = params.sparse_max << n / 50 % 3 >> 1;

			rows[n].first = test_random(&random) % (20 * params.sparse_max);
			rows[n].count = (uint32_t) (test_random(&random) % (largest + 1)) >> n % 3 * 2;
		}
		assert_true(slide(host_of(state), params, rows, COUNT_OF(rows), 12, 1) > 0);
	}
}

/* The most that a frame takes while it passes over distinct ids, or dense sketches. */
static size_t
peak_bytes(UcHost *host, uint32_t row_ids, uint64_t length, uint64_t rows)
{
	UcFrame frame;

	host->peak = 0;
	uc_frame_init(&frame, host, uc_params(6, 0));
	for (uint64_t number = 1; number <= rows; number++)
	{
		assert_true(enter(&frame, number, (FrameRow){number * row_ids, row_ids}));
		uc_frame_remove(&frame, number - uc_min(number, length));
	}
	uc_frame_free(&frame);
	return host->peak;
}

static void
memory_follows_the_frame(void **state)
{
	UcHost *host = host_of(state);

	assert_int_equal(peak_bytes(host, 1, 10, 100), peak_bytes(host, 1, 10, 100000));
	assert_int_equal(peak_bytes(host, 100, 10, 100), peak_bytes(host, 100, 10, 2000));

	/* Beyond the sparse limit it grows only with the logarithm of the ids. */
	assert_true(peak_bytes(host, 1, 200000, 400000) <= 4 * peak_bytes(host, 1, 2000, 400000));
	assert_true(peak_bytes(host, 10, 20000, 40000) <= 4 * peak_bytes(host, 1, 2000, 400000));
}

static void
memory_is_given_back(void **state)
{
	UcHost *host = host_of(state);
	UcFrame frame;

	uc_frame_init(&frame, host, uc_params(14, 0));
	for (uint64_t number = 1; number <= 40000; number++)
	{
		assert_true(uc_frame_add_hash(&frame, number, test_hash(number)));
		if (number > 5000)
			uc_frame_remove(&frame, number - 10);
	}
	assert_true(host->used < host->peak / 100);
	uc_frame_free(&frame);
}

/* The test host aborts at its limit. */
static void
a_full_frame_refuses_rows(void **state)
{
	UcHost *host = host_of(state);
	UcParams params = uc_params(12, 0);
	FrameRow rows[5000];

	for (host->limit = 1 << 10; host->limit <= 1 << 20; host->limit *= 4)
		for (uint32_t row_ids = 1; row_ids <= 2 * params.sparse_max; row_ids *= 2048)
		{
			size_t count = 0;
			UcFrame frame;

			uc_frame_init(&frame, host, params);
			do
			{
				assert_true(count < COUNT_OF(rows));
				rows[count] = (FrameRow){count * row_ids, row_ids};
				count++;
			} while (enter(&frame, count, rows[count - 1]));
			assert_holds(&frame, rows, count - 1);
			uc_frame_free(&frame);
		}
}

int
run_frame_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(frames_of_ids_are_exact),		 UNIT_TEST(long_frames_are_exact),
		UNIT_TEST(frames_of_sketches_are_exact), UNIT_TEST(memory_follows_the_frame),
		UNIT_TEST(memory_is_given_back),		 UNIT_TEST(a_full_frame_refuses_rows),
	};

	return cmocka_run_group_tests_name("frames", tests, NULL, NULL);
}
