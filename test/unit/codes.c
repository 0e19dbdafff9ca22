/*
 * The primitives: coupons, registers, vector compares, bit codes and sorting.
 */
#include "unit.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/bits.h"
#include "core/base/sort.h"
#include "core/sketch/registers.h"
#include "reference.h"

/* XXH3-128 of no bytes is 99aa06d3014798d8 6001c324468d497f, by xxHash's own tests. */
static void
hash_is_xxh3(void **state)
{
	UcKey nothing = {0};
	UcHash hash = uc_hash_id(&nothing);

	assert_int_equal(hash.bits, UINT64_C(0x6001C324468D497F));
	assert_int_equal(hash.level, 0);
}

static void
short_coupons_use_every_code_once(void **state)
{
	double chances[64] = {0};
	double collision = 0;

	for (unsigned level = 0; level <= UC_MAX_LEVEL; level++)
	{
		for (uint64_t extra = 0; extra < 16; extra++)
		{
			UcCoupon coupon = uc_coupon_from_hash((UcHash){extra << 50, level}, 2);

			assert_true(uc_coupon_is_valid(coupon, 2));
			assert_int_equal(uc_coupon_to_hash(coupon, 2).level, level);
			chances[coupon >> 10] += ldexp(1.0 / 16, -(int) uc_min(level + 1, UC_MAX_LEVEL));
		}
	}
	for (int code = 1; code < 64; code++)
	{
		assert_true(chances[code] > 0);
		collision += chances[code] * chances[code] / 1024;
	}
	assert_true(fabs(collision / uc_collision_chance(2) - 1) < 1e-9);
}

static void
narrowing_equals_hashing_narrow(void **state)
{
	uint64_t random = 0;

	for (int i = 0; i < 20000; i++)
	{
		UcHash hash = {test_random(&random),
					   (unsigned) (test_random(&random) % (UC_MAX_LEVEL + 1))};

		for (unsigned from = 2; from <= 8; from *= 2)
			for (unsigned to = 2; to <= from; to *= 2)
				assert_int_equal(uc_coupon_narrow(uc_coupon_from_hash(hash, from), from, to),
								 uc_coupon_from_hash(hash, to));
	}
}

static void
folding_never_raises_the_sparse_limit(void **state)
{
	for (int index = UC_MIN_INDEX_BITS; index <= UC_MAX_INDEX_BITS; index++)
	{
		for (int minhash = 0; minhash <= UC_MAX_MINHASH_BITS; minhash++)
		{
			UcParams params;

			if (!uc_params_are_valid(index, minhash))
				continue;
			params = uc_params(index, minhash);
			assert_true(uc_params(index, minhash > 4 ? minhash - 1 : 0).sparse_max <=
						params.sparse_max);
			assert_true(uc_params(index > 4 ? index - 1 : 4, minhash).sparse_max <=
						params.sparse_max);
			assert_true(uc_form_coupon_bytes(UC_DENSE_CLASS - 1) / params.width / 8 * 7 >=
						params.sparse_max);
		}
	}
}

static void
register_is_the_top_three_levels(void **state)
{
	uint64_t random = 0;

	for (int trial = 0; trial < 5000; trial++)
	{
		unsigned spread = 1 + (unsigned) (test_random(&random) % (UC_MAX_LEVEL + 1));
		uint64_t levels = 0;
		uint8_t value = 0;

		for (int i = 0; i < 6; i++)
		{
			unsigned level = (unsigned) (test_random(&random) % spread);
			unsigned top;

			levels |= UINT64_C(1) << level;
			top = uc_highest_bit(levels);
			value = uc_register_merge(value, (uint8_t) ((level + 1) << 2));
			assert_int_equal(value, (top + 1) << 2 | ((levels << 2 >> top) & 3));
			assert_true(uc_register_is_valid(value));
		}
	}
	for (unsigned value = 0; value <= UINT8_MAX; value++)
		assert_int_equal(uc_register_is_valid((uint8_t) value),
						 value < (UC_MAX_LEVEL + 2) << 2 &&
							 uc_register_merge((uint8_t) value, 0) == value);
}

static void
vectors_merge_every_pair_of_registers(void **state)
{
	UcParams params = uc_params(8, 0);
	uint8_t all[UC_BYTE_VALUES];
	uint8_t merged[UC_BYTE_VALUES];

	for (unsigned value = 0; value <= UINT8_MAX; value++)
		all[value] = uc_register_is_valid((uint8_t) value) ? (uint8_t) value : 0;
	for (unsigned one = 0; one <= UINT8_MAX; one++)
	{
		memset(merged, all[one], sizeof(merged));
		uc_dense_merge(host_of(state), params, merged, params, all);
		for (unsigned other = 0; other <= UINT8_MAX; other++)
			assert_int_equal(merged[other], uc_register_merge(all[one], all[other]));
	}
}

