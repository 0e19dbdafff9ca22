/*
 * Sorts the keys of each lane, and writes both as one ascending sequence.
 */
#include "core/base/sort.h"
#include "core/format/writer.h"
#include "core/table/table.h"

/*
 * Neighbours in key order lie far apart in memory. So while one burst of this many keys is
 * written, the memory of the next is prefetched.
 */
#define BURST ((size_t) 64)

/* A table on its way into a stored map. */
typedef struct MapOutput
{
	UcHost *host;
	UcTable *table;
	uint64_t *wide; /* the items of the wide keys, in order */
	size_t wide_count;
	size_t wide_written;
	uint64_t *room; /* for sorting narrow keys: the items of one bin, and as many more */
	UcBuffer scratch;
	UcWriter writer;
} MapOutput;

/* Starts loading the forms of a burst of items. */
UC_ALWAYS_INLINE void
request_forms(const UcTable *table, const uint64_t *items, bool are_wide)
{
	UcHandle handles[BURST];
	size_t references = 0;

	for (size_t i = 0; i < BURST; i++)
	{
		handles[references] =
			are_wide ? *uc_arena_handle(&table->arena, (uint32_t) items[i]) : (UcHandle) items[i];
		references += uc_handle_is_reference(handles[references]);
	}
	for (size_t i = 0; i < references; i++)
		uc_pool_prefetch(&table->pool, handles[i]);
}

/* Gives the writer a key and its sketch. */
static inline void
write_key(MapOutput *output, const UcKey *key, UcHandle handle)
{
	UcView view = uc_pool_view(&output->table->pool, handle, &output->scratch);

	uc_writer_add(&output->writer, key, &view);
}

/* Writes the wide keys below "limit", or all that are left if it is NULL. */
static void
write_wide(MapOutput *output, const UcKey *limit)
{
	const UcArena *arena = &output->table->arena;

	for (; output->wide_written < output->wide_count; output->wide_written++)
	{
		const uint64_t *item = &output->wide[output->wide_written];
		UcSpan bytes = uc_arena_key(arena, (uint32_t) *item);
		UcKey key = uc_key_from_bytes(bytes.data, bytes.size);

		if (limit != NULL && uc_key_compare(&key, limit) > 0)
			return;
		if (output->wide_written % BURST == 0 &&
			output->wide_written + 3 * BURST <= output->wide_count)
		{
			/* A form is found through its record, so records are requested a burst earlier. */
			for (size_t i = 2 * BURST; i < 3 * BURST; i++)
				uc_arena_prefetch(arena, (uint32_t) item[i], key.length);
			request_forms(output->table, item + BURST, true);
		}
		write_key(output, &key, *uc_arena_handle(arena, (uint32_t) *item));
	}
}

/* Writes sorted items of narrow keys and their handles, each after the wide keys below it. */
static void
write_narrow(MapOutput *output, const uint64_t *items, size_t count)
{
	UcNarrowKeys keys = output->table->narrow_keys;

	for (size_t i = 0; i < count; i++)
	{
		UcKey key = uc_key_from_narrow(keys, (uint32_t) (items[i] >> UC_ITEM_KEY_BIT));

		if (i % BURST == 0 && i + 2 * BURST <= count)
			request_forms(output->table, &items[i + BURST], false);
		if (output->wide_written < output->wide_count)
			write_wide(output, &key);
		write_key(output, &key, (UcHandle) items[i]);
	}
}

/*
 * Sorting narrow keys without a second copy of them.
 *
 * The items (core/memory/arena.h) are scattered into *bins* by range of keys, and those into
 * smaller bins, until a bin can be sorted within the processor's cache. A bin is a list of chunks,
 * each the size of a page of slots, so the allocator can give a new chunk the memory of a page or
 * chunk that has just been freed.
 */

/* The chunks that are being filled, one for each bin, take 1 MB together. */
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

