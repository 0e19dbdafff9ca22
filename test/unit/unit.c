/*
 * The unit tests' fixtures, and their entry point.
 */
#include "unit.h"

#include <stdio.h>
#include <stdlib.h>

int
unit_setup(void **state)
{
	TestHost *host = malloc(sizeof(TestHost));

	test_host_init(host);
	*state = host;
	return 0;
}

int
unit_teardown(void **state)
{
	TestHost *host = *state;
	bool leaked = host->base.used != 0 || host->allocations != NULL;

	test_host_reset(host);
	free(host);
	return leaked ? -1 : 0;
}

UcParams
params_case(size_t index)
{
	static const int bits[PARAMS_CASES][2] = {{10, 0}, {4, 0},	{6, 4},	 {11, 0}, {12, 0},
											  {7, 9},  {8, 18}, {6, 30}, {7, 51}};

	return uc_params(bits[index][0], bits[index][1]);
}

Row *
make_rows(uint64_t seed, size_t count, uint32_t keys)
{
	Row *rows = malloc(count * sizeof(Row));
	uint64_t random = seed << 32;

	for (size_t i = 0; i < count; i++)
	{
		uint32_t range = (keys >> test_random(&random) % uc_bit_length(keys)) + 1;

		rows[i].key = (uint32_t) (test_random(&random) % range);
		rows[i].id = test_random(&random) % (4 * count / (rows[i].key + 1) + 2);
	}
	return rows;
}

void
shuffle_rows(uint64_t seed, Row *rows, size_t count)
{
	for (; count > 1; count--)
	{
		size_t other = test_random(&seed) % count;
		Row swapped = rows[other];

		rows[other] = rows[count - 1];
		rows[count - 1] = swapped;
	}
}

static UcKey
make_address(uint32_t number, uint32_t scattered, uint8_t room[KEY_ROOM])
{
	UcInet inet = {.size = number % 5 == 0 ? 16 : 4};

	inet.mask_bits = (uint8_t) (number % 7 == 0 ? number % 33 : 8U * inet.size);
	uc_store(inet.address, scattered, 4);
	return uc_key_from_inet(&inet, room);
}

/* An integer of any size or NULL, and then bytes that need escapes. */
static UcKey
make_row(uint32_t number, uint32_t scattered, uint8_t room[KEY_ROOM])
{
	UcKey bytes = uc_key_from_word(number, number < 256 ? 1 : 4);
	uint8_t *end = number % 11 == 0
					   ? uc_put_null_field(room)
					   : uc_put_integer_field(room, (int32_t) scattered >> number % 32);

	return uc_key_from_bytes(room, (size_t) (uc_put_field(end, UC_FAMILY_BYTEA, &bytes) - room));
}

UcKey
make_key(UcFamily family, uint32_t number, uint8_t room[KEY_ROOM])
{
	static const char *const prefixes[] = {"", "k", "https://example.org/a/long/shared/prefix/"};
	uint32_t scattered = number * 2654435761U;

	memset(room, 0, KEY_ROOM);
	switch (family)
	{
		case UC_FAMILY_INTEGER:
			return uc_key_from_signed(
				(int32_t) scattered * (number % 4 == 3 ? INT64_C(1) << 32 : 1), 8);
		case UC_FAMILY_INET:
			return make_address(number, scattered, room);
		case UC_FAMILY_ROW:
			return make_row(number, scattered, room);
		case UC_FAMILY_TEXT:
			return uc_key_from_bytes(room, (size_t) snprintf((char *) room, KEY_ROOM, "%s%u",
															 prefixes[number % 3], number));
		case UC_FAMILY_UUID:
			uc_store(room + (size_t) (number % 4) * 4, scattered, 4);
			return uc_key_from_bytes(room, 16);
		default:
			/* Byte strings that differ only in their trailing zeros, and the empty one. */
			uc_store(room, number / 16, 4);
			return uc_key_from_bytes(room, number < 16 ? number : 4 + number % 16);
	}
}

UcValueType
make_value_type(UcParams params, UcFamily key_family)
{
	UcValueType value_type = {
		.params = params, .key_family = key_family, .id_family = UC_FAMILY_INTEGER};

	if (key_family == UC_FAMILY_ROW)
		value_type.key_shape = (UcShape){2, {UC_FAMILY_INTEGER, UC_FAMILY_BYTEA}};
	return value_type;
}

UcBuffer
finish_map(UcBuilder *builder)
{
	const UcBuffer *result = uc_builder_result(builder);
	UcBuffer copy = {0};

	uc_buffer_append(builder->host, &copy, result->data, result->size);
	uc_builder_free(builder);
	return copy;
}

UcBuffer
make_map(UcHost *host, UcValueType value_type, const Row *rows, size_t count)
{
	UcBuilder builder;

	uc_builder_init(&builder, host, value_type);
	for (size_t i = 0; i < count; i++)
	{
		uint8_t room[KEY_ROOM];
		UcKey key = make_key(value_type.key_family, rows[i].key, room);

		uc_builder_add(&builder, &key, test_hash(rows[i].id));
	}
	return finish_map(&builder);
}

void
assert_same_and_free(UcHost *host, const UcBuffer *expected, UcBuffer found)
{
	assert_int_equal(expected->size, found.size);
	assert_true(memcmp(uc_value_span(expected).data, uc_value_span(&found).data,
					   uc_value_span(&found).size) == 0);
	uc_buffer_free(host, &found);
}

int
main(void)
{
	uc_set_secret(UINT64_C(0x0123456789ABCDEF));
	return run_code_tests() + run_family_tests() + run_sketch_tests() + run_frame_tests() +
			   run_map_tests() + run_edge_key_tests() + run_subset_tests() + run_damage_tests() +
			   run_grouper_tests() + run_tracker_tests() !=
		   0;
}