static void
adding_a_level_is_merging_its_register(void **state)
{
	for (unsigned value = 0; value <= UINT8_MAX; value++)
		for (unsigned level = 0; level <= UC_MAX_LEVEL && uc_register_is_valid((uint8_t) value);
			 level++)
			assert_int_equal(uc_register_add((uint8_t) value, level),
							 uc_register_merge((uint8_t) value, (uint8_t) ((level + 1) << 2)));
}

static void
histograms_agree_with_a_loop(void **state)
{
	uint64_t random = 0;

	for (unsigned range = 1; range <= UC_BYTE_VALUES; range++)
	{
		size_t count = (size_t) 16 * (1 + range % 7);
		uint32_t counts[UC_BYTE_VALUES] = {0};
		uint8_t bytes[16 * 7];
		uint64_t greatest = 0;
		UcHistogram histogram;

		for (size_t i = 0; i < count; i++)
		{
			bytes[i] = (uint8_t) (test_random(&random) % range);
			counts[bytes[i]]++;
			greatest = uc_max(greatest, bytes[i]);
		}
		uc_histogram(&histogram, bytes, count);
		assert_int_equal(histogram.limit, greatest + 1);
		assert_memory_equal(histogram.counts, counts, histogram.limit * sizeof(uint32_t));
	}
}

static void
match_agrees_with_a_loop(void **state)
{
	uint64_t random = 0;

	for (int trial = 0; trial < 20000; trial++)
	{
		unsigned width = 2U << trial % 3;
		unsigned bytes = 8 + 8 * (unsigned) (test_random(&random) % 8);
		uint8_t words[64];
		uint64_t expected = 0;
		uint64_t value;

		for (unsigned i = 0; i < sizeof(words); i++)
			words[i] = test_random(&random) % 5 == 0;
		value = uc_load(words + test_random(&random) % 8 * 8, width);
		for (unsigned at = 0; at < bytes; at += width)
			if (uc_load(words + at, width) == value || uc_load(words + at, width) == 0)
				expected |= uc_low_mask(width) << at;
		assert_int_equal(uc_find_or_empty(words, words, bytes, value, width), expected);
	}
}

static void
codes_read_back(void **state)
{
	enum
	{
		VALUES = 200
	};
	uint64_t random = 0;

	for (unsigned k = 0; k < 64; k++)
	{
		uint8_t bytes[VALUES * (UC_MAX_CODE_BYTES + 33) + UC_WRITER_SLACK];
		uint64_t values[VALUES] = {0, UINT64_MAX - 1};
		UcBitWriter writer = {.next = bytes};
		UcBitReader reader = {.host = host_of(state)};

		for (int i = 0; i < VALUES; i++)
		{
			if (i >= 2)
				values[i] = test_random(&random) >> i % 64;
			uc_put_golomb(&writer, values[i], k);
			uc_put_rice(&writer, (uint8_t) values[i], k % 5);
		}
		reader.stream = (UcSpan){bytes, (size_t) (uc_bits_end(&writer) - bytes)};
		for (int i = 0; i < VALUES; i++)
		{
			assert_int_equal(uc_get_golomb(&reader, k), values[i]);
			assert_int_equal(reference_get_rice(&reader, k % 5), (uint8_t) values[i]);
		}
		assert_int_equal((reader.position + 7) / 8, reader.stream.size);
	}
}

static void
gaps_read_back(void **state)
{
	enum
	{
		WORDS = 300
	};
	uint64_t random = 0;

	for (unsigned k = 0; k < 64; k++)
	{
		uint8_t bytes[WORDS * UC_MAX_CODE_BYTES + UC_WRITER_SLACK];
		uint64_t words[WORDS] = {k};
		uint64_t found[WORDS] = {k};
		UcBitWriter writer = {.next = bytes};
		UcBitReader reader = {.host = host_of(state)};

		/* Most gaps have about k bits, and every fifth has any number. */
		for (unsigned i = 1; i < WORDS; i++)
		{
			unsigned bits = i % 5 == 0 ? i / 5 : (unsigned) uc_min(k + i % 4, 63);
			uint64_t gap = test_random(&random) & uc_low_mask(bits);

			uc_put_golomb(&writer, gap, k);
			words[i] = words[i - 1] + gap + 1;
		}
		reader.stream = (UcSpan){bytes, (size_t) (uc_bits_end(&writer) - bytes)};
		uc_get_gaps(&reader, k, found, WORDS);
		assert_memory_equal(found, words, sizeof(words));
		assert_int_equal(reader.position, 8 * (size_t) (writer.next - bytes) + writer.pending_bits);
	}
}

