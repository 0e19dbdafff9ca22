/*
 * Sorting the keys of an arena, 32 bits at a time.
 *
 * A range of items is sorted by the first 32 bits in which its keys differ. Then items that
 * tie become a range of their own, which is sorted likewise. Every byte of a key is looked at
 * a few times at most, however long the shared prefixes are and in whatever order the keys came.
 */
#include "core/base/sort.h"
#include "core/memory/arena.h"

/* A key is requested this many items ahead, which is about the time of a cache miss. */
#define PREFETCH_DISTANCE 16

/* Two cache lines, which cost little more to compare than the first byte. */
#define FIRST_LIMIT_BYTES 128

/* Items whose keys agree on their first "depth" bytes, if padded with zeros. */
typedef struct Range
{
	size_t start;
	size_t count;
	size_t depth;
} Range;

typedef struct Sorter
{
	UcHost *host;
	const UcArena *arena;
	uint64_t *items;
	uint64_t *spare;
	UcBuffer ranges; /* a stack of those still to sort */
} Sorter;

/* The rest of a key after "depth" bytes. */
static inline UcSpan
key_tail(const Sorter *sorter, const Range *range, size_t index)
{
	const uint64_t *items = sorter->items + range->start;
	UcSpan key = uc_arena_key(sorter->arena, (uint32_t) items[index]);
	size_t skipped = uc_min(range->depth, key.size);

	uc_poll_at(sorter->host, index);
	if (index + PREFETCH_DISTANCE < range->count)
		uc_arena_prefetch(sorter->arena, (uint32_t) items[index + PREFETCH_DISTANCE], range->depth);
	return (UcSpan){key.data + skipped, key.size - skipped};
}

/*
 * Moves a range past the bytes that all its keys share. Each pass over the keys compares only
 * a limited number of bytes, which then doubles. Without the limit, many keys might be compared
 * at great length before a later one showed that the shared prefix is short.
 */
static void
skip_shared_prefix(const Sorter *sorter, Range *range)
{
	for (size_t limit = FIRST_LIMIT_BYTES;; limit *= 2)
	{
		UcSpan first = key_tail(sorter, range, 0);
		size_t shared = uc_min(first.size, limit);

		for (size_t i = 1; i < range->count && shared >= UC_HEAD_BYTES / 2; i++)
		{
			UcSpan tail = key_tail(sorter, range, i);

			shared = uc_common_prefix(first.data, tail.data, uc_min(shared, tail.size));
		}

		/* Skipping a few bytes saves too little to finish the pass. Sorting is right without it. */
		if (shared < UC_HEAD_BYTES / 2)
			return;
		range->depth += shared;
		if (shared < limit)
			return;
	}
}

/* Writes the next eight bytes of each key to "spare". Returns false if every key has ended. */
static bool
load_heads(const Sorter *sorter, const Range *range)
{
	size_t any = 0;

	for (size_t i = 0; i < range->count; i++)
	{
		UcSpan tail = key_tail(sorter, range, i);

		sorter->spare[i] = uc_load_head(tail.data, tail.size);
		any |= tail.size;
	}
	return any != 0;
}

/*
 * Sets the top half of each item to its number in "spare" less the least such number, shifted
 * right as far as is needed to fit. Returns true if no shift was needed.
 */
static bool
set_sort_bits(const Sorter *sorter, const Range *range)
{
	uint64_t *items = sorter->items + range->start;
	uint64_t least = UINT64_MAX;
	uint64_t most = 0;
	unsigned shift;

	for (size_t i = 0; i < range->count; i++)
	{
		uc_poll_at(sorter->host, i);
		least = uc_min(least, sorter->spare[i]);
		most = uc_max(most, sorter->spare[i]);
	}
	shift = uc_bit_length((most - least) >> 32);
	for (size_t i = 0; i < range->count; i++)
	{
		uc_poll_at(sorter->host, i);
		items[i] = (sorter->spare[i] - least) >> shift << UC_ITEM_KEY_BIT | (uint32_t) items[i];
	}
	return shift == 0;
}

/* Sorts a range by its keys' next 32 bits, and pushes each run of ties on the stack. */
static void
sort_range(Sorter *sorter, Range range)
{
	uint64_t *items = sorter->items + range.start;
	const uint64_t *sorted;

	assert(range.count > 1);
	uc_poll(sorter->host);
	skip_shared_prefix(sorter, &range);

	/* Keys that have all ended differ only in how many zeros they end with. */
	if (!load_heads(sorter, &range))
		for (size_t i = 0; i < range.count; i++)
			sorter->spare[i] = uc_arena_key(sorter->arena, (uint32_t) items[i]).size;

	/*
	 * If the sort bits stand for all eight bytes, keys that tie agree on those, and are told
	 * apart by the next eight. If not, they are sorted by the same eight again. Their numbers
	 * then differ by less than 2^32, so that second round has room for every bit.
	 */
	if (set_sort_bits(sorter, &range))
		range.depth += UC_HEAD_BYTES;

	sorted = uc_sort(sorter->host, items, sorter->spare, range.count, UC_ITEM_KEY_BIT);
	if (sorted != items)
		memcpy(items, sorted, range.count * sizeof(uint64_t));

	for (size_t start = 0, end = 1; end <= range.count; end++)
	{
		Range tie = {range.start + start, end - start, range.depth};

		uc_poll_at(sorter->host, end);
		if (end < range.count && (items[end] ^ items[start]) >> UC_ITEM_KEY_BIT == 0)
			continue;
		if (tie.count > 1)
			uc_buffer_append(sorter->host, &sorter->ranges, &tie, sizeof(tie));
		start = end;
	}
}

void
uc_sort_wide_keys(UcHost *host, const UcArena *arena, uint64_t *items, size_t count)
{
	Sorter sorter = {.host = host, .arena = arena, .items = items};

	if (count < 2)
		return;
	sorter.spare = uc_alloc(host, count * sizeof(uint64_t));
	sort_range(&sorter, (Range){.count = count});
	while (sorter.ranges.size > 0)
	{
		sorter.ranges.size -= sizeof(Range);
		sort_range(&sorter, *(const Range *) (sorter.ranges.data + sorter.ranges.size));
	}
	uc_free(host, sorter.spare, count * sizeof(uint64_t));
	uc_buffer_free(host, &sorter.ranges);
}
