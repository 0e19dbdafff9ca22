/*
 * Allocating forms by size class, and moving sketches between classes.
 */
#include "core/memory/pool.h"

/* A full page of the smallest class has as many entries as a reference can name. */
#define PAGE_BYTES ((size_t) 8 << UC_HANDLE_ENTRY_BITS)

/* As many as a reference can name. */
#define MAX_PAGES (UC_HANDLE_REFERENCE >> UC_HANDLE_ENTRY_BITS)

/* Where one size class gets its next form. */
typedef struct UcPoolClass
{
	UcHandle first_hole;   /* or 0; each hole starts with the next one's handle */
	UcHandle next;		   /* the next unused entry of the newest page */
	uint16_t left;		   /* the unused entries in that page */
	uint16_t page_entries; /* all the entries in that page */
	uint32_t hole_count;
} UcPoolClass;

void
uc_pool_init(UcPool *pool, UcHost *host, UcParams params, uint32_t dense_extra)
{
	*pool = (UcPool){.host = host, .params = params, .dense_extra = dense_extra};
}

static size_t
count_pages(const UcPool *pool)
{
	return pool->pages.size / sizeof(UcPoolPage);
}

static UcPoolPage *
page_at(const UcPool *pool, size_t number)
{
	return (UcPoolPage *) pool->pages.data + number;
}

/* Frees a page. Its number joins the list from unused_page, with entry_bytes as the link. */
static void
free_page(UcPool *pool, size_t number)
{
	UcPoolPage *page = page_at(pool, number);
	size_t bytes = (size_t) page->entry_count * page->entry_bytes;

	uc_free(pool->host, page->entries, bytes);
	pool->page_bytes -= bytes;
	*page = (UcPoolPage){.entry_bytes = pool->unused_page};
	pool->unused_page = (uint32_t) number + 1;
}

/* A number for a new page: that of a freed one if there is any. */
static size_t
take_page_number(UcPool *pool)
{
	size_t number = count_pages(pool);

	if (pool->unused_page != 0)
	{
		number = pool->unused_page - 1;
		pool->unused_page = page_at(pool, number)->entry_bytes;
	}
	else if (number == MAX_PAGES)
		uc_fail(pool->host, UC_ERROR_STATE_SIZE, "The table has no room for more sketches.");
	else
		uc_buffer_extend(pool->host, &pool->pages, sizeof(UcPoolPage));
	return number;
}

void
uc_pool_free(UcPool *pool)
{
	for (size_t number = 0; number < count_pages(pool); number++)
		free_page(pool, number);
	uc_buffer_free(pool->host, &pool->pages);
	uc_free(pool->host, pool->classes, UC_CLASSES * sizeof(UcPoolClass));
	uc_pool_init(pool, pool->host, pool->params, pool->dense_extra);
}

/* Gives a class a new page to fill, twice as large as its last, up to PAGE_BYTES. */
static void
add_page(UcPool *pool, unsigned size_class)
{
	UcPoolClass *state = &pool->classes[size_class];
	size_t number = take_page_number(pool);
	size_t entry_bytes = uc_form_bytes(pool->params, size_class) +
						 (size_class == UC_DENSE_CLASS ? pool->dense_extra : 0);
	size_t count = uc_max(uc_min((size_t) 2 * state->page_entries, PAGE_BYTES / entry_bytes), 1);
	UcPoolPage page = {.entry_bytes = (uint32_t) entry_bytes,
					   .entry_count = (uint16_t) count,
					   .size_class = (uint8_t) size_class};

	assert(state->left == 0 && count <= 1U << UC_HANDLE_ENTRY_BITS);
	uc_poll(pool->host);
	page.entries = uc_alloc_zero(pool->host, count * entry_bytes);
	pool->page_bytes += count * entry_bytes;
	*page_at(pool, number) = page;

	state->next = UC_HANDLE_REFERENCE | (UcHandle) number << UC_HANDLE_ENTRY_BITS;
	state->left = state->page_entries = page.entry_count;
}

/* Returns a reference to an empty form. */
static UcHandle
allocate(UcPool *pool, unsigned size_class)
{
	UcPoolClass *state;

	if (pool->classes == NULL)
		pool->classes = uc_alloc_zero(pool->host, UC_CLASSES * sizeof(UcPoolClass));
	state = &pool->classes[size_class];

	if (state->first_hole != 0)
	{
		UcHandle reference = state->first_hole;
		uint8_t *form = uc_pool_form(pool, reference);
		size_t bytes = uc_pool_page(pool, reference)->entry_bytes;

		state->first_hole = (UcHandle) uc_load(form, sizeof(UcHandle));
		state->hole_count--;
		pool->hole_bytes -= uc_min(bytes, pool->hole_bytes);
		memset(form, 0, bytes);
		return reference;
	}
	if (state->left == 0)
		add_page(pool, size_class);
	state->left--;
	return state->next++;
}

