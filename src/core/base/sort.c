/*
 * A rank sort for a few words and a radix sort for many.
 */
#include "core/base/sort.h"

/* A rank sort is quadratic, but has no counters to set up. Its mask allows at most 64 words. */
#define RANK_SORT_MAX 24

/* The counters for such a digit take 8 kB, which stays in the fastest cache. */
#define MAX_DIGIT_BITS 11

/* A pass over so many words takes well under a millisecond. */
#define POLL_WORDS 65536

/* A word's index is the number of smaller words, or the next free one if an equal word has it. */
static void
rank_sort(const uint64_t *restrict from, uint64_t *restrict to, size_t count)
{
	uint64_t unused = UINT64_MAX;

	for (size_t i = 0; i < count; i++)
	{
		size_t rank = 0;

		for (size_t j = 0; j < count; j++)
			rank += from[j] < from[i];
		rank += uc_lowest_bit(unused >> rank);
		unused ^= UINT64_C(1) << rank;
		to[rank] = from[i];
	}
}

/* Polls, unless a loop is at its start, and returns the index at which it must next do so. */
static inline size_t
next_pause(UcHost *host, size_t start, size_t count)
{
	if (start > 0)
		uc_poll(host);
	return uc_min(start + POLL_WORDS, count);
}

/* One stable pass of the radix sort, on "bits" bits of each word from "shift" up. */
static void
sort_by_digit(UcHost *host, const uint64_t *from, uint64_t *to, size_t count, unsigned shift,
			  unsigned bits)
{
	uint32_t starts[1 << MAX_DIGIT_BITS];
	uint64_t mask = uc_low_mask(bits);
	uint32_t total = 0;

	memset(starts, 0, sizeof(starts[0]) << bits);
	for (size_t i = 0; i < count;)
		for (size_t pause = next_pause(host, i, count); i < pause; i++)
			starts[(from[i] >> shift) & mask]++;
	for (uint64_t digit = 0; digit <= mask; digit++)
	{
		uint32_t size = starts[digit];

		starts[digit] = total;
		total += size;
	}
	for (size_t i = 0; i < count;)
		for (size_t pause = next_pause(host, i, count); i < pause; i++)
			to[starts[(from[i] >> shift) & mask]++] = from[i];
}

uint64_t *
uc_sort(UcHost *host, uint64_t *words, uint64_t *spare, size_t count, unsigned low_bit)
{
	uint64_t varying = 0;
	unsigned shift;
	unsigned span;
	unsigned widest;

	if (count <= RANK_SORT_MAX)
	{
		rank_sort(words, spare, count);
		return spare;
	}

	for (size_t i = 0; i < count;)
		for (size_t pause = next_pause(host, i, count); i < pause; i++)
			varying |= words[i] ^ words[0];
	varying &= ~uc_low_mask(low_bit);
	if (varying == 0)
		return words;

	/*
	 * Split the bits that vary into digits of about equal width. Few words get narrow digits,
	 * so that clearing the counters does not cost more than the sort.
	 */
	shift = uc_lowest_bit(varying);
	span = uc_highest_bit(varying) + 1 - shift;
	widest = (unsigned) uc_min(uc_bit_length(count), MAX_DIGIT_BITS);
	for (unsigned passes = (span + widest - 1) / widest; passes > 0; passes--)
	{
		unsigned bits = span / passes;
		uint64_t *sorted = spare;

		sort_by_digit(host, words, sorted, count, shift, bits);
		spare = words;
		words = sorted;
		shift += bits;
		span -= bits;
	}
	return words;
}

size_t
uc_unique(uint64_t *words, size_t count)
{
	size_t kept = count > 0;
	uint64_t last = count > 0 ? words[0] : 0;

	for (size_t i = 1; i < count; i++)
	{
		uint64_t word = words[i];

		words[kept] = word;
		kept += word != last;
		last = word;
	}
	return kept;
}
