/*
 * Streams of bits, lowest bit of each byte first, and two codes for numbers.
 *
 *     Rice(k)        v >> k zeros, a one, and the low k bits of v
 *     Exp-Golomb(k)  z zeros, a one, and v - (2^z - 1) * 2^k in z + k bits,
 *                    for the only z that makes that fit
 *
 * Rice is the tighter when values are known to be small. Exp-Golomb gives any
 * value a short code, so one outlier does not spoil a block.
 */
#ifndef UC_BITS_H
#define UC_BITS_H

#include "core/base/buffer.h"

/* The bits that one 8-byte load or store is sure to cover, at whatever bit it starts. */
#define UC_STEP_BITS 56

/* The longest Exp-Golomb code, and the bytes that a writer may overwrite after its last code. */
#define UC_MAX_CODE_BYTES 17
#define UC_WRITER_SLACK 8

typedef struct UcBitWriter
{
	uint8_t *next;
	uint64_t pending;
	unsigned pending_bits; /* below 8 between calls */
} UcBitWriter;

/* Writes a value below 2^bits, where "bits" is at most UC_STEP_BITS. */
static inline void
uc_put_bits(UcBitWriter *writer, uint64_t value, unsigned bits)
{
	uint64_t pending = writer->pending | value << writer->pending_bits;
	unsigned total = writer->pending_bits + bits;

	assert(bits <= UC_STEP_BITS && value >> bits == 0 && writer->pending_bits < 8);
	uc_store(writer->next, pending, 8);
	writer->next += total / 8;
	writer->pending = pending >> (total & ~7U);
	writer->pending_bits = total % 8;
}

/* Writes so many zeros, and then a one. */
static inline void
uc_put_unary(UcBitWriter *writer, unsigned zeros)
{
	for (; zeros >= 32; zeros -= 32)
		uc_put_bits(writer, 0, 32);
	uc_put_bits(writer, UINT64_C(1) << zeros, zeros + 1);
}

/* Writes one code. uc_rice_write_indexes is faster for a long series. */
static inline void
uc_put_rice(UcBitWriter *writer, unsigned value, unsigned k)
{
	uc_put_unary(writer, value >> k);
	uc_put_bits(writer, value & uc_low_mask(k), k);
}

/* "value" is below UINT64_MAX. */
UC_ALWAYS_INLINE void
uc_put_golomb(UcBitWriter *writer, uint64_t value, unsigned k)
{
	unsigned zeros = uc_highest_bit((value >> k) + 1);
	uint64_t rest = value - (uc_low_mask(zeros) << k);

	if (uc_likely(2 * zeros + 1 + k <= UC_STEP_BITS))
		uc_put_bits(writer, (2 * rest + 1) << zeros, 2 * zeros + 1 + k);
	else
	{
		unsigned low_bits = (zeros + k) / 2;

		uc_put_unary(writer, zeros);
		uc_put_bits(writer, rest & uc_low_mask(low_bits), low_bits);
		uc_put_bits(writer, rest >> low_bits, zeros + k - low_bits);
	}
}

/* The end of the stream, padded with zeros to a whole byte. */
static inline uint8_t *
uc_bits_end(const UcBitWriter *writer)
{
	return writer->next + (writer->pending_bits > 0);
}

/*
 * The k for coding the gaps between "count" ascending words, each shifted right
 * and less one: their mean bit length, which an outlier barely moves.
 */
static inline unsigned
uc_gap_order(const uint64_t *words, size_t count, unsigned shift)
{
	uint64_t total = 0;

	for (size_t i = 1; i < count; i++)
		total += uc_bit_length(((words[i] - words[i - 1]) >> shift) - 1);
	return count > 1 ? (unsigned) uc_min(total / (count - 1), 63) : 0;
}

/* A reader fails rather than go past the end of its stream. */
typedef struct UcBitReader
{
	UcHost *host;
	UcSpan stream;
	size_t position; /* in bits */
} UcBitReader;

