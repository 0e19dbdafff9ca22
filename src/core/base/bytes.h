/*
 * Words in memory, whatever the machine's byte order and alignment rules, and
 * the few compiler builtins that the engine uses (gcc and clang have them all).
 */
#ifndef UC_BYTES_H
#define UC_BYTES_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define UC_BYTE_VALUES (UINT8_MAX + 1)

/* For hot functions, above all those whose branches vanish when an argument is a constant. */
#define UC_ALWAYS_INLINE static inline __attribute__((always_inline))
#define UC_NOINLINE __attribute__((noinline))
#define uc_likely(x) __builtin_expect((x) != 0, 1)
#define uc_unlikely(x) __builtin_expect((x) != 0, 0)

/*
 * A prefetch that misses the TLB holds up the processor. So the engine makes them
 * in bursts, from loops without unpredictable branches, where such misses overlap.
 */
static inline void
uc_prefetch(const void *address)
{
	__builtin_prefetch(address);

	/* Without this, gcc takes a function that only prefetches for one that does nothing. */
	__asm__ volatile("");
}

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define UC_LITTLE(bits, x) __builtin_bswap##bits(x)
#define UC_BIG(bits, x) (x)
#else
#define UC_LITTLE(bits, x) (x)
#define UC_BIG(bits, x) __builtin_bswap##bits(x)
#endif

static inline uint64_t
uc_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t
uc_max(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/* a - b, or 0 if that would be negative. */
static inline size_t
uc_excess(size_t a, size_t b)
{
	return a > b ? a - b : 0;
}

/* condition ? a : b, as arithmetic: for conditions that a branch could not predict. */
static inline uint32_t
uc_choose(bool condition, uint32_t a, uint32_t b)
{
	return b ^ ((a ^ b) & -(uint32_t) condition);
}

/* The position of the lowest set bit; x is not 0. */
static inline unsigned
uc_lowest_bit(uint64_t x)
{
	assert(x != 0);
	return (unsigned) __builtin_ctzll(x);
}

/* The position of the highest set bit; x is not 0. */
static inline unsigned
uc_highest_bit(uint64_t x)
{
	assert(x != 0);
	return 63 - (unsigned) __builtin_clzll(x);
}

/* The bits needed to write x. */
static inline unsigned
uc_bit_length(uint64_t x)
{
	return uc_highest_bit(x | 1) + (x != 0);
}

/* A word with its lowest "bits" bits set; "bits" is below 64. */
static inline uint64_t
uc_low_mask(unsigned bits)
{
	assert(bits < 64);
	return (UINT64_C(1) << bits) - 1;
}

/* Maps a uniform 32-bit hash onto 0 to range-1, keeping its order. */
static inline uint32_t
uc_scale(uint32_t hash, uint32_t range)
{
	return (uint32_t) (((uint64_t) hash * range) >> 32);
}

/* Reads a little-endian word of 1, 2, 4 or 8 bytes. */
UC_ALWAYS_INLINE uint64_t
uc_load(const uint8_t *from, unsigned width)
{
	uint16_t two;
	uint32_t four;
	uint64_t eight;

	switch (width)
	{
		case 1:
			return *from;
		case 2:
			memcpy(&two, from, 2);
			return UC_LITTLE(16, two);
		case 4:
			memcpy(&four, from, 4);
			return UC_LITTLE(32, four);
		default:
			memcpy(&eight, from, 8);
			return UC_LITTLE(64, eight);
	}
}

/* Writes a little-endian word of 1, 2, 4 or 8 bytes. */
UC_ALWAYS_INLINE void
uc_store(uint8_t *to, uint64_t value, unsigned width)
{
	uint64_t little = UC_LITTLE(64, value);

	switch (width)
	{
		case 1:
			memcpy(to, &little, 1);
			break;
		case 2:
			memcpy(to, &little, 2);
			break;
		case 4:
			memcpy(to, &little, 4);
			break;
		default:
			memcpy(to, &little, 8);
			break;
	}
}

/* Copies "size" bytes, from one to two times "piece", as a first and a last piece. */
UC_ALWAYS_INLINE void
uc_copy_ends(uint8_t *to, const uint8_t *from, size_t size, size_t piece)
{
	memcpy(to, from, piece);
	memcpy(to + size - piece, from + size - piece, piece);
}

/* memcpy, without a call for the sizes that most keys and payloads have. */
UC_ALWAYS_INLINE void
uc_copy(uint8_t *to, const uint8_t *from, size_t size)
{
	if (size >= 2 && size <= 4)
		uc_copy_ends(to, from, size, 2);
	else if (size >= 8 && size <= 16)
		uc_copy_ends(to, from, size, 8);
	else if (size > 0)
		memcpy(to, from, size);
}

/* The first eight of "length" bytes as a big-endian word, padded with zeros. */
static inline uint64_t
uc_load_head(const uint8_t *from, size_t length)
{
	uint64_t head = 0;

	if (length >= 8)
	{
		memcpy(&head, from, 8);
		return UC_BIG(64, head);
	}
	if (length == 4)
		return (uint64_t) __builtin_bswap32((uint32_t) uc_load(from, 4)) << 32;
	for (size_t i = 0; i < length; i++)
		head |= (uint64_t) from[i] << (56 - 8 * i);
	return head;
}

/* Writes all eight bytes of a big-endian word. */
static inline void
uc_store_head(uint8_t *to, uint64_t head)
{
	uint64_t big = UC_BIG(64, head);

	memcpy(to, &big, 8);
}

#endif
