/*
 * The reference for dense payloads. Nothing here is meant to be fast.
 */
#include "reference.h"

#include <stdlib.h>

#include "core/format/payload.h"
#include "core/sketch/estimate.h"
#include "core/sketch/registers.h"
#include "testhost.h"

#define MAX_ORDER 4

unsigned
reference_get_rice(UcBitReader *reader, unsigned k)
{
	unsigned high = uc_get_unary(reader, UINT8_MAX >> k);

	return high << k | (unsigned) uc_get_bits(reader, k);
}

/* Lists the values in use, commonest first and then lowest first. Returns how many there are. */
static unsigned
list_values(const uint32_t *counts, uint8_t *values)
{
	unsigned size = 0;

	for (unsigned value = 0; value <= UINT8_MAX; value++)
	{
		unsigned index = size;

		if (counts[value] == 0)
			continue;
		for (; index > 0 && counts[values[index - 1]] < counts[value]; index--)
			values[index] = values[index - 1];
		values[index] = (uint8_t) value;
		size++;
	}
	return size;
}

void
reference_write_dense(UcHost *host, UcBuffer *out, const UcView *view)
{
	UcParams params = view->params;
	uint32_t registers = uc_dense_registers(params);
	uint8_t *start = uc_buffer_reserve(host, out, 300 + (size_t) registers * 16);
	uint8_t *values = start + 2;
	uint32_t counts[UINT8_MAX + 1] = {0};
	uint64_t fewest_bits = UINT64_MAX;
	UcBitWriter writer;
	unsigned size;
	unsigned k = 0;

	for (uint32_t address = 0; address < registers; address++)
		counts[view->dense[address]]++;
	size = list_values(counts, values);
	for (unsigned order = 0; order <= MAX_ORDER; order++)
	{
		uint64_t bits = 0;

		for (unsigned index = 0; index < size; index++)
			bits += (uint64_t) counts[values[index]] * ((index >> order) + 1 + order);
		k = bits < fewest_bits ? order : k;
		fewest_bits = uc_min(bits, fewest_bits);
	}
	start[0] = (uint8_t) k;
	start[1] = (uint8_t) size;

	writer = (UcBitWriter){.next = values + size};
	for (uint32_t address = 0; address < registers; address++)
		uc_put_rice(&writer,
					(unsigned) ((uint8_t *) memchr(values, view->dense[address], size) - values),
					k);
	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		if (view->dense[address] != 0)
			uc_put_bits(&writer, uc_dense_minhash(params, view->dense, address),
						params.minhash_bits);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

/* One reader's attempt at a payload. */
typedef struct Reading
{
	UcParams params;
	UcSpan payload;
	UcBuffer scratch;
	UcView view;
} Reading;

static bool
is_register(uint8_t value)
{
	return uc_register_rank(value) <= UC_MAX_LEVEL + 1 && uc_register_merge(value, 0) == value;
}

static void
read_by_reference(UcHost *host, void *argument)
{
	Reading *reading = argument;
	UcParams params = reading->params;
	UcSpan payload = reading->payload;
	uint32_t registers = uc_dense_registers(params);
	UcBitReader reader = {.host = host, .stream = payload};
	const uint8_t *values;
	uint8_t *dense;
	unsigned k;
	unsigned size;
	unsigned any = 0;

	if (payload.size < 2 || payload.size < 2U + payload.data[1] + registers / 8 ||
		payload.data[0] > MAX_ORDER)
		uc_malformed(host, "A dense sketch's size does not match its number of registers.");
	k = payload.data[0];
	size = payload.data[1];
	values = payload.data + 2;
	for (unsigned index = 0; index < size; index++)
		if (!is_register(values[index]))
			uc_malformed(host, "A dense sketch has an impossible register.");

	dense = uc_buffer_reserve(host, &reading->scratch, uc_dense_bytes(params));
	reader.position = 8 * (size_t) (2 + size);
	for (uint32_t address = 0; address < registers; address++)
	{
		unsigned index = reference_get_rice(&reader, k);

		if (index >= size)
			uc_malformed(host, "A dense sketch has an impossible register.");
		any |= dense[address] = values[index];
	}
	if (any == 0)
		uc_malformed(host, "A dense sketch is empty.");

	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		uc_dense_set_minhash(params, dense, address,
							 dense[address] != 0 ? uc_get_bits(&reader, params.minhash_bits) : 0);
	reading->view = uc_view_dense(params, dense);
}

static void
read_by_engine(UcHost *host, void *argument)
{
	Reading *reading = argument;

	reading->view = uc_payload_read(host, reading->params, reading->params.sparse_max + 1,
									reading->payload, &reading->scratch);
}

static void
skim_by_engine(UcHost *host, void *argument)
{
	Reading *reading = argument;

	reading->view = uc_payload_skim(host, reading->params, reading->params.sparse_max + 1,
									reading->payload, &reading->scratch);
}

/* Whether a tally has exactly the cells of a view's registers, taken one by one. */
static bool
tallies(const UcTally *tally, const UcView *view)
{
	UcTally expected = {0};

	for (uint32_t address = 0; address < uc_dense_registers(view->params); address++)
		uc_tally_add(&expected, view->dense[address], 1);
	return tally->unseen == expected.unseen &&
		   memcmp(tally->seen, expected.seen, sizeof(expected.seen)) == 0;
}

static bool
views_agree(const UcView *expected, const UcView *read, const UcView *skimmed)
{
	return memcmp(read->dense, expected->dense, uc_dense_bytes(expected->params)) == 0 &&
		   tallies(skimmed->tally, expected) && uc_estimate(skimmed) == uc_estimate(read);
}

Verdict
compare_dense_readers(UcParams params, UcSpan payload)
{
	/* In an exact copy, AddressSanitizer sees any read past the end. */
	uint8_t *copy = memcpy(malloc(payload.size + (payload.size == 0)), payload.data, payload.size);
	Reading expected = {.params = params, .payload = {copy, payload.size}};
	Reading read = expected;
	Reading skimmed = expected;
	Verdict verdict = THEY_DIFFER;
	TestHost host;
	int accepted;

	test_host_init(&host);
	accepted = test_host_try(&host, read_by_reference, &expected);
	accepted += test_host_try(&host, read_by_engine, &read);
	accepted += test_host_try(&host, skim_by_engine, &skimmed);
	if (accepted == 0)
		verdict = ALL_REFUSE;
	else if (accepted == 3 && views_agree(&expected.view, &read.view, &skimmed.view))
		verdict = ALL_ACCEPT;
	test_host_reset(&host);
	free(copy);
	return verdict;
}
