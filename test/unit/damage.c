/*
 * Values that are truncated, altered or crafted.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/format/small_values.h"
#include "core/format/writer.h"

/* Validates an exact copy in a host of its own, whose outcome is returned. */
static TestHost
refusal_of(UcKind kind, const uint8_t *bytes, size_t size)
{
	uint8_t *copy = memcpy(malloc(size + (size == 0)), bytes, size);
	TestHost host;
	bool accepted;

	test_host_init(&host);
	accepted = test_validate(&host, kind, (UcSpan){copy, size});
	test_host_reset(&host);
	free(copy);
	assert_false(accepted);
	return host;
}

static void
every_cut_and_flipped_bit_is_refused(void **state)
{
	Row *rows = make_rows(1, 300, 200);
	UcBuffer map =
		make_map(host_of(state), make_value_type(uc_params(4, 0), UC_FAMILY_TEXT), rows, 300);
	uint8_t *bytes = map.data + UC_HEADROOM;
	size_t size = map.size - UC_HEADROOM;

	for (size_t cut = 0; cut < size; cut++)
	{
		TestHost outcome = refusal_of(UC_KIND_MAP, bytes, cut);

		assert_non_null(strstr(outcome.detail, "truncated"));
	}
	for (size_t bit = 0; bit < 8 * size; bit++)
	{
		bytes[bit / 8] ^= (uint8_t) (1 << bit % 8);
		assert_int_equal(refusal_of(UC_KIND_MAP, bytes, size).error,
						 bit / 8 == 1 ? UC_ERROR_VERSION : UC_ERROR_MALFORMED);
		bytes[bit / 8] ^= (uint8_t) (1 << bit % 8);
	}
	uc_buffer_free(host_of(state), &map);
	free(rows);
}

static void
huge_claims_allocate_nothing(void **state)
{
	UcValueType largest = make_value_type(uc_params(21, 37), UC_FAMILY_INTEGER);
	uint8_t bytes[64] = {0};
	UcHeader claims[] = {
		{.kind = UC_KIND_SKETCH, .count = largest.params.sparse_max},
		{.kind = UC_KIND_SKETCH, .count = largest.params.sparse_max + 1},
		{.kind = UC_KIND_MAP, .count = UINT32_MAX, .root = UC_MAP_HEADER_BYTES},
	};

	for (size_t i = 0; i < COUNT_OF(claims); i++)
	{
		claims[i].value_type = largest;
		claims[i].size = sizeof(bytes);
		uc_header_write(&claims[i], bytes);
		assert_int_equal(refusal_of(claims[i].kind, bytes, sizeof(bytes)).peak, 0);
	}
}

/* The checksum is right, so only the deeper checks can catch these. */
static void
crafted_maps_are_refused(void **state)
{
	static const struct
	{
		const char *keys[2];
		UcCoupon coupons[2];
		const char *detail;
	} cases[] = {
		{{"b", "aa"}, {2000, 3000}, "out of order"},
		{{"a", "\xFF"}, {2000, 3000}, "key family"},
		{{"a", "b"}, {3000, 2000}, "coupons"},
		{{"a", "b"}, {1, 2000}, "coupons"},
	};
	UcValueType value_type = make_value_type(params_case(0), UC_FAMILY_TEXT);

	for (size_t i = 0; i < COUNT_OF(cases); i++)
	{
		UcView view = uc_view_sparse(value_type.params, cases[i].coupons, 2);
		UcWriter writer;
		UcBuffer map;
		TestHost outcome;

		uc_writer_init(&writer, host_of(state), value_type, 0);
		for (int k = 0; k < 2; k++)
		{
			UcKey key =
				uc_key_from_bytes((const uint8_t *) cases[i].keys[k], strlen(cases[i].keys[k]));

			uc_writer_add(&writer, &key, &view);
		}
		map = uc_writer_finish(&writer);
		outcome = refusal_of(UC_KIND_MAP, uc_value_span(&map).data, uc_value_span(&map).size);
		assert_non_null(strstr(outcome.detail, cases[i].detail));
		uc_buffer_free(host_of(state), &map);
	}
}

static void
padding_must_be_canonical(void **state)
{
	UcCoupon coupons[UC_PLAIN_COUPONS + 1];
	UcView view = uc_view_sparse(params_case(0), coupons, COUNT_OF(coupons));
	UcBuffer value;
	TestHost outcome;

	for (size_t i = 0; i < COUNT_OF(coupons); i++)
		coupons[i] = 2000 + i;
	value = uc_value_from_view(host_of(state), UC_FAMILY_TEXT, &view);
	*(uint8_t *) uc_buffer_extend(host_of(state), &value, 1) = 0;
	uc_header_seal(value.data + UC_HEADROOM, value.size - UC_HEADROOM);

	outcome = refusal_of(UC_KIND_SKETCH, uc_value_span(&value).data, uc_value_span(&value).size);
	assert_non_null(strstr(outcome.detail, "canonical"));
	uc_buffer_free(host_of(state), &value);
}

int
run_damage_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(every_cut_and_flipped_bit_is_refused),
		UNIT_TEST(huge_claims_allocate_nothing),
		UNIT_TEST(crafted_maps_are_refused),
		UNIT_TEST(padding_must_be_canonical),
	};

	return cmocka_run_group_tests_name("damage", tests, NULL, NULL);
}
