/*
 * How often each value occurs among many bytes.
 */
#ifndef UC_HISTOGRAM_H
#define UC_HISTOGRAM_H

#include "core/base/bytes.h"

typedef struct UcHistogram
{
	unsigned limit; /* one more than the greatest byte; the counts from here on are not set */
	uint32_t counts[UC_BYTE_VALUES];
} UcHistogram;

/* For both functions, "count" is a multiple of 16 and not 0. */
void uc_histogram(UcHistogram *histogram, const uint8_t *bytes, size_t count);
uint8_t uc_greatest_byte(const uint8_t *bytes, size_t count);

#endif
