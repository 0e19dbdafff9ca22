/*
 * Canonical bytes: that they sort as their values do, and that no others pass.
 */
#include "unit.h"

#include <math.h>

#include "core/key/family.h"

#define BYTES(literal) uc_key_from_bytes((const uint8_t *) (literal), sizeof(literal) - 1)

static bool
is_valid(UcFamily family, UcKey key)
{
	return uc_key_is_valid(family, &key);
}

static void
floats_keep_their_order(void **state)
{
	const double values[] = {-INFINITY, -1e300, -1, -5e-324, 0, 5e-324, 0.5, 1e300, INFINITY, NAN};

	for (size_t i = 1; i < COUNT_OF(values); i++)
	{
		UcKey lower = uc_key_from_float(values[i - 1]);
		UcKey higher = uc_key_from_float(values[i]);

		assert_true(uc_key_compare(&lower, &higher) < 0);
		assert_true(uc_key_to_float(&lower) == values[i - 1]);
		assert_true(is_valid(UC_FAMILY_FLOAT, higher));
	}
	assert_int_equal(uc_key_from_float(-0.0).head, uc_key_from_float(0.0).head);
	assert_int_equal(uc_key_from_float(-NAN).head, uc_key_from_float(NAN).head);
	assert_false(is_valid(UC_FAMILY_FLOAT, uc_key_from_word(INT64_MAX, 8))); /* -0 */
	assert_false(is_valid(UC_FAMILY_FLOAT, uc_key_from_word(UINT64_MAX, 8)));
}

static void
decimals_keep_their_order(void **state)
{
	static const char *const cases[][2] = {
		{"-Infinity", "-Infinity"},
		{"-100", "-0.1e3"},
		{"-1.015", "-0.1015e1"},
		{"-1.01", "-0.101e1"},
		{"-1.000", "-0.1e1"},
		{"-0.001", "-0.1e-2"},
		{"0.000", "0"},
		{"0.05", "0.5e-1"},
		{"1", "0.1e1"},
		{"1.0001", "0.10001e1"},
		{"99.9", "0.999e2"},
		{"1200", "0.12e4"},
		{"Infinity", "Infinity"},
		{"NaN", "NaN"},
	};
	uint8_t bytes[2][32];
	UcKey keys[2];

	for (size_t i = 0; i < COUNT_OF(cases); i++)
	{
		size_t length = uc_decimal_from_text(cases[i][0], bytes[i % 2]);
		char text[UC_DECIMAL_TEXT_BYTES(32)];

		keys[i % 2] = uc_key_from_bytes(bytes[i % 2], length);
		assert_true(length <= UC_DECIMAL_BYTES(strlen(cases[i][0])));
		assert_true(is_valid(UC_FAMILY_NUMERIC, keys[i % 2]));
		assert_true(i == 0 || uc_key_compare(&keys[(i - 1) % 2], &keys[i % 2]) < 0);
		uc_decimal_to_text(bytes[i % 2], length, text);
		assert_string_equal(text, cases[i][1]);
	}
	assert_false(is_valid(UC_FAMILY_NUMERIC, BYTES("\x04\x80\x00\x01\x0B\x01"))); /* 1.000 */
	assert_false(is_valid(UC_FAMILY_NUMERIC, BYTES("\x04\x80\x00\x01\x02")));	  /* 0.1 */
	assert_false(is_valid(UC_FAMILY_NUMERIC, BYTES("\x04\x82\x00\x01\x0B")));	  /* too large */
	assert_false(is_valid(UC_FAMILY_NUMERIC, BYTES("\x02\x7F\xFF\xFE\xF4")));	  /* no end */
}

static void
addresses_have_one_form(void **state)
{
	UcInet inet = {.size = 4, .mask_bits = 32, .address = {10, 1, 2, 3}};
	uint8_t room[UC_INET_MAX_BYTES];
	UcKey fast = uc_key_from_ipv4(inet.address);
	UcKey general = uc_key_from_inet(&inet, room);

	assert_int_equal(uc_key_compare(&fast, &general), 0);
	assert_true(is_valid(UC_FAMILY_INET, BYTES("\x04\x0A\x01\x00\x00\x10\x0A\x01\x02\x03")));
	assert_false(is_valid(UC_FAMILY_INET, BYTES("\x04\x0A\x01\x02\x03\x10")));
	assert_false(is_valid(UC_FAMILY_INET, BYTES("\x04\x0A\x01\x00\x00\x10\x0A\x01\x00\x00")));
	assert_false(is_valid(UC_FAMILY_INET, BYTES("\x04\x0A\x01\x02\x03\x21")));
	assert_false(is_valid(UC_FAMILY_INET, BYTES("\x06\x0A\x01\x02\x03\x20")));
}

static void
text_is_strict_utf8(void **state)
{
	assert_true(is_valid(UC_FAMILY_TEXT, BYTES("")));
	assert_true(is_valid(UC_FAMILY_TEXT, BYTES("a\xC3\xA9\xE2\x82\xAC\xF4\x8F\xBF\xBF")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("a\0b")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\x80")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\xFF")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\xC3")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\xC0\xAF")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\xED\xA0\x80")));
	assert_false(is_valid(UC_FAMILY_TEXT, BYTES("\xF4\x90\x80\x80")));
}