/* Puts an empty chunk at the front of a bin. */
static Chunk *
add_chunk(UcHost *host, Bin *bin)
{
	Chunk *chunk = uc_alloc(host, UC_PAGE_ALLOCATION);

	chunk->next = bin->chunks;
	chunk->count = 0;
	bin->chunks = chunk;
	return chunk;
}

/* Frees the chunk at the front of a bin. */
static void
drop_chunk(UcHost *host, Bin *bin)
{
	Chunk *chunk = bin->chunks;

	bin->chunks = chunk->next;
	uc_free(host, chunk, UC_PAGE_ALLOCATION);
	uc_poll(host);
}

/* Empties a bin into smaller ones, by the highest bits that vary, so close keys are spread too. */
static void
scatter(UcHost *host, Bin *bin, Bin *bins)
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
	assert(shift >= UC_ITEM_KEY_BIT);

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
 * Sorts and writes a bin. At each level the keys in a bin agree on six more of their 32 bits. Keys
 * are distinct, so after three levels a bin has at most 2^14 of them, and the recursion ends.
 */
static void
sort_bin(MapOutput *output, Bin *bin) /* NOLINT(misc-no-recursion) */
{
	uint64_t *room = output->room;
	size_t count = 0;

	if (bin->count > SORT_ITEMS)
	{
		Bin bins[BINS] = {{0}};

		scatter(output->host, bin, bins);
		for (int i = 0; i < BINS; i++)
			sort_bin(output, &bins[i]);
		return;
	}
	for (; bin->chunks != NULL; drop_chunk(output->host, bin))
	{
		memcpy(room + count, bin->chunks->items, bin->chunks->count * sizeof(uint64_t));
		count += bin->chunks->count;
	}
	write_narrow(output, uc_sort(output->host, room, room + count, count, UC_ITEM_KEY_BIT), count);
}

/* Writes the narrow keys in order, with the wide keys among them. Frees the slots as it goes. */
static void
sort_and_write_narrow(UcHost *host, MapOutput *output, UcSlots *slots)
{
	size_t room_bytes = 2 * uc_min(slots->used, SORT_ITEMS) * sizeof(uint64_t);
	Bin all = {.count = slots->used};

	for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
	{
		Chunk *chunk = add_chunk(host, &all);
		uint64_t *items = chunk->items;
		uint32_t count = chunk->count = uc_slots_take_page(host, slots, page, items);

		for (uint32_t i = 0; i < count; i++)
			items[i] = (uint64_t) uc_narrow_from_tag((uint32_t) (items[i] >> 32)) << 32 |
					   (uint32_t) items[i];
	}
	output->room = uc_alloc(host, room_bytes);
	sort_bin(output, &all);
	uc_free(host, output->room, room_bytes);
}

UcBuffer
uc_write_map(UcTable *table, UcValueType value_type, size_t table_bytes)
{
	UcHost *host = table->host;
	MapOutput output = {.host = host, .table = table, .wide_count = uc_table_finish(table)};
	UcBuffer wide = {0};
	uint32_t reference = 0;

	assert(uc_params_equal(value_type.params, table->params));
	output.wide = uc_buffer_extend(host, &wide, output.wide_count * sizeof(uint64_t));
	for (size_t i = 0; i < output.wide_count; i++)
	{
		uc_poll_at(host, i);
		reference = uc_arena_next(&table->arena, reference);
		output.wide[i] = reference;
	}
	uc_sort_wide_keys(host, &table->arena, output.wide, output.wide_count);

	/* A stored map takes about half the memory of its table. */
	uc_writer_init(&output.writer, host, value_type, table_bytes / 2);
	if (table->narrow.slots.used > 0)
		sort_and_write_narrow(host, &output, &table->narrow.slots);
	write_wide(&output, NULL);

	uc_buffer_free(host, &wide);
	uc_buffer_free(host, &output.scratch);
	uc_table_free(table);
	return uc_writer_finish(&output.writer);
}
