/*
 * Vectors of 16 bytes: to find a value or an empty slot among a few words at once, and to
 * do the same arithmetic on many bytes.
 *
 * Only what every x86-64 (SSE2) and every AArch64 (NEON) processor has is used, so there is
 * nothing to dispatch. The few operations that C cannot say have a version for each. Defining
 * UC_PORTABLE selects the plain C version, which gives the same answers.
 */
#ifndef UC_VECTOR_H
#define UC_VECTOR_H

#include "core/base/bytes.h"

#define UC_VECTOR_BYTES 16

/*
 * C's operators apply to each byte, on any processor: the compiler uses vector instructions
 * where it has them. A comparison gives 0xFF where it holds and 0 elsewhere.
 */
typedef uint8_t UcBytes __attribute__((vector_size(UC_VECTOR_BYTES)));

/* The same bytes as wider words. */
typedef uint16_t UcWords16 __attribute__((vector_size(UC_VECTOR_BYTES)));
typedef uint32_t UcWords32 __attribute__((vector_size(UC_VECTOR_BYTES)));
typedef uint64_t UcWords64 __attribute__((vector_size(UC_VECTOR_BYTES)));

/* The address need not be aligned, here or in uc_bytes_store. */
static inline UcBytes
uc_bytes_load(const uint8_t *from)
{
	UcBytes bytes;

	memcpy(&bytes, from, sizeof(bytes));
	return bytes;
}

static inline void
uc_bytes_store(uint8_t *to, UcBytes bytes)
{
	memcpy(to, &bytes, sizeof(bytes));
}

#if defined(__SSE2__) && !defined(UC_PORTABLE)
#define UC_SSE2
#include <emmintrin.h>
#elif defined(__AARCH64EL__) && !defined(UC_PORTABLE)
#define UC_NEON
#include <arm_neon.h>
#endif

/* The greater of each pair of bytes. */
UC_ALWAYS_INLINE UcBytes
uc_bytes_max(UcBytes a, UcBytes b)
{
#if defined(UC_SSE2)
	return (UcBytes) _mm_max_epu8((__m128i) a, (__m128i) b);
#elif defined(UC_NEON)
	return (UcBytes) vmaxq_u8((uint8x16_t) a, (uint8x16_t) b);
#else
	return b ^ ((a ^ b) & (UcBytes) (a > b));
#endif
}

/* The result of a comparison as a mask: bit i is set if byte i is 0xFF. */
UC_ALWAYS_INLINE uint32_t
uc_hits(UcBytes result)
{
#if defined(UC_SSE2)
	return (uint32_t) _mm_movemask_epi8((__m128i) result);
#else
	/* Give each byte its bit, and add up each half. */
	UcBytes bits = result & (UcBytes){1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};

#if defined(UC_NEON)
	return vaddv_u8(vget_low_u8((uint8x16_t) bits)) |
		   (uint32_t) vaddv_u8(vget_high_u8((uint8x16_t) bits)) << 8;
#else
	UcWords64 sums = (UcWords64) bits * UINT64_C(0x0101010101010101) >> 56;

	return (uint32_t) (sums[0] | sums[1] << 8);
#endif
#endif
}

/*
 * Compares the little-endian words of "width" bytes in the "bytes" (8 or 16) at "from" with
 * "value". Any bytes beyond read as zeros.
 */
UC_ALWAYS_INLINE UcBytes
uc_equal(const uint8_t *from, unsigned bytes, uint64_t value, unsigned width)
{
	UcWords64 words = bytes == 8 ? (UcWords64){UC_LITTLE(64, uc_load(from, 8)), 0}
								 : (UcWords64) uc_bytes_load(from);

	if (width == 2)
		return (UcBytes) ((UcWords16) words == UC_LITTLE(16, (uint16_t) value));
	if (width == 4)
		return (UcBytes) ((UcWords32) words == UC_LITTLE(32, (uint32_t) value));
#if defined(UC_SSE2)
	{
		/* SSE2 has no 64-bit compare: both halves must agree. */
		__m128i halves = _mm_cmpeq_epi32((__m128i) words, _mm_set1_epi64x((long long) value));

		return (UcBytes) (halves & _mm_shuffle_epi32(halves, _MM_SHUFFLE(2, 3, 0, 1)));
	}
#else
	return (UcBytes) (words == UC_LITTLE(64, value));
#endif
}

/*
 * Bit i is set if byte i is in a word of "values" that equals "value", or in a
 * word of "marks" that is zero. "bytes" is a multiple of 8 up to 64.
 */
UC_ALWAYS_INLINE uint64_t
uc_find_or_empty(const void *values, const void *marks, unsigned bytes, uint64_t value,
				 unsigned width)
{
	const uint8_t *value_bytes = values;
	const uint8_t *mark_bytes = marks;
	uint64_t hits = 0;
	unsigned at = 0;

	assert(bytes % 8 == 0 && bytes <= 64);
	for (; at + UC_VECTOR_BYTES <= bytes; at += UC_VECTOR_BYTES)
		hits |= (uint64_t) uc_hits(uc_equal(value_bytes + at, UC_VECTOR_BYTES, value, width) |
								   uc_equal(mark_bytes + at, UC_VECTOR_BYTES, 0, width))
				<< at;
	if (at < bytes)
		hits |= (uc_hits(uc_equal(value_bytes + at, 8, value, width) |
						 uc_equal(mark_bytes + at, 8, 0, width)) &
				 UINT64_C(0xFF))
				<< at;
	return hits;
}

#endif
