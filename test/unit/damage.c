/*
 * Values that are truncated, altered or crafted.
 */
#include "unit.h"

#include <stdlib.h>

#include "core/format/value.h"
#include "core/format/writer.h"
#include "core/sketch/sketch.h"
#include "reference.h"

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

/* Frees a map, which must be refused with these words. Returns the peak of memory meanwhile. */
static size_t
assert_refused(UcHost *host, UcBuffer map, const char *detail)
{
	TestHost outcome = refusal_of(UC_KIND_MAP, uc_value_span(&map).data, uc_value_span(&map).size);

	assert_non_null(strstr(outcome.detail, detail));
	uc_buffer_free(host, &map);
	return outcome.base.peak;
}

/* The writer takes keys on trust, so it can write maps that no builder would. */
static UcBuffer
write_keys(UcHost *host, UcFamily family, const UcKey *keys, size_t count)
{
	UcValueType value_type = make_value_type(params_case(0), family);
	UcCoupon coupon = test_coupon(1, value_type.params);
	UcView view = uc_view_sparse(value_type.params, &coupon, 1);
	UcWriter writer;

	uc_writer_init(&writer, host, value_type, 0);
	for (size_t i = 0; i < count; i++)
		uc_writer_add(&writer, &keys[i], &view);
	return uc_writer_finish(&writer);
}

/* The keys 0, 1, 2 and so on, with one of them replaced. */
static UcBuffer
write_numbers(UcHost *host, size_t index, int64_t replacement)
{
	UcKey keys[3 * UC_BLOCK_ENTRIES];

	for (size_t i = 0; i < COUNT_OF(keys); i++)
		keys[i] = uc_key_from_signed(i == index ? replacement : (int64_t) i, 8);
	return write_keys(host, UC_FAMILY_INTEGER, keys, COUNT_OF(keys));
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
		assert_int_equal(refusal_of(claims[i].kind, bytes, sizeof(bytes)).base.peak, 0);
	}
}

static void
impossible_shapes_are_refused(void **state)
{
	static const struct
	{
		size_t at;
		uint8_t byte;
		const char *detail;
	} cases[] = {
		{9, UC_FAMILY_BYTEA, "impossible family"}, /* a scalar with fields */
		{11, 0, "impossible family"},
		{11, UC_MAX_KEY_FIELDS + 1, "impossible family"},
		{11, UC_MAX_KEY_FIELDS, "impossible family"}, /* past the end of the value */
		{28, UC_FAMILY_NONE, "impossible family"},
		{28, UC_FAMILY_ROW, "impossible family"},
		{29, UC_FAMILY_JSONB, "impossible family"},
		{29, UC_FAMILIES, "impossible family"},
		{29, UC_FAMILY_UUID, "key family"},
	};
	uint8_t room[KEY_ROOM];
	UcKey key = make_key(UC_FAMILY_ROW, 1, room);

	for (size_t i = 0; i < COUNT_OF(cases); i++)
	{
		UcBuffer map = write_keys(host_of(state), UC_FAMILY_ROW, &key, 1);

		map.data[UC_HEADROOM + cases[i].at] = cases[i].byte;
		test_seal(map.data + UC_HEADROOM, map.size - UC_HEADROOM);
		assert_refused(host_of(state), map, cases[i].detail);
	}
	assert_refused(host_of(state), write_keys(host_of(state), UC_FAMILY_ARRAY, &key, 1),
				   "impossible family");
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

		uc_writer_init(&writer, host_of(state), value_type, 0);
		for (int k = 0; k < 2; k++)
		{
			UcKey key =
				uc_key_from_bytes((const uint8_t *) cases[i].keys[k], strlen(cases[i].keys[k]));

			uc_writer_add(&writer, &key, &view);
		}
		assert_refused(host_of(state), uc_writer_finish(&writer), cases[i].detail);
	}
}

/* Writing such a map again gives the same bytes, so only the reader's own checks can object. */
static void
keys_must_ascend_within_and_across_leaves(void **state)
{
	UcHost *host = host_of(state);

	assert_refused(host, write_numbers(host, 10, 5), "out of order");
	assert_refused(host, write_numbers(host, UC_BLOCK_ENTRIES, 5), "out of order");
	assert_refused(host, write_numbers(host, UC_BLOCK_ENTRIES, UC_BLOCK_ENTRIES - 1),
				   "out of order");
}

static void
leaves_must_not_outnumber_the_header(void **state)
{
	UcBuffer map = write_numbers(host_of(state), 0, 0);
	UcHeader header = uc_header_of(host_of(state), UC_KIND_MAP, uc_value_span(&map));

	header.count--;
	uc_header_write(&header, map.data + UC_HEADROOM);
	assert_refused(host_of(state), map, "more keys than the header says");
}

