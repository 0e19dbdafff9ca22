/*
 * Properties of single sketches: forms, storage, union, folding and overlaps.
 */
#include "unit.h"

#include "core/format/payload.h"
#include "core/format/value.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"
#include "reference.h"

/* The sketch of the ids from "first" up to but not including "last". */
static UcSketch
sketch_of(UcHost *host, UcParams params, uint64_t first, uint64_t last)
{
	UcSketch sketch;

	uc_sketch_init(&sketch, host, params);
	for (uint64_t id = first; id < last; id++)
		uc_sketch_add(&sketch, test_coupon(id, params));
	return sketch;
}

/* Frees the sketch. */
static UcBuffer
store(UcSketch sketch)
{
	UcView view = uc_sketch_view(&sketch);
	UcBuffer value = uc_value_from_view(sketch.host, UC_FAMILY_INTEGER, &view);

	uc_sketch_free(&sketch);
	return value;
}

static void
merge_stored(UcSketch *sketch, UcBuffer value)
{
	UcBuffer scratch = {0};
	UcFamily family;
	UcView view = uc_value_to_view(sketch->host, uc_value_span(&value), &family, &scratch);

	uc_validate(sketch->host, UC_KIND_SKETCH, uc_value_span(&value));
	uc_sketch_merge(sketch, &view);
	uc_buffer_free(sketch->host, &scratch);
	uc_buffer_free(sketch->host, &value);
}

static void
forms_hold_exactly_their_coupons(void **state)
{
	for (size_t test = 0; test < PARAMS_CASES; test++)
	{
		UcParams params = params_case(test);
		UcSketch sketch = sketch_of(host_of(state), params, 0, 0);
		UcCoupon model[1025];
		uint32_t count = 0;

		for (uint64_t row = 0; count <= params.sparse_max; row++)
		{
			UcCoupon coupon = test_coupon(row % 3 == 0 ? row / 3 : row, params);
			uint32_t at = 0;
			UcView view;

			while (at < count && model[at] < coupon)
				at++;
			if (at == count || model[at] != coupon)
			{
				memmove(&model[at + 1], &model[at], (count++ - at) * sizeof(UcCoupon));
				model[at] = coupon;
			}
			uc_sketch_add(&sketch, coupon);
			view = uc_sketch_view(&sketch);
			assert_int_equal(view.count, count);
			assert_int_equal(view.dense != NULL, count > params.sparse_max);
			assert_true(view.dense != NULL ||
						memcmp(view.coupons, model, count * sizeof(UcCoupon)) == 0);
		}
		uc_sketch_free(&sketch);
	}
}

static void
overlapping_parts_unite_to_the_whole(void **state)
{
	UcHost *host = host_of(state);

	for (size_t test = 0; test < PARAMS_CASES; test++)
	{
		UcParams params = params_case(test);

		for (uint64_t ids = 0; ids < 40000; ids += ids / 2 + 1)
		{
			UcBuffer whole = store(sketch_of(host, params, 0, ids));
			UcSketch united = sketch_of(host, params, 0, 0);

			merge_stored(&united, store(sketch_of(host, params, ids / 3, ids)));
			merge_stored(&united, store(sketch_of(host, params, 0, ids / 2)));
			assert_same_and_free(host, &whole, store(united));
			uc_buffer_free(host, &whole);
		}
	}
}

static void
a_view_covers_the_ids_that_would_not_change_it(void **state)
{
	for (size_t test = 0; test < PARAMS_CASES; test++)
	{
		UcParams params = params_case(test);
		UcSketch sketch = sketch_of(host_of(state), params, 0, 0);
		UcBuffer before = {0};

		for (uint64_t row = 0; row < (uint64_t) 3 * params.sparse_max + 200; row++)
		{
			UcHash hash = test_hash(row % 3 == 0 ? row / 3 : row);
			UcView view = uc_sketch_view(&sketch);
			uint32_t count = view.count;
			size_t bytes = view.dense != NULL ? uc_dense_bytes(params) : 0;
			bool covers = uc_view_covers(&view, hash);

			before.size = 0;
			uc_buffer_append(host_of(state), &before, view.dense, bytes);
			uc_sketch_add_hash(&sketch, hash);
			view = uc_sketch_view(&sketch);
			assert_int_equal(covers, bytes > 0 ? memcmp(before.data, view.dense, bytes) == 0
											   : view.count == count);
		}
		uc_buffer_free(host_of(state), &before);
		uc_sketch_free(&sketch);
	}
}

