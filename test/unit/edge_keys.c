/*
 * Keys that only just differ: they have the same head, or the same bytes once they are padded.
 */
#include "unit.h"

#include "core/format/value.h"
#include "core/map/merge.h"

#define LONGEST 26
#define FILLS 3

/* Bytes that are all the same, but for a number in the first two. */
static UcKey
filled_key(uint8_t room[KEY_ROOM], uint8_t fill, size_t length, uint16_t number)
{
	memset(room, fill, KEY_ROOM);
	room[0] ^= (uint8_t) (number >> 8);
	room[1] ^= (uint8_t) number;
	return uc_key_from_bytes(room, length);
}

/* Short keys come first, so a spool is widened step by step. A fill may look like a length. */
static UcBuffer
map_of_growing_keys(UcHost *host, size_t longest, uint16_t keys_per_length)
{
	static const uint8_t fills[FILLS] = {0, 7, UINT8_MAX};
	uint8_t room[KEY_ROOM];
	UcBuilder builder;

	uc_builder_init(&builder, host, make_value_type(params_case(0), UC_FAMILY_BYTEA));
	for (size_t length = 2; length <= longest; length++)
		for (unsigned i = 0; i < FILLS * keys_per_length; i++)
		{
			UcKey key = filled_key(room, fills[i % FILLS], length, (uint16_t) (i / FILLS));

			uc_builder_add(&builder, &key, test_hash(i + length));
		}
	return finish_map(&builder);
}

static void
a_spool_widens_without_changing_a_key(void **state)
{
	TestHost *host = *state;

	for (size_t longest = 2; longest <= LONGEST; longest++)
		for (uint16_t keys = 1; keys <= 200; keys *= 200)
		{
			UcBuffer in_table;

			/* Without memory to spare, only the first few rows are spooled. */
			host->work_bytes = 0;
			in_table = map_of_growing_keys(&host->base, longest, keys);
			uc_validate(&host->base, UC_KIND_MAP, uc_value_span(&in_table));
			assert_int_equal(uc_header_of(&host->base, UC_KIND_MAP, uc_value_span(&in_table)).count,
							 (longest - 1) * FILLS * keys);

			host->work_bytes = (size_t) 1 << 30;
			assert_same_and_free(&host->base, &in_table,
								 map_of_growing_keys(&host->base, longest, keys));
			uc_buffer_free(&host->base, &in_table);
		}
}

/* Each bit of "chosen" is a key. Some choices have one length until their last keys. */
static UcBuffer
map_of_chosen_keys(UcHost *host, UcValueType value_type, unsigned chosen)
{
	static const struct
	{
		uint8_t fill;
		size_t length;
	} keys[] = {{0, 8}, {1, 8}, {1, 9}, {1, 10}, {UINT8_MAX, 8}};
	uint8_t room[KEY_ROOM];
	UcBuilder builder;

	uc_builder_init(&builder, host, value_type);
	for (size_t i = 0; i < COUNT_OF(keys); i++)
		if (chosen >> i & 1)
		{
			UcKey key = filled_key(room, keys[i].fill, keys[i].length, 0);

			uc_builder_add(&builder, &key, test_hash(i));
		}
	return finish_map(&builder);
}

static void
a_merge_tells_equal_heads_apart(void **state)
{
	enum
	{
		CHOICES = 32
	};
	UcHost *host = host_of(state);
	UcValueType value_type = make_value_type(params_case(0), UC_FAMILY_BYTEA);
	UcBuffer maps[CHOICES];

	for (unsigned i = 0; i < CHOICES; i++)
		maps[i] = map_of_chosen_keys(host, value_type, i);
	for (unsigned a = 0; a < CHOICES; a++)
		for (unsigned b = 0; b < CHOICES; b++)
		{
			UcSpan inputs[] = {uc_value_span(&maps[a]), uc_value_span(&maps[b])};

			assert_same_and_free(host, &maps[a | b], uc_merge(host, value_type, inputs, 2, NULL));
		}
	for (unsigned i = 0; i < CHOICES; i++)
		uc_buffer_free(host, &maps[i]);
}

int
run_edge_key_tests(void)
{
	const struct CMUnitTest tests[] = {
		UNIT_TEST(a_spool_widens_without_changing_a_key),
		UNIT_TEST(a_merge_tells_equal_heads_apart),
	};

	return cmocka_run_group_tests_name("edge keys", tests, NULL, NULL);
}
