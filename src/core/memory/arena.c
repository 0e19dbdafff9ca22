/*
 * Appending to the arena and walking it.
 */
#include "core/memory/arena.h"

#define FIRST_PAGE_BYTES 128

static size_t
page_count(const UcArena *arena)
{
	return arena->pages.size / sizeof(UcBuffer);
}

static UcBuffer *
page_at(const UcArena *arena, size_t number)
{
	return (UcBuffer *) arena->pages.data + number;
}

static uint32_t
reference_to(const UcArena *arena, size_t page, size_t offset)
{
	return (uint32_t) ((page + 1) << arena->offset_bits | offset / sizeof(UcHandle));
}

static size_t
record_bytes(const UcArena *arena, size_t length)
{
	return sizeof(UcHandle) * ((arena->key_length == 0 ? 2U : 1U) + (length + 3) / 4);
}

/* A record larger than a page gets one to itself, and so an offset of 0. */
static void
add_page(UcHost *host, UcArena *arena, size_t bytes)
{
	size_t count = page_count(arena);
	size_t doubled = count > 0 ? 2 * page_at(arena, count - 1)->capacity : FIRST_PAGE_BYTES;
	size_t most =
		uc_min(sizeof(UcHandle) << arena->offset_bits, uc_headroom(host) / 16 * sizeof(UcHandle));
	UcBuffer page = {.capacity = uc_max(uc_min(doubled, most), bytes)};

	if (count == UINT32_MAX >> arena->offset_bits)
		uc_fail(host, UC_ERROR_STATE_SIZE, "The table has no room for more keys.");
	page.data = uc_alloc(host, page.capacity);
	uc_buffer_append(host, &arena->pages, &page, sizeof(page));
}

uint32_t
uc_arena_add(UcHost *host, UcArena *arena, UcSpan key, UcSpan tail)
{
	size_t bytes = record_bytes(arena, key.size + tail.size);
	UcBuffer *page = page_count(arena) > 0 ? page_at(arena, page_count(arena) - 1) : NULL;
	uint32_t reference;
	UcHandle *record;

	if (page == NULL || page->capacity - page->size < bytes)
	{
		add_page(host, arena, bytes);
		page = page_at(arena, page_count(arena) - 1);
	}
	reference = reference_to(arena, page_count(arena) - 1, page->size);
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

		if (end < page_at(arena, next_page - 1)->size)
			return reference_to(arena, next_page - 1, end);
	}
	return next_page < page_count(arena) ? reference_to(arena, next_page, 0) : 0;
}

void
uc_arena_free(UcHost *host, UcArena *arena)
{
	for (size_t i = 0; i < page_count(arena); i++)
		uc_buffer_free(host, page_at(arena, i));
	uc_buffer_free(host, &arena->pages);
}