/* The sets are the ids below "a_end", and those from "b_start" up to "end". */
static void
check_sparse_union(UcHost *host, UcParams params, uint64_t a_end, uint64_t b_start, uint64_t end)
{
	UcSketch sketches[] = {sketch_of(host, params, 0, a_end), sketch_of(host, params, b_start, end),
						   sketch_of(host, params, 0, end)};
	UcView a = uc_sketch_view(&sketches[0]);
	UcView b = uc_sketch_view(&sketches[1]);
	UcView whole = uc_sketch_view(&sketches[2]);
	UcBuffer scratch = {0};
	UcView united;

	assert_int_equal(uc_unite_sparse(host, &a, &b, &scratch, &united), whole.dense == NULL);
	if (whole.dense == NULL)
	{
		assert_int_equal(united.count, whole.count);
		assert_memory_equal(united.coupons, whole.coupons, whole.count * sizeof(UcCoupon));
	}
	b.params = uc_params(5, 0);
	assert_false(uc_unite_sparse(host, &a, &b, &scratch, &united));

	uc_buffer_free(host, &scratch);
	for (size_t i = 0; i < COUNT_OF(sketches); i++)
		uc_sketch_free(&sketches[i]);
}

static void
sparse_views_unite_until_they_would_be_dense(void **state)
{
	for (size_t test = 0; test < PARAMS_CASES; test++)
	{
		UcParams params = params_case(test);

		for (uint64_t ids = params.sparse_max - 7; ids <= params.sparse_max + 9; ids++)
		{
			check_sparse_union(host_of(state), params, ids / 2, ids / 3, ids);
			check_sparse_union(host_of(state), params, ids, ids, ids);
			check_sparse_union(host_of(state), params, 0, 0, ids);
		}
	}
}

static void
folding_equals_building_with_fewer_bits(void **state)
{
	static const uint64_t sizes[] = {1, 6, 100, 700, 20000};
	UcHost *host = host_of(state);

	for (size_t pair = 0; pair < (size_t) PARAMS_CASES * PARAMS_CASES; pair++)
	{
		UcParams from = params_case(pair / PARAMS_CASES);
		UcParams to = uc_params_common(from, params_case(pair % PARAMS_CASES));

		for (size_t i = 0; i < COUNT_OF(sizes); i++)
		{
			UcBuffer direct = store(sketch_of(host, to, 0, sizes[i]));
			UcSketch folded = sketch_of(host, from, 0, sizes[i]);

			uc_sketch_fold(&folded, to);
			assert_same_and_free(host, &direct, store(folded));
			uc_buffer_free(host, &direct);
		}
	}
}

static void
the_largest_sketch_turns_dense(void **state)
{
	UcParams params = uc_params(UC_MAX_INDEX_BITS, UC_MAX_TOTAL_BITS - UC_MAX_INDEX_BITS);
	UcSketch sketch = sketch_of(host_of(state), params, 0, params.sparse_max);
	UcView view = uc_sketch_view(&sketch);

	assert_int_equal(uc_estimate(&view), params.sparse_max);
	uc_sketch_add(&sketch, test_coupon(params.sparse_max, params));
	view = uc_sketch_view(&sketch);
	assert_non_null(view.dense);
	assert_in_range(uc_estimate(&view), params.sparse_max - 2000, params.sparse_max + 2000);
	uc_sketch_free(&sketch);
}

static void
dense_registers_take_about_four_bits(void **state)
{
	for (uint64_t ids = 2000; ids < 1000000; ids *= 3)
	{
		UcBuffer value = store(sketch_of(host_of(state), uc_params(12, 0), 0, ids));

		assert_in_range(uc_value_span(&value).size, 1000, 2300);
		uc_buffer_free(host_of(state), &value);
	}
}

/* Checks a dense view's payload against the reference, and returns the k that it has. */
static unsigned
check_dense_payload(UcHost *host, const UcView *view)
{
	UcBuffer expected = {0};
	UcBuffer found = {0};
	unsigned k;

	reference_write_dense(host, &expected, view);
	uc_payload_write(host, &found, view);
	assert_int_equal(found.size, expected.size);
	assert_memory_equal(found.data, expected.data, expected.size);
	assert_int_equal(compare_dense_readers(view->params, (UcSpan){found.data, found.size}),
					 ALL_ACCEPT);
	k = found.data[0];
	uc_buffer_free(host, &expected);
	uc_buffer_free(host, &found);
	return k;
}

