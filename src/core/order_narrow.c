/*
 * Sorting narrow keys without a second copy of them.
 *
 * The items are dealt into piles by range, and those into smaller piles, until a
 * pile can be sorted within the processor's cache. Piles are made of chunks the
 * size of a page of slots, so each one freed is the next one allocated.
 */
#include "order.h"

#include "sort.h"

#define PILE_BITS 6
#define PILES (1 << PILE_BITS)
#define SORT_ITEMS 40000 /* with their spare, 640 kB */

typedef struct Chunk
{
	struct Chunk *next;
	uint32_t count;
	uint64_t items[];
} Chunk;

_Static_assert(sizeof(Chunk) + UC_PAGE_SLOTS * sizeof(uint64_t) <= UC_PAGE_ALLOCATION,
			   "a chunk holds a page of slots");

typedef struct Pile
{
	Chunk *chunks;
	size_t count;
} Pile;

typedef struct Order
{
	UcHost *host;
	UcItemSink sink;
	void *context;
	uint64_t *room; /* for the items of one pile, and as many more */
} Order;

static Chunk *
add_chunk(UcHost *host, Pile *pile)
{
	Chunk *chunk = uc_alloc(host, UC_PAGE_ALLOCATION);

	chunk->next = pile->chunks;
	chunk->count = 0;
	pile->chunks = chunk;
	return chunk;
}

static void
drop_chunk(UcHost *host, Pile *pile)
{
	Chunk *chunk = pile->chunks;

	pile->chunks = chunk->next;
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
sort_room(const Order *order, size_t count)
{
	order->sink(order->context,
				uc_sort(order->host, order->room, order->room + count, count, UC_ITEM_KEY_BIT),
				count);
}

/* Deals by the highest bits that vary, so that clustered keys spread too. */
static void
deal(UcHost *host, Pile *pile, Pile *piles)
{
	uint64_t any = 0;
	uint64_t all = UINT64_MAX;
	unsigned shift;

	for (const Chunk *chunk = pile->chunks; chunk != NULL; chunk = chunk->next)
	{
		for (uint32_t i = 0; i < chunk->count; i++)
		{
			any |= chunk->items[i];
			all &= chunk->items[i];
		}
	}
	shift = uc_highest_bit(any ^ all) + 1 - PILE_BITS;

	for (; pile->chunks != NULL; drop_chunk(host, pile))
	{
		const Chunk *from = pile->chunks;

		for (uint32_t i = 0; i < from->count; i++)
		{
			Pile *to = &piles[(from->items[i] >> shift) % PILES];
			size_t at = to->count++ % UC_PAGE_SLOTS;
			Chunk *chunk = at == 0 ? add_chunk(host, to) : to->chunks;

			chunk->items[at] = from->items[i];
			chunk->count = (uint32_t) at + 1;
		}
	}
}

/* Keys are distinct and each deal settles six of their bits, so this is three deep. */
static void
sort_pile(const Order *order, Pile *pile) /* NOLINT(misc-no-recursion) */
{
	if (pile->count > SORT_ITEMS)
	{
		Pile piles[PILES] = {{0}};

		deal(order->host, pile, piles);
		for (int i = 0; i < PILES; i++)
			sort_pile(order, &piles[i]);
	}
	else
	{
		size_t count = 0;

		for (; pile->chunks != NULL; drop_chunk(order->host, pile))
		{
			memcpy(order->room + count, pile->chunks->items,
				   pile->chunks->count * sizeof(uint64_t));
			count += pile->chunks->count;
		}
		sort_room(order, count);
	}
}

void
uc_order_narrow(UcTable *table, UcItemSink sink, void *context)
{
	UcHost *host = table->pool.host;
	UcSlots *slots = &table->narrow.slots;
	size_t room_bytes = 2 * uc_min(slots->used, SORT_ITEMS) * sizeof(uint64_t);
	Order order = {.host = host, .sink = sink, .context = context};

	if (slots->used == 0)
		return;
	order.room = uc_alloc(host, room_bytes);

	if (slots->used <= SORT_ITEMS)
	{
		size_t count = 0;

		for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
			count += take_items(host, slots, page, order.room + count);
		sort_room(&order, count);
	}
	else
	{
		Pile all = {.count = slots->used};

		for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
		{
			Chunk *chunk = add_chunk(host, &all);

			chunk->count = take_items(host, slots, page, chunk->items);
		}
		sort_pile(&order, &all);
	}
	uc_free(host, order.room, room_bytes);
	uc_slots_free(host, slots);
}