/* At least the next UC_STEP_BITS bits, with zeros for any past the end. */
UC_ALWAYS_INLINE uint64_t
uc_peek_bits(const UcBitReader *reader)
{
	size_t byte = reader->position / 8;
	uint64_t word = 0;

	if (uc_likely(byte + 8 <= reader->stream.size))
		word = uc_load(reader->stream.data + byte, 8);
	else
		for (size_t i = reader->stream.size; i > byte; i--)
			word = word << 8 | reader->stream.data[i - 1];
	return word >> (reader->position % 8);
}

/* Moves past bits that have been peeked at. This is where the end of the stream is checked. */
UC_ALWAYS_INLINE void
uc_skip_bits(UcBitReader *reader, unsigned bits)
{
	reader->position += bits;
	if (uc_unlikely(reader->position > 8 * reader->stream.size))
		uc_malformed(reader->host, "A stream of codes ends too soon.");
}

/* Reads a number of at most UC_STEP_BITS bits. */
UC_ALWAYS_INLINE uint64_t
uc_get_bits(UcBitReader *reader, unsigned bits)
{
	uint64_t value = uc_peek_bits(reader) & uc_low_mask(bits);

	uc_skip_bits(reader, bits);
	return value;
}

/* Reads zeros up to a one, and returns how many they were. Fails if they are more than "most". */
UC_ALWAYS_INLINE unsigned
uc_get_unary(UcBitReader *reader, unsigned most)
{
	unsigned zeros = 0;
	unsigned step;

	do
	{
		step = uc_lowest_bit(uc_peek_bits(reader) | UINT64_C(1) << UC_STEP_BITS);
		zeros += step;
		if (uc_unlikely(zeros > most))
			uc_malformed(reader->host, "A code is out of range.");
		uc_skip_bits(reader, step + (step < UC_STEP_BITS));
	} while (uc_unlikely(step == UC_STEP_BITS));
	return zeros;
}

/* "k" is below 64. A code too large for 64 bits fails or wraps around. */
UC_ALWAYS_INLINE uint64_t
uc_get_golomb(UcBitReader *reader, unsigned k)
{
	uint64_t word = uc_peek_bits(reader);
	unsigned zeros = uc_lowest_bit(word | UINT64_C(1) << UC_STEP_BITS);
	uint64_t rest;

	if (uc_likely(2 * zeros + 1 + k <= UC_STEP_BITS))
	{
		rest = (word >> (zeros + 1)) & uc_low_mask(zeros + k);
		uc_skip_bits(reader, 2 * zeros + 1 + k);
	}
	else
	{
		unsigned low_bits;

		zeros = uc_get_unary(reader, k > 0 ? 64 - k : 63);
		low_bits = (zeros + k) / 2;
		rest = uc_get_bits(reader, low_bits);
		rest |= uc_get_bits(reader, zeros + k - low_bits) << low_bits;
	}
	return rest + (uc_low_mask(zeros) << k);
}

/*
 * Given words[0], reads the gaps to the other words in Exp-Golomb(k), as by uc_get_golomb. A
 * load takes longer than a code, so each load serves as many codes as usually fit in it.
 */
static inline void
uc_get_gaps(UcBitReader *reader, unsigned k, uint64_t *words, size_t count)
{
	size_t codes_per_load = UC_STEP_BITS / (k + 4);
	uint64_t last = words[0];

	for (size_t i = 1; i < count;)
	{
		uint64_t loaded = uc_peek_bits(reader);
		unsigned used = 0;

		for (size_t end = uc_min(count, i + codes_per_load); i < end; i++)
		{
			unsigned zeros = uc_lowest_bit(loaded | UINT64_C(1) << UC_STEP_BITS);
			unsigned bits = 2 * zeros + 1 + k;
			uint64_t mask;

			if (uc_unlikely(used + bits > UC_STEP_BITS))
				break;
			mask = uc_low_mask(zeros + k);
			words[i] = last += (loaded >> (zeros + 1) & mask) + mask - uc_low_mask(k) + 1;
			loaded >>= bits;
			used += bits;
		}
		if (uc_likely(used > 0))
			uc_skip_bits(reader, used);
		else
			words[i++] = last += uc_get_golomb(reader, k) + 1;
	}
}

/* Long series of numbers below 256 in Rice(k), which rice.c reads and writes several at a time. */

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
