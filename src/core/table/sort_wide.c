/*
 * Sorting wide keys four bytes at a time.
 *
 * A range of items is sorted by the four bytes after the prefix that all its keys
 * share; then each run of items that tie is a range of its own. Every byte of a
 * key is looked at a few times at most, however long the shared prefixes are.
 */
#include "core/table/sort_keys.h"

#include "core/base/sort.h"

#define PIECE_BYTES 4
#define PREFETCH_DISTANCE 16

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
static UcSpan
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

static size_t
shared_prefix(const Sorter *sorter, const Range *range)
{
	UcSpan first = key_tail(sorter, range, 0);
	size_t shared = first.size;

	for (size_t i = 1; i < range->count && shared > 0; i++)
	{
		UcSpan tail = key_tail(sorter, range, i);

		shared = uc_common_prefix(first.data, tail.data, uc_min(shared, tail.size));
	}
	return shared;
}

static void
set_key_bits(uint64_t *item, uint64_t bits)
{
	*item = bits << UC_ITEM_KEY_BIT | (uint32_t) *item;
}

/* Returns false if every key has ended. */
static bool
load_pieces(const Sorter *sorter, const Range *range)
{
	size_t any = 0;

	for (size_t i = 0; i < range->count; i++)
	{
		UcSpan tail = key_tail(sorter, range, i);

		set_key_bits(&sorter->items[range->start + i], uc_load_head(tail.data, tail.size) >> 32);
		any |= tail.size;
	}
	return any != 0;
}

static void
sort_range(Sorter *sorter, Range range)
{
	uint64_t *items = sorter->items + range.start;
	const uint64_t *sorted;

	uc_poll(sorter->host);
	range.depth += shared_prefix(sorter, &range);

	/* Keys that have all ended differ only in how many zeros they end with. */
	if (!load_pieces(sorter, &range))
		for (size_t i = 0; i < range.count; i++)
			set_key_bits(&items[i], uc_arena_key(sorter->arena, (uint32_t) items[i]).size);

	sorted = uc_sort(sorter->host, items, sorter->spare, range.count, UC_ITEM_KEY_BIT);
	if (sorted != items)
		memcpy(items, sorted, range.count * sizeof(uint64_t));

	for (size_t start = 0, end = 1; end <= range.count; end++)
	{
		Range tie = {range.start + start, end - start, range.depth + PIECE_BYTES};

		if (end < range.count && (items[end] ^ items[start]) >> UC_ITEM_KEY_BIT == 0)
			continue;
		if (tie.count > 1)
			uc_buffer_append(sorter->host, &sorter->ranges, &tie, sizeof(tie));
		start = end;
	}
}

UcBuffer
uc_sort_wide_keys(UcHost *host, const UcArena *arena)
{
	size_t count = uc_arena_count(arena);
	size_t bytes = count * sizeof(uint64_t);
	Sorter sorter = {.host = host, .arena = arena};
	UcBuffer result = {0};
	uint32_t reference = 0;

	if (count == 0)
		return result;

	sorter.items = uc_buffer_extend(host, &result, bytes);
	for (size_t i = 0; i < count; i++)
	{
		uc_poll_at(host, i);
		reference = uc_arena_next(arena, reference);
		sorter.items[i] = reference;
	}

	sorter.spare = uc_alloc(host, bytes);
	sort_range(&sorter, (Range){.count = count});
	while (sorter.ranges.size > 0)
	{
		sorter.ranges.size -= sizeof(Range);
		sort_range(&sorter, *(const Range *) (sorter.ranges.data + sorter.ranges.size));
	}
	uc_free(host, sorter.spare, bytes);
	uc_buffer_free(host, &sorter.ranges);
	return result;
}
