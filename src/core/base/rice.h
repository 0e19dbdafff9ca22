/*
 * Long series of numbers below 256 in Rice(k), read and written several at a time.
 * bits.h describes the code and the streams.
 */
#ifndef UC_RICE_H
#define UC_RICE_H

#include "core/base/bits.h"

/* The greatest k in the format. The reader keeps 12 bits for each k from 0 up, all in one word. */
#define UC_MAX_RICE_ORDER 4

/* The bytes that reading may overwrite after the numbers that were asked for. */
#define UC_RICE_SLACK 8

/*
 * Reads one or more numbers, from a reader that is at the start of a byte. Fails if the
 * stream ends too soon, or if a number is above 255. The first call for each k fills a static
 * table, and must not run in two threads at once.
 */
void uc_rice_read(UcBitReader *reader, unsigned k, uint8_t *numbers, size_t count);

/*
 * Writes, for each of "count" bytes, its index in a list of distinct bytes. All must be
 * in the list, and "count" is a multiple of 8. Returns a writer that can go on from there.
 */
UcBitWriter uc_rice_write_indexes(uint8_t *to, unsigned k, UcSpan list, const uint8_t *bytes,
								  size_t count);

#endif