/* Makes a form a hole. */
static void
keep_for_reuse(UcPool *pool, UcHandle reference)
{
	UcPoolClass *state = &pool->classes[uc_pool_class(pool, reference)];

	uc_store(uc_pool_form(pool, reference), state->first_hole, sizeof(UcHandle));
	state->first_hole = reference;
	state->hole_count++;
	pool->hole_bytes += uc_pool_page(pool, reference)->entry_bytes;
}

/* Moves a sketch that has a form to one of a larger class. */
static void
move_form(UcPool *pool, UcHandle *handle, unsigned to_class)
{
	UcHandle to = allocate(pool, to_class);
	unsigned size_class = uc_pool_class(pool, *handle);
	uint8_t *form = uc_pool_form(pool, *handle);

	assert(to_class > size_class);
	uc_form_promote(pool->host, pool->params, size_class, form, to_class, uc_pool_form(pool, to));
	keep_for_reuse(pool, *handle);
	*handle = to;
}

void
uc_pool_promote(UcPool *pool, UcHandle *handle)
{
	if (uc_handle_is_reference(*handle))
		move_form(pool, handle,
				  uc_form_next_class(pool->params, uc_pool_class(pool, *handle),
									 uc_pool_form(pool, *handle)));
	else
	{
		UcHandle list = allocate(pool, 0);

		/* Stored as a little-endian word, the handle's coupons are the start of a list. */
		uc_store(uc_pool_form(pool, list), *handle, sizeof(UcHandle));
		*handle = list;
	}
}

uint8_t *
uc_pool_densify(UcPool *pool, UcHandle *handle)
{
	if (!uc_handle_is_reference(*handle))
		uc_pool_promote(pool, handle);
	if (uc_pool_class(pool, *handle) != UC_DENSE_CLASS)
		move_form(pool, handle, UC_DENSE_CLASS);
	return uc_pool_form(pool, *handle);
}

void
uc_pool_start_defragmenting(UcPool *pool)
{
	/*
	 * Choose the pages to free. Together, those of a class may have as many entries as the
	 * class has holes. Then the pages that stay have a hole for every form that must move.
	 */
	for (size_t number = count_pages(pool); number-- > 0;)
	{
		UcPoolPage *page = page_at(pool, number);
		UcPoolClass *state = &pool->classes[page->size_class];
		bool is_filling = state->left > 0 && uc_pool_page(pool, state->next) == page;

		page->is_leaving =
			page->entries != NULL && !is_filling && page->entry_count <= state->hole_count;
		if (page->is_leaving)
			state->hole_count -= page->entry_count;
	}

	/* Forget the holes in those pages, so that nothing is moved into them. */
	for (UcPoolClass *state = pool->classes; state < pool->classes + UC_CLASSES; state++)
	{
		UcHandle hole = state->first_hole;

		state->first_hole = state->hole_count = 0;
		for (size_t step = 0; hole != 0; step++)
		{
			UcHandle next = (UcHandle) uc_load(uc_pool_form(pool, hole), sizeof(UcHandle));

			uc_poll_at(pool->host, step);
			if (!uc_pool_page(pool, hole)->is_leaving)
				keep_for_reuse(pool, hole);
			hole = next;
		}
	}
}

void
uc_pool_relocate(UcPool *pool, UcHandle *handle)
{
	UcHandle to;

	if (!uc_handle_is_reference(*handle) || !uc_pool_page(pool, *handle)->is_leaving)
		return;
	assert(pool->classes[uc_pool_class(pool, *handle)].first_hole != 0);
	to = allocate(pool, uc_pool_class(pool, *handle));
	memcpy(uc_pool_form(pool, to), uc_pool_form(pool, *handle),
		   uc_pool_page(pool, to)->entry_bytes);
	*handle = to;
}

void
uc_pool_end_defragmenting(UcPool *pool)
{
	for (size_t number = 0; number < count_pages(pool); number++)
		if (page_at(pool, number)->is_leaving)
			free_page(pool, number);
	pool->hole_bytes = 0;
}

uint32_t
uc_pool_count(const UcPool *pool, UcHandle handle)
{
	if (uc_handle_is_reference(handle))
		return uc_form_count(pool->params, uc_pool_class(pool, handle), uc_pool_form(pool, handle));
	return (uint32_t) (handle != 0) + (pool->params.width == 2 && handle > UINT16_MAX);
}
