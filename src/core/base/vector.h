/*
 * Vectors of 16 bytes: to find a value or an empty slot among a few words at once, and to
 * do the same arithmetic on many bytes.
 *
 * Only what every x86-64 (SSE2) and every AArch64 (NEON) processor has is used,
 * so there is nothing to dispatch. Defining UC_PORTABLE selects the plain C
 * version, which gives the same answers.
 *
 * Each version defines:
 *
 *     uc_equal(from, bytes, value, width)
 *         Compares the little-endian words of "width" bytes in the "bytes" (8 or
 *         16) at "from" with "value". Any bytes beyond read as zeros.
 *     uc_either(a, b)
 *         The union of two such results.
 *     uc_hits(result)
 *         Bit i is set if byte i is in a word that was equal.
 *     uc_bytes_max(a, b)
 *         The greater of each pair of bytes.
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

#include <emmintrin.h>

typedef __m128i UcEqual;

UC_ALWAYS_INLINE UcEqual
uc_equal(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	__m128i words = bytes == 8 ? _mm_loadl_epi64(from) : _mm_loadu_si128(from);
	__m128i halves;

	if (width == 2)
		return _mm_cmpeq_epi16(words, _mm_set1_epi16((short) value));
	if (width == 4)
		return _mm_cmpeq_epi32(words, _mm_set1_epi32((int) value));

	/* SSE2 has no 64-bit compare: both halves must agree. */
	halves = _mm_cmpeq_epi32(words, _mm_set1_epi64x((long long) value));
	return _mm_and_si128(halves, _mm_shuffle_epi32(halves, _MM_SHUFFLE(2, 3, 0, 1)));
}

UC_ALWAYS_INLINE UcEqual
uc_either(UcEqual a, UcEqual b)
{
	return _mm_or_si128(a, b);
}

UC_ALWAYS_INLINE uint32_t
uc_hits(UcEqual result)
{
	return (uint32_t) _mm_movemask_epi8(result);
}

UC_ALWAYS_INLINE UcBytes
uc_bytes_max(UcBytes a, UcBytes b)
{
	return (UcBytes) _mm_max_epu8((__m128i) a, (__m128i) b);
}

#elif defined(__AARCH64EL__) && !defined(UC_PORTABLE)

#include <arm_neon.h>

typedef uint8x16_t UcEqual;

UC_ALWAYS_INLINE UcEqual
uc_equal(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	uint8x16_t words = bytes == 8 ? vcombine_u8(vld1_u8(from), vdup_n_u8(0)) : vld1q_u8(from);

	if (width == 2)
		return vreinterpretq_u8_u16(
			vceqq_u16(vreinterpretq_u16_u8(words), vdupq_n_u16((uint16_t) value)));
	if (width == 4)
		return vreinterpretq_u8_u32(
			vceqq_u32(vreinterpretq_u32_u8(words), vdupq_n_u32((uint32_t) value)));
	return vreinterpretq_u8_u64(vceqq_u64(vreinterpretq_u64_u8(words), vdupq_n_u64(value)));
}

UC_ALWAYS_INLINE UcEqual
uc_either(UcEqual a, UcEqual b)
{
	return vorrq_u8(a, b);
}

/* NEON has no such instruction: give each byte its bit, and add them up. */
UC_ALWAYS_INLINE uint32_t
uc_hits(UcEqual result)
{
	uint8x16_t bits =
		vandq_u8(result, vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201))));

	return vaddv_u8(vget_low_u8(bits)) | (uint32_t) vaddv_u8(vget_high_u8(bits)) << 8;
}

UC_ALWAYS_INLINE UcBytes
uc_bytes_max(UcBytes a, UcBytes b)
{
	return (UcBytes) vmaxq_u8((uint8x16_t) a, (uint8x16_t) b);
}

#else

typedef uint32_t UcEqual;

UC_ALWAYS_INLINE UcEqual
uc_equal(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	uint64_t hits = 0;

	for (unsigned at = 0; at < UC_VECTOR_BYTES; at += width)
	{
		uint64_t word = at < bytes ? uc_load((const uint8_t *) from + at, width) : 0;

		hits |= (word == value ? uc_low_mask(width) : 0) << at;
	}
	return (UcEqual) hits;
}

UC_ALWAYS_INLINE UcEqual
uc_either(UcEqual a, UcEqual b)
{
	return a | b;
}

UC_ALWAYS_INLINE uint32_t
uc_hits(UcEqual result)
{
	return result;
}

UC_ALWAYS_INLINE UcBytes
uc_bytes_max(UcBytes a, UcBytes b)
{
	return b ^ ((a ^ b) & (UcBytes) (a > b));
}

#endif

/*
 * Bit i is set if byte i is in a word of "values" that equals "value", or in a
 * word of "marks" that is zero. "bytes" is a multiple of 8 up to 64.
 */
UC_ALWAYS_INLINE uint64_t
uc_find_or_empty(const void *values, const void *marks, unsigned bytes, uint64_t value,
				 unsigned width)
{
	uint64_t hits = 0;
	unsigned at = 0;

	assert(bytes % 8 == 0 && bytes <= 64);
	for (; at + UC_VECTOR_BYTES <= bytes; at += UC_VECTOR_BYTES)
		hits |= (uint64_t) uc_hits(uc_either(
					uc_equal((const uint8_t *) values + at, UC_VECTOR_BYTES, value, width),
					uc_equal((const uint8_t *) marks + at, UC_VECTOR_BYTES, 0, width)))
				<< at;
	if (at < bytes)
		hits |= (uc_hits(uc_either(uc_equal((const uint8_t *) values + at, 8, value, width),
								   uc_equal((const uint8_t *) marks + at, 8, 0, width))) &
				 UINT64_C(0xFF))
				<< at;
	return hits;
}

#endif
