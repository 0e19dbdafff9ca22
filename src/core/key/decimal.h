/*
 * The canonical bytes of the numeric family.
 *
 * A class byte, 1 to 6, for -Infinity, negative, zero, positive, Infinity and
 * NaN. A positive number 0.d1d2d3... * 10^e, with neither its first digit nor
 * its last 0, goes on with e + 2^23 in three big-endian bytes and then one byte,
 * 1 + 10 * d1 + d2, for each pair of digits. A negative number has those bytes
 * inverted and ends in 0xFF, so that more digits sort lower.
 */
#ifndef UC_DECIMAL_H
#define UC_DECIMAL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define UC_DECIMAL_BYTES(text_length) ((text_length) / 2 + 6)
#define UC_DECIMAL_TEXT_BYTES(length) (2 * (length) + 16)

/* "text" is as numeric_out writes it. Returns the number of bytes. */
size_t uc_decimal_from_text(const char *text, uint8_t *bytes);

/* Writes valid bytes in a notation that numeric_in reads. */
void uc_decimal_to_text(const uint8_t *bytes, size_t length, char *text);

/* Whether the bytes are canonical, and their number is within the range of numeric. */
bool uc_decimal_is_valid(const uint8_t *bytes, size_t length);

#endif
