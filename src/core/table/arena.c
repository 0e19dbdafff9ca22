/*
 * Appending to the arena and walking it.
 */
#include "core/table/arena.h"

#define FIRST_PAGE_BYTES 128
#define PAGE_BYTES (sizeof(UcHandle) << UC_ARENA_OFFSET_BITS)
#define MAX_PAGES (UINT32_MAX >> UC_ARENA_OFFSET_BITS)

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
reference_to(size_t page, size_t offset)
{
	return (uint32_t) ((page + 1) << UC_ARENA_OFFSET_BITS | offset / sizeof(UcHandle));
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
	UcBuffer page = {.capacity = uc_max(uc_min(doubled, PAGE_BYTES), bytes)};

	if (count == MAX_PAGES)
		uc_fail(host, UC_ERROR_STATE_SIZE, "The table has no room for more keys.");
	page.data = uc_alloc(host, page.capacity);
	uc_buffer_append(host, &arena->pages, &page, sizeof(page));
}

uint32_t
uc_arena_add(UcHost *host, UcArena *arena, const uint8_t *key, size_t length)
{
	size_t bytes = record_bytes(arena, length);
	UcBuffer *page = page_count(arena) > 0 ? page_at(arena, page_count(arena) - 1) : NULL;
	uint32_t reference;
	UcHandle *record;

	if (page == NULL || page->capacity - page->size < bytes)
	{
		add_page(host, arena, bytes);
		page = page_at(arena, page_count(arena) - 1);
	}
	reference = reference_to(page_count(arena) - 1, page->size);
	page->size += bytes;
	arena->count++;

	record = uc_arena_handle(arena, reference);
	*record++ = 0;
	if (arena->key_length == 0)
		*record++ = (uint32_t) length;
	memcpy(record, key, length);
	return reference;
}

uint32_t
uc_arena_next(const UcArena *arena, uint32_t reference)
{
	size_t next_page = reference >> UC_ARENA_OFFSET_BITS;

	if (reference != 0)
	{
		size_t end = (reference & uc_low_mask(UC_ARENA_OFFSET_BITS)) * sizeof(UcHandle) +
					 record_bytes(arena, uc_arena_key(arena, reference).size);

		if (end < page_at(arena, next_page - 1)->size)
			return reference_to(next_page - 1, end);
	}
	return next_page < page_count(arena) ? reference_to(next_page, 0) : 0;
}

void
uc_arena_free(UcHost *host, UcArena *arena)
{
	for (size_t i = 0; i < page_count(arena); i++)
		uc_buffer_free(host, page_at(arena, i));
	uc_buffer_free(host, &arena->pages);
}
