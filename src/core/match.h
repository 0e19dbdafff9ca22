/*
 * Vector compares: find a value, or an empty place, among a few words at once.
 *
 * Only what every x86-64 (SSE2) and every AArch64 (NEON) processor has is used,
 * so there is nothing to dispatch. Defining UC_PORTABLE selects the plain C
 * version, which gives the same answers.
 */
#ifndef UC_MATCH_H
#define UC_MATCH_H

#include "bytes.h"

#define UC_VECTOR_BYTES 16

#if defined(__SSE2__) && !defined(UC_PORTABLE)

#include <emmintrin.h>

/*
 * Compares the little-endian words of "width" bytes in the "bytes" (8 or 16) at
 * "from" with "value". Bit i of the result is set if byte i is in an equal word.
 */
UC_ALWAYS_INLINE uint32_t
uc_match(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	__m128i words = bytes == 8 ? _mm_loadl_epi64(from) : _mm_loadu_si128(from);
	__m128i equal;

	if (width == 2)
		equal = _mm_cmpeq_epi16(words, _mm_set1_epi16((short) value));
	else if (width == 4)
		equal = _mm_cmpeq_epi32(words, _mm_set1_epi32((int) value));
	else
	{
		/* SSE2 has no 64-bit compare: both halves must agree. */
		equal = _mm_cmpeq_epi32(words, _mm_set1_epi64x((long long) value));
		equal = _mm_and_si128(equal, _mm_shuffle_epi32(equal, _MM_SHUFFLE(2, 3, 0, 1)));
	}
	return (uint32_t) _mm_movemask_epi8(equal) & (uint32_t) uc_low_mask(bytes);
}

#elif defined(__aarch64__) && defined(__AARCH64EL__) && !defined(UC_PORTABLE)

#include <arm_neon.h>

UC_ALWAYS_INLINE uint32_t
uc_match(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	uint8x16_t words = bytes == 8 ? vcombine_u8(vld1_u8(from), vdup_n_u8(0)) : vld1q_u8(from);
	uint8x16_t equal;
	uint32_t low;
	uint32_t high;

	if (width == 2)
		equal = vreinterpretq_u8_u16(
			vceqq_u16(vreinterpretq_u16_u8(words), vdupq_n_u16((uint16_t) value)));
	else if (width == 4)
		equal = vreinterpretq_u8_u32(
			vceqq_u32(vreinterpretq_u32_u8(words), vdupq_n_u32((uint32_t) value)));
	else
		equal = vreinterpretq_u8_u64(vceqq_u64(vreinterpretq_u64_u8(words), vdupq_n_u64(value)));

	/* NEON has no byte mask: give each byte its bit, and add them up. */
	equal = vandq_u8(equal, vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201))));
	low = vaddv_u8(vget_low_u8(equal));
	high = vaddv_u8(vget_high_u8(equal));
	return (low | high << 8) & (uint32_t) uc_low_mask(bytes);
}

#else

UC_ALWAYS_INLINE uint32_t
uc_match(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	uint64_t mask = 0;

	for (unsigned at = 0; at < bytes; at += width)
		mask |= (uc_load((const uint8_t *) from + at, width) == value ? uc_low_mask(width) : 0)
				<< at;
	return (uint32_t) mask;
}

#endif

/* uc_match over any multiple of 8 bytes up to 64. */
UC_ALWAYS_INLINE uint64_t
uc_match_run(const void *from, unsigned bytes, uint64_t value, unsigned width)
{
	const uint8_t *words = from;
	uint64_t mask = 0;
	unsigned at = 0;

	for (; at + UC_VECTOR_BYTES <= bytes; at += UC_VECTOR_BYTES)
		mask |= (uint64_t) uc_match(words + at, UC_VECTOR_BYTES, value, width) << at;
	if (at < bytes)
		mask |= (uint64_t) uc_match(words + at, 8, value, width) << at;
	return mask;
}

#endif