static void
a_key_may_be_as_long_as_the_limit(void **state)
{
	static const uint8_t zeros[UC_MAX_KEY_BYTES + 1];
	UcKey longest = uc_key_from_bytes(zeros, UC_MAX_KEY_BYTES);
	UcKey too_long = uc_key_from_bytes(zeros, UC_MAX_KEY_BYTES + 1);
	UcBuffer map = write_keys(host_of(state), UC_FAMILY_BYTEA, &longest, 1);

	assert_true(test_validate(*state, UC_KIND_MAP, uc_value_span(&map)));
	uc_buffer_free(host_of(state), &map);
	assert_refused(host_of(state), write_keys(host_of(state), UC_FAMILY_BYTEA, &too_long, 1),
				   "impossible length");
}

/* Only the header's own bytes are read, so the rest need not exist. */
static void
read_header_of_size(UcHost *host, void *size)
{
	UcHeader header = {.kind = UC_KIND_SKETCH,
					   .value_type = make_value_type(params_case(0), UC_FAMILY_NONE),
					   .count = 1,
					   .size = UC_SKETCH_HEADER_BYTES};
	uint8_t bytes[UC_MAP_HEADER_BYTES];

	uc_header_write(&header, bytes);
	uc_header_read(host, UC_KIND_SKETCH, bytes, *(size_t *) size);
}

static void
a_value_may_be_as_large_as_the_limit(void **state)
{
	TestHost *host = *state;

	assert_true(test_host_try(host, read_header_of_size, &(size_t){UC_MAX_VALUE_BYTES}));
	assert_false(test_host_try(host, read_header_of_size, &(size_t){UC_MAX_VALUE_BYTES + 1}));
	assert_int_equal(host->error, UC_ERROR_VALUE_SIZE);
}

static void
look_up_last_number(UcHost *host, void *map)
{
	UcKey key = uc_key_from_signed(3 * UC_BLOCK_ENTRIES - 1, 8);

	test_lookup(host, uc_value_span(map), &key);
}

/* A lookup does not check the checksum, so it must check where the directory sends it. */
static void
a_lookup_stays_inside_the_value(void **state)
{
	UcBuffer map = write_numbers(host_of(state), 0, 0);
	UcHeader header = uc_header_of(host_of(state), UC_KIND_MAP, uc_value_span(&map));
	TestHost host;

	/* The root starts with the offset of the first leaf. Move all leaves on, a byte at a time. */
	test_host_init(&host);
	for (uint32_t shift = 1; shift <= header.size; shift++)
	{
		bool found;

		uc_store(map.data + UC_HEADROOM + header.root, UC_MAP_HEADER_BYTES + shift,
				 UC_CHILD_OFFSET_BYTES);
		found = test_host_try(&host, look_up_last_number, &map);
		test_host_reset(&host);
		if (header.root + shift > header.size)
			assert_true(!found && strstr(host.detail, "outside the value") != NULL);
	}
	uc_buffer_free(host_of(state), &map);
}

/*
 * One leaf of long keys with a shared prefix, and of sketches so large that the writer
 * would give each its own leaf. Written again, it would repeat the prefix for every key.
 */
static UcBuffer
write_overfull_leaf(UcHost *host)
{
	static uint8_t bytes[UC_MAX_KEY_BYTES];
	UcParams params = uc_params(15, 0);
	UcWriter writer;
	UcSketch sketch;
	UcView view;

	uc_sketch_init(&sketch, host, params);
	uc_sketch_add_hash(&sketch, test_hash(1));
	uc_sketch_densify(&sketch);
	view = uc_sketch_view(&sketch);

	uc_writer_init(&writer, host, make_value_type(params, UC_FAMILY_BYTEA), 0);
	for (uint8_t i = 0; i < UC_BLOCK_ENTRIES; i++)
	{
		UcKey key;

		bytes[sizeof(bytes) - 1] = i;
		key = uc_key_from_bytes(bytes, sizeof(bytes));
		uc_payload_write(host, &writer.payloads, &view);
		uc_writer_note_entry(&writer, &key, view.count);
	}
	uc_sketch_free(&sketch);
	return uc_writer_finish(&writer);
}

static void
validation_writes_little_more_than_it_was_given(void **state)
{
	UcBuffer map = write_overfull_leaf(host_of(state));

	assert_in_range(assert_refused(host_of(state), map, "canonical"), 1, 5 * map.size);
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
	test_seal(value.data + UC_HEADROOM, value.size - UC_HEADROOM);

	outcome = refusal_of(UC_KIND_SKETCH, uc_value_span(&value).data, uc_value_span(&value).size);
	assert_non_null(strstr(outcome.detail, "canonical"));
	uc_buffer_free(host_of(state), &value);
}

