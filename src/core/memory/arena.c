/*
 * Appending to the arena and walking it.
 */
#include "core/memory/arena.h"

/* Pages double from this size, so that an arena of a few keys stays small. */
#define FIRST_PAGE_BYTES 128

/* The reference of the record at an offset in a page. */
static uint32_t
reference_to(const UcArena *arena, size_t page, size_t offset)
{
	assert(offset % sizeof(UcHandle) == 0 && offset / sizeof(UcHandle) >> arena->offset_bits == 0);
	return (uint32_t) ((page + 1) << arena->offset_bits | offset / sizeof(UcHandle));
}

/* The size of a record whose key and tail have this length together. */
static size_t
record_bytes(const UcArena *arena, size_t length)
{
	return sizeof(UcHandle) * ((arena->key_length == 0 ? 2U : 1U) + (length + 3) / 4);
}

/* Adds a page with room for a record. A very large one gets its own, and so an offset of 0. */
static UcBuffer *
add_page(UcHost *host, UcArena *arena, size_t bytes)
{
	const UcBuffer *last = uc_buffers_last(&arena->pages);
	size_t doubled = last != NULL ? 2 * last->capacity : FIRST_PAGE_BYTES;
	size_t most =
		uc_min(sizeof(UcHandle) << arena->offset_bits, uc_headroom(host) / 16 * sizeof(UcHandle));

	if (uc_buffers_count(&arena->pages) == UINT32_MAX >> arena->offset_bits)
		uc_fail(host, UC_ERROR_STATE_SIZE, "The table has no room for more keys.");
	return uc_buffers_add(host, &arena->pages, uc_max(uc_min(doubled, most), bytes));
}

uint32_t
uc_arena_add(UcHost *host, UcArena *arena, UcSpan key, UcSpan tail)
{
	size_t bytes = record_bytes(arena, key.size + tail.size);
	UcBuffer *page = uc_buffers_last(&arena->pages);
	uint32_t reference;
	UcHandle *record;

	assert(arena->key_length == 0 || key.size == arena->key_length);
	if (page == NULL || page->capacity - page->size < bytes)
		page = add_page(host, arena, bytes);
	reference = reference_to(arena, uc_buffers_count(&arena->pages) - 1, page->size);
	page->size += bytes;

	record = uc_arena_handle(arena, reference);
	*record++ = 0;
	if (arena->key_length == 0)
		*record++ = (uint32_t) key.size;
	uc_copy((uint8_t *) record, key.data, key.size);
	uc_copy((uint8_t *) record + key.size, tail.data, tail.size);
	return reference;
}

uint32_t
uc_arena_next(const UcArena *arena, uint32_t reference)
{
	size_t next_page = reference >> arena->offset_bits;

	if (reference != 0)
	{
		size_t end = (reference & uc_low_mask(arena->offset_bits)) * sizeof(UcHandle) +
					 record_bytes(arena, uc_arena_key(arena, reference).size);

		if (end < uc_buffers_at(&arena->pages, next_page - 1)->size)
			return reference_to(arena, next_page - 1, end);
	}
	return next_page < uc_buffers_count(&arena->pages) ? reference_to(arena, next_page, 0) : 0;
}

void
uc_arena_free(UcHost *host, UcArena *arena)
{
	uc_buffers_free(host, &arena->pages);
}