static void
fixed_families_check_length_and_range(void **state)
{
	assert_true(is_valid(UC_FAMILY_DATE, uc_key_from_signed(INT32_MIN, 4)));
	assert_true(is_valid(UC_FAMILY_TIMESTAMP, uc_key_from_signed(INT64_MAX, 8)));
	assert_false(is_valid(UC_FAMILY_DATE, uc_key_from_signed(INT32_MIN + 1, 4)));
	assert_false(is_valid(UC_FAMILY_TIMESTAMPTZ, uc_key_from_signed(INT64_MAX - 1, 8)));
	assert_false(is_valid(UC_FAMILY_BOOLEAN, uc_key_from_word(2, 1)));
	assert_false(is_valid(UC_FAMILY_UUID, uc_key_from_word(2, 8)));
	assert_true(is_valid(UC_FAMILY_TIME, uc_key_from_signed(UC_DAY_MICROSECONDS, 8)));
	assert_false(is_valid(UC_FAMILY_TIME, uc_key_from_signed(UC_DAY_MICROSECONDS + 1, 8)));
	assert_false(is_valid(UC_FAMILY_TIME, uc_key_from_signed(-1, 8)));
	assert_false(is_valid(UC_FAMILY_JSONB, BYTES("")));
}

static void
intervals_keep_their_order(void **state)
{
	static const UcInterval values[] = {
		{INT32_MIN, INT32_MIN, INT64_MIN},
		{INT32_MIN, INT32_MIN, INT64_MIN + 1},
		{INT32_MIN, -45, 0},
		{-1, -1, -1},
		{0, 0, -1},
		{0, 0, 0},
		{0, 29, UC_DAY_MICROSECONDS - 1},
		{1, 0, 0},
		{INT32_MAX, INT32_MAX, INT64_MAX},
	};
	uint8_t rooms[2][UC_INTERVAL_BYTES];
	UcKey keys[2];

	for (size_t i = 0; i < COUNT_OF(values); i++)
	{
		UcInterval back;

		keys[i % 2] = uc_key_from_interval(values[i], rooms[i % 2]);
		assert_true(is_valid(UC_FAMILY_INTERVAL, keys[i % 2]));
		assert_true(i == 0 || uc_key_compare(&keys[(i - 1) % 2], &keys[i % 2]) < 0);
		back = uc_key_to_interval(&keys[i % 2]);
		assert_memory_equal(&back, &values[i], sizeof(back));
	}

	/* One microsecond past the greatest, and a rest of more than a day. */
	rooms[0][UC_INTERVAL_BYTES - 2]++;
	assert_false(is_valid(UC_FAMILY_INTERVAL, uc_key_from_bytes(rooms[0], UC_INTERVAL_BYTES)));
	assert_false(is_valid(UC_FAMILY_INTERVAL, BYTES("\x80\0\0\0\0\xFF\0\0\0\0")));
}

static void
rows_have_one_form(void **state)
{
	static const UcShape shape = {3, {UC_FAMILY_INTEGER, UC_FAMILY_TEXT, UC_FAMILY_BOOLEAN}};
	const UcKey valid[] = {BYTES("\xFF\xFF\xFF"), BYTES("\x80\x01\0\x01\0"),
						   BYTES("\x7E\0\x01\x01\x02z\0\xFF"),
						   BYTES("\x77\x80\0\0\0\0\0\0\0\xFF\xFF")};
	const UcKey invalid[] = {
		BYTES("\xFF\xFF"),						 /* too few fields */
		BYTES("\xFF\xFF\xFF\xFF"),				 /* too many */
		BYTES("\x81\0\xFF\xFF"),				 /* 0, with a byte to spare */
		BYTES("\x7E\xFF\xFF\xFF"),				 /* and -1 */
		BYTES("\x88\x80\0\0\0\0\0\0\0\xFF\xFF"), /* 2^63 */
		BYTES("\x89\1\0\0\0\0\0\0\0\0\xFF\xFF"), /* 2^64 */
		BYTES("\xFF\x02z\0\xFF"),				 /* no such tag */
		BYTES("\xFF\x01\x01\x03\0\xFF"),		 /* no such escape */
		BYTES("\xFF\x01\x01\x01\0\xFF"),		 /* NUL in text */
		BYTES("\xFF\x01z\x01"),					 /* no end */
		BYTES("\xFF\xFF\x01"),					 /* no boolean */
		BYTES("\xFF\xFF\x01\x02"),				 /* not a boolean */
	};

	for (size_t i = 0; i < COUNT_OF(valid); i++)
		assert_true(uc_row_is_valid(host_of(state), &shape, &valid[i]));
	for (size_t i = 0; i < COUNT_OF(invalid); i++)
		assert_false(uc_row_is_valid(host_of(state), &shape, &invalid[i]));
}

int
run_family_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(floats_keep_their_order),
		UNIT_TEST(decimals_keep_their_order),
		UNIT_TEST(addresses_have_one_form),
		UNIT_TEST(text_is_strict_utf8),
		UNIT_TEST(fixed_families_check_length_and_range),
		UNIT_TEST(intervals_keep_their_order),
		UNIT_TEST(rows_have_one_form),
	};

	return cmocka_run_group_tests_name("families", tests, NULL, NULL);
}