static void
check_damaged_payloads(UcParams params, UcBuffer payload)
{
	UcSpan whole = {payload.data, payload.size};

	for (size_t cut = 0; cut < payload.size; cut++)
		assert_int_equal(compare_dense_readers(params, (UcSpan){payload.data, cut}), ALL_REFUSE);
	for (size_t bit = 0; bit < 8 * payload.size; bit++)
	{
		payload.data[bit / 8] ^= (uint8_t) (1 << bit % 8);
		assert_int_not_equal(compare_dense_readers(params, whole), THEY_DIFFER);
		payload.data[bit / 8] ^= (uint8_t) (1 << bit % 8);
	}
}

/* A lookup has no checksum to go by, so the payload's own checks are all that it has. */
static void
damaged_dense_payloads_fare_as_with_the_reference(void **state)
{
	for (int test = 0; test < 6; test++)
	{
		UcParams params = test < 3 ? uc_params(8, 0) : uc_params(6, 5);
		UcBuffer payload = {0};
		UcSketch sketch;
		UcView view;

		uc_sketch_init(&sketch, host_of(state), params);
		for (uint64_t id = 0; id < (params.sparse_max + 8) << 2 * (test % 3); id++)
			uc_sketch_add_hash(&sketch, test_hash(id));
		view = uc_sketch_view(&sketch);
		assert_non_null(view.dense);
		uc_payload_write(host_of(state), &payload, &view);
		check_damaged_payloads(params, payload);
		uc_buffer_free(host_of(state), &payload);
		uc_sketch_free(&sketch);
	}
}

/* The verdict on 256 registers, all at index 0 but one, with a list of "first" and then 4s. */
static Verdict
verdict_on_index(unsigned k, uint8_t list_size, uint8_t first, unsigned address, unsigned index)
{
	uint8_t bytes[1024] = {(uint8_t) k, list_size, first};
	UcBitWriter writer = {.next = bytes + 2 + list_size};

	memset(bytes + 3, 4, list_size - 1U);
	for (unsigned at = 0; at < 256; at++)
		uc_put_rice(&writer, at == address ? index : 0, k);
	return compare_dense_readers(uc_params(8, 0),
								 (UcSpan){bytes, (size_t) (uc_bits_end(&writer) - bytes)});
}

static void
a_place_must_be_in_the_list(void **state)
{
	for (unsigned k = 0; k <= 4; k++)
	{
		for (unsigned address = 0; address < 256; address += 5)
		{
			assert_int_equal(verdict_on_index(k, 3, 8, address, 2), ALL_ACCEPT);
			assert_int_equal(verdict_on_index(k, 3, 8, address, 3), ALL_REFUSE);
			assert_int_equal(verdict_on_index(k, 255, 8, address, 254), ALL_ACCEPT);
			assert_int_equal(verdict_on_index(k, 255, 8, address, 255), ALL_REFUSE);

			/* In one byte these would wrap around to indexes that are in the list. */
			assert_int_equal(verdict_on_index(k, 255, 8, address, 256), ALL_REFUSE);
			assert_int_equal(verdict_on_index(k, 255, 8, address, 600), ALL_REFUSE);
		}
	}
}

static void
a_dense_sketch_must_have_an_id(void **state)
{
	assert_int_equal(verdict_on_index(0, 2, 0, 77, 1), ALL_ACCEPT);
	assert_int_equal(verdict_on_index(0, 2, 0, 77, 0), ALL_REFUSE);
}

int
run_damage_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(every_cut_and_flipped_bit_is_refused),
		UNIT_TEST(huge_claims_allocate_nothing),
		UNIT_TEST(impossible_shapes_are_refused),
		UNIT_TEST(crafted_maps_are_refused),
		UNIT_TEST(keys_must_ascend_within_and_across_leaves),
		UNIT_TEST(leaves_must_not_outnumber_the_header),
		UNIT_TEST(a_key_may_be_as_long_as_the_limit),
		UNIT_TEST(a_value_may_be_as_large_as_the_limit),
		UNIT_TEST(a_lookup_stays_inside_the_value),
		UNIT_TEST(validation_writes_little_more_than_it_was_given),
		UNIT_TEST(padding_must_be_canonical),
		UNIT_TEST(damaged_dense_payloads_fare_as_with_the_reference),
		UNIT_TEST(a_place_must_be_in_the_list),
		UNIT_TEST(a_dense_sketch_must_have_an_id),
	};

	return cmocka_run_group_tests_name("damage", tests, NULL, NULL);
}