/* Ids give only k from 0 to 2, so the levels are also spread wider than any hash would. */
static void
dense_payloads_are_those_of_the_reference(void **state)
{
	uint64_t random = 0;
	unsigned orders_seen = 0;

	for (size_t test = 0; test < (size_t) 4 * PARAMS_CASES; test++)
	{
		UcParams params = params_case(test / 4);
		unsigned spread = 1 + test % 4 * 10;
		UcSketch sketch = sketch_of(host_of(state), params, 0, 0);

		uc_sketch_densify(&sketch);
		for (uint64_t ids = 1; ids <= (uint64_t) 8 * uc_dense_registers(params); ids++)
		{
			UcHash hash = test_hash(test_random(&random));
			UcView view;

			hash.level = (unsigned) uc_min(hash.level + (hash.bits >> 54) % spread, UC_MAX_LEVEL);
			uc_sketch_add_hash(&sketch, hash);
			view = uc_sketch_view(&sketch);
			if ((ids & (ids - 1)) == 0)
				orders_seen |= 1U << check_dense_payload(host_of(state), &view);
		}
		uc_sketch_free(&sketch);
	}
	assert_int_equal(orders_seen, 0x1F);
}

static void
any_registers_give_ordered_bounds(void **state)
{
	UcParams params = uc_params(4, 0);
	uint8_t dense[16];
	UcView view = uc_view_dense(params, dense);

	for (unsigned value = 1; value <= UINT8_MAX; value++)
	{
		for (size_t used = 1; used <= 16 && uc_register_is_valid((uint8_t) value); used += 5)
		{
			UcCount narrow;
			UcCount wide;

			memset(dense, 0, sizeof(dense));
			memset(dense, (int) value, used);
			narrow = uc_estimate_with_bounds(&view, 1);
			wide = uc_estimate_with_bounds(&view, 3);
			assert_true(1 <= wide.lower && wide.lower <= narrow.lower);
			assert_true(narrow.lower <= narrow.estimate && narrow.estimate <= narrow.upper);
			assert_true(narrow.upper <= wide.upper && wide.upper <= INT64_C(1) << 60);
			assert_int_equal(narrow.estimate, uc_estimate(&view));
		}
	}
}

static void
overlaps_ignore_order_and_know_nested_sets(void **state)
{
	UcHost *host = host_of(state);

	for (size_t test = 0; test < (size_t) 3 * PARAMS_CASES; test++)
	{
		UcParams params = params_case(test / 3);
		uint64_t size = test % 3 == 0 ? 2 : test % 3 == 1 ? 100 : 5000;
		UcSketch sketches[] = {sketch_of(host, params, 0, 3 * size),
							   sketch_of(host, params, size, 3 * size),
							   sketch_of(host, params, 2 * size, 5 * size)};
		UcView a = uc_sketch_view(&sketches[0]);
		UcView b = uc_sketch_view(&sketches[1]);
		UcView c = uc_sketch_view(&sketches[2]);
		UcOverlap forward = uc_overlap(host, (UcView[]){a, b, c}, 3);
		UcOverlap backward = uc_overlap(host, (UcView[]){c, a, b}, 3);

		assert_int_equal(forward.intersection, backward.intersection);
		assert_true(forward.similarity == backward.similarity);
		assert_true(uc_overlap(host, (UcView[]){a, a}, 2).similarity == 1);
		assert_int_equal(uc_overlap(host, (UcView[]){a, b}, 2).intersection,
						 uc_min((uint64_t) uc_estimate(&a), (uint64_t) uc_estimate(&b)));
		for (size_t i = 0; i < COUNT_OF(sketches); i++)
			uc_sketch_free(&sketches[i]);
	}
}

int
run_sketch_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(forms_hold_exactly_their_coupons),
		UNIT_TEST(overlapping_parts_unite_to_the_whole),
		UNIT_TEST(a_view_covers_the_ids_that_would_not_change_it),
		UNIT_TEST(sparse_views_unite_until_they_would_be_dense),
		UNIT_TEST(folding_equals_building_with_fewer_bits),
		UNIT_TEST(the_largest_sketch_turns_dense),
		UNIT_TEST(dense_registers_take_about_four_bits),
		UNIT_TEST(dense_payloads_are_those_of_the_reference),
		UNIT_TEST(any_registers_give_ordered_bounds),
		UNIT_TEST(overlaps_ignore_order_and_know_nested_sets),
	};

	return cmocka_run_group_tests_name("sketches", tests, NULL, NULL);
}