/* Checks that a series of numbers reads back, and that the reader stops just after it. */
static void
check_rice_series(UcHost *host, unsigned k, const uint8_t *numbers, size_t count, uint64_t after)
{
	uint8_t *bytes = malloc(33 * count + 16);
	uint8_t *found = malloc(count + UC_RICE_SLACK);
	UcBitWriter writer = {.next = bytes};
	UcBitReader reader = {.host = host};

	for (size_t i = 0; i < count; i++)
		uc_put_rice(&writer, numbers[i], k);
	uc_put_bits(&writer, after, UC_STEP_BITS);
	reader.stream = (UcSpan){bytes, (size_t) (uc_bits_end(&writer) - bytes)};

	uc_rice_read(&reader, k, found, count);
	assert_memory_equal(found, numbers, count);
	assert_int_equal(uc_get_bits(&reader, UC_STEP_BITS), after);
	free(found);
	free(bytes);
}

static void
series_of_rice_codes_read_back(void **state)
{
	static const unsigned ranges[] = {1, 2, 5, 20, 100, 256};
	static const size_t counts[] = {1, 2, 9, 70, 400, 5000};
	uint8_t numbers[5000];
	uint64_t random = 0;

	for (unsigned k = 0; k <= UC_MAX_RICE_ORDER; k++)
	{
		for (size_t test = 0; test < COUNT_OF(ranges) * COUNT_OF(counts); test++)
		{
			size_t count = counts[test % COUNT_OF(counts)];

			for (size_t i = 0; i < count; i++)
				numbers[i] = (uint8_t) (test_random(&random) % ranges[test / COUNT_OF(counts)]);
			check_rice_series(host_of(state), k, numbers, count, 0);
			check_rice_series(host_of(state), k, numbers, count, test_random(&random) >> 8);
		}

		/* In a stream of only ones, nothing but the phase tells where a code starts. */
		memset(numbers, (int) uc_low_mask(k), sizeof(numbers));
		check_rice_series(host_of(state), k, numbers, sizeof(numbers), uc_low_mask(UC_STEP_BITS));
	}
}

static int
compare_words(const void *a, const void *b)
{
	return (*(const uint64_t *) a > *(const uint64_t *) b) -
		   (*(const uint64_t *) a < *(const uint64_t *) b);
}

static void
sort_agrees_with_qsort(void **state)
{
	static const size_t counts[] = {0, 1, 2, 24, 25, 300, 70000};
	static const uint64_t masks[] = {UINT64_MAX, 7, 0, UINT64_C(0x8000000FF0000001)};
	uint64_t *words = malloc(sizeof(uint64_t) * 3 * 70000);
	uint64_t random = 0;

	for (size_t test = 0; test < COUNT_OF(counts) * COUNT_OF(masks); test++)
	{
		size_t count = counts[test / COUNT_OF(masks)];
		uint64_t *expected = words + 2 * count;

		for (size_t i = 0; i < count; i++)
			expected[i] = words[i] = test_random(&random) & masks[test % COUNT_OF(masks)];
		qsort(expected, count, sizeof(uint64_t), compare_words);
		assert_true(memcmp(uc_sort(host_of(state), words, words + count, count, 0), expected,
						   count * sizeof(uint64_t)) == 0);
	}
	free(words);
}

static void
narrow_tags_are_reversible(void **state)
{
	uint64_t random = 0;

	for (int i = 0; i < 10000; i++)
	{
		uint32_t key = (uint32_t) test_random(&random);

		assert_int_equal(uc_narrow_from_tag(uc_narrow_to_tag(key)), key);
	}
}

int
run_code_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(hash_is_xxh3),
		UNIT_TEST(short_coupons_use_every_code_once),
		UNIT_TEST(narrowing_equals_hashing_narrow),
		UNIT_TEST(folding_never_raises_the_sparse_limit),
		UNIT_TEST(register_is_the_top_three_levels),
		UNIT_TEST(vectors_merge_every_pair_of_registers),
		UNIT_TEST(adding_a_level_is_merging_its_register),
		UNIT_TEST(histograms_agree_with_a_loop),
		UNIT_TEST(match_agrees_with_a_loop),
		UNIT_TEST(codes_read_back),
		UNIT_TEST(gaps_read_back),
		UNIT_TEST(series_of_rice_codes_read_back),
		UNIT_TEST(sort_agrees_with_qsort),
		UNIT_TEST(narrow_tags_are_reversible),
	};

	return cmocka_run_group_tests_name("codes", tests, NULL, NULL);
}
