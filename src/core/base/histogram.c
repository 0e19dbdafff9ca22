/*
 * Counting bytes.
 */
#include "core/base/histogram.h"

#include "core/base/vector.h"

/* Neighbours are counted apart, so that equal ones need not wait for the same counter. */
#define WAYS 4

uint8_t
uc_greatest_byte(const uint8_t *bytes, size_t count)
{
	UcBytes greatest = {0};
	uint8_t result = 0;

	assert(count > 0 && count % UC_VECTOR_BYTES == 0);
	for (size_t at = 0; at < count; at += UC_VECTOR_BYTES)
		greatest = uc_bytes_max(greatest, uc_bytes_load(bytes + at));
	for (int i = 0; i < UC_VECTOR_BYTES; i++)
		result = (uint8_t) uc_max(result, greatest[i]);
	return result;
}

void
uc_histogram(UcHistogram *histogram, const uint8_t *bytes, size_t count)
{
	unsigned limit = uc_greatest_byte(bytes, count) + 1U;
	uint32_t ways[WAYS][UC_BYTE_VALUES];

	for (int way = 0; way < WAYS; way++)
		memset(ways[way], 0, limit * sizeof(uint32_t));
	for (const uint8_t *end = bytes + count; bytes < end; bytes += 16)
#pragma GCC unroll 16
		for (int i = 0; i < 16; i++)
			ways[i % WAYS][bytes[i]]++;

	histogram->limit = limit;
	for (unsigned value = 0; value < limit; value++)
		histogram->counts[value] =
			ways[0][value] + ways[1][value] + ways[2][value] + ways[3][value];
}
