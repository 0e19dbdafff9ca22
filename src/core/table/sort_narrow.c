/*
 * Sorting narrow keys without a second copy of them.
 *
 * The items are dealt into *bins* by range of keys, and those into smaller bins, until a bin
 * can be sorted within the processor's cache. A bin is a list of chunks, each the size of a
 * page of slots, so the allocator can give a new chunk the memory of a page or chunk that
 * has just been freed.
 */
#include "core/table/sort_narrow.h"

#include "core/base/sort.h"

#define BIN_BITS 6
#define BINS (1 << BIN_BITS)

/* Sorting this many items takes 640 kB, which fits the processor's cache. */
#define SORT_ITEMS 40000

typedef struct Chunk
{
	struct Chunk *next;
	uint32_t count;
	uint64_t items[];
} Chunk;

_Static_assert(sizeof(Chunk) + UC_PAGE_SLOTS * sizeof(uint64_t) <= UC_PAGE_ALLOCATION,
			   "a chunk holds a page of slots");

typedef struct Bin
{
	Chunk *chunks;
	size_t count;
} Bin;

typedef struct Sorter
{
	UcHost *host;
	UcItemSink sink;
	void *context;
	uint64_t *room; /* for the items of one bin, and as many more */
} Sorter;

static Chunk *
add_chunk(UcHost *host, Bin *bin)
{
	Chunk *chunk = uc_alloc(host, UC_PAGE_ALLOCATION);

	chunk->next = bin->chunks;
	chunk->count = 0;
	bin->chunks = chunk;
	return chunk;
}

static void
drop_chunk(UcHost *host, Bin *bin)
{
	Chunk *chunk = bin->chunks;

	bin->chunks = chunk->next;
	uc_free(host, chunk, UC_PAGE_ALLOCATION);
	uc_poll(host);
}

/* Takes a page's slots, with their tags turned back into keys. */
static uint32_t
take_items(UcHost *host, UcSlots *slots, uint32_t page, uint64_t *items)
{
	uint32_t count = uc_slots_take_page(host, slots, page, items);

	for (uint32_t i = 0; i < count; i++)
		items[i] =
			(uint64_t) uc_narrow_from_tag((uint32_t) (items[i] >> 32)) << 32 | (uint32_t) items[i];
	return count;
}

static void
sort_room(const Sorter *sorter, size_t count)
{
	sorter->sink(sorter->context,
				 uc_sort(sorter->host, sorter->room, sorter->room + count, count, UC_ITEM_KEY_BIT),
				 count);
}

/* Deals by the highest bits that vary, so that keys that lie close together are spread too. */
static void
deal(UcHost *host, Bin *bin, Bin *bins)
{
	uint64_t any = 0;
	uint64_t all = UINT64_MAX;
	unsigned shift;

	for (const Chunk *chunk = bin->chunks; chunk != NULL; chunk = chunk->next)
	{
		uc_poll(host);
		for (uint32_t i = 0; i < chunk->count; i++)
		{
			any |= chunk->items[i];
			all &= chunk->items[i];
		}
	}
	shift = uc_highest_bit(any ^ all) + 1 - BIN_BITS;

	for (; bin->chunks != NULL; drop_chunk(host, bin))
	{
		const Chunk *from = bin->chunks;

		for (uint32_t i = 0; i < from->count; i++)
		{
			Bin *to = &bins[(from->items[i] >> shift) % BINS];
			size_t at = to->count++ % UC_PAGE_SLOTS;
			Chunk *chunk = at == 0 ? add_chunk(host, to) : to->chunks;

			chunk->items[at] = from->items[i];
			chunk->count = (uint32_t) at + 1;
		}
	}
}

/*
 * After each deal, the keys in a bin agree on six more of their 32 bits. Keys are distinct, so
 * after three deals a bin has at most 2^14 of them, and the recursion ends.
 */
static void
sort_bin(const Sorter *sorter, Bin *bin) /* NOLINT(misc-no-recursion) */
{
	if (bin->count > SORT_ITEMS)
	{
		Bin bins[BINS] = {{0}};

		deal(sorter->host, bin, bins);
		for (int i = 0; i < BINS; i++)
			sort_bin(sorter, &bins[i]);
	}
	else
	{
		size_t count = 0;

		for (; bin->chunks != NULL; drop_chunk(sorter->host, bin))
		{
			memcpy(sorter->room + count, bin->chunks->items, bin->chunks->count * sizeof(uint64_t));
			count += bin->chunks->count;
		}
		sort_room(sorter, count);
	}
}

void
uc_sort_narrow_keys(UcHost *host, UcSlots *slots, UcItemSink sink, void *context)
{
	size_t room_bytes = 2 * uc_min(uc_slots_used(slots), SORT_ITEMS) * sizeof(uint64_t);
	Sorter sorter = {.host = host, .sink = sink, .context = context};

	if (uc_slots_used(slots) == 0)
		return;
	sorter.room = uc_alloc(host, room_bytes);

	if (uc_slots_used(slots) <= SORT_ITEMS)
	{
		size_t count = 0;

		for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
			count += take_items(host, slots, page, sorter.room + count);
		sort_room(&sorter, count);
	}
	else
	{
		Bin all = {.count = uc_slots_used(slots)};

		for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
		{
			Chunk *chunk = add_chunk(host, &all);

			chunk->count = take_items(host, slots, page, chunk->items);
		}
		sort_bin(&sorter, &all);
	}
	uc_free(host, sorter.room, room_bytes);
	uc_slots_free(host, slots);
}
