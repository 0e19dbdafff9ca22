/*
 * Allocating forms by size class, and moving sketches between classes.
 */
#include "core/table/pool.h"

/* A full page of the smallest class has as many entries as a reference can name. */
#define PAGE_BYTES ((size_t) 8 << UC_HANDLE_ENTRY_BITS)
#define MAX_PAGES (UC_HANDLE_REFERENCE >> UC_HANDLE_ENTRY_BITS)

typedef struct UcPoolClass
{
	UcHandle freed;		   /* outgrown forms: each starts with the next one's handle, or 0 */
	UcHandle next;		   /* the newest page's next entry */
	uint16_t left;		   /* and how many it has left */
	uint16_t page_entries; /* and had at first */
} UcPoolClass;

void
uc_pool_init(UcPool *pool, UcHost *host, UcParams params, uint32_t dense_extra)
{
	*pool = (UcPool){.host = host, .params = params, .dense_extra = dense_extra};
}

void
uc_pool_free(UcPool *pool)
{
	UcPoolPage *pages = (UcPoolPage *) pool->pages.data;

	for (size_t i = 0; i < pool->pages.size / sizeof(UcPoolPage); i++)
		uc_free(pool->host, pages[i].entries, (size_t) pages[i].entry_count * pages[i].entry_bytes);
	uc_buffer_free(pool->host, &pool->pages);
	uc_free(pool->host, pool->classes, UC_CLASSES * sizeof(UcPoolClass));
	pool->classes = NULL;
	pool->page_bytes = 0;
}

static void
add_page(UcPool *pool, unsigned size_class)
{
	UcPoolClass *state = &pool->classes[size_class];
	size_t number = pool->pages.size / sizeof(UcPoolPage);
	size_t entry_bytes = uc_form_bytes(pool->params, size_class) +
						 (size_class == UC_DENSE_CLASS ? pool->dense_extra : 0);
	size_t count = uc_max(uc_min((size_t) 2 * state->page_entries, PAGE_BYTES / entry_bytes), 1);
	UcPoolPage page = {.entry_bytes = (uint32_t) entry_bytes,
					   .entry_count = (uint16_t) count,
					   .size_class = (uint8_t) size_class};

	if (number == MAX_PAGES)
		uc_fail(pool->host, UC_ERROR_STATE_SIZE, "The table has no room for more sketches.");
	uc_poll(pool->host);
	page.entries = uc_alloc_zero(pool->host, count * entry_bytes);
	pool->page_bytes += count * entry_bytes;
	uc_buffer_append(pool->host, &pool->pages, &page, sizeof(page));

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

	if (state->freed != 0)
	{
		UcHandle reference = state->freed;
		uint8_t *form = uc_pool_form(pool, reference);

		state->freed = (UcHandle) uc_load(form, sizeof(UcHandle));
		memset(form, 0, uc_pool_page(pool, reference)->entry_bytes);
		return reference;
	}
	if (state->left == 0)
		add_page(pool, size_class);
	state->left--;
	return state->next++;
}

static void
move_form(UcPool *pool, UcHandle *handle, unsigned to_class)
{
	UcHandle to = allocate(pool, to_class);
	unsigned size_class = uc_pool_class(pool, *handle);
	uint8_t *form = uc_pool_form(pool, *handle);

	uc_form_promote(pool->host, pool->params, size_class, form, to_class, uc_pool_form(pool, to));
	uc_store(form, pool->classes[size_class].freed, sizeof(UcHandle));
	pool->classes[size_class].freed = *handle;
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

		/* The handle's bytes are already the start of a list. */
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

uint32_t
uc_pool_count(const UcPool *pool, UcHandle handle)
{
	if (uc_handle_is_reference(handle))
		return uc_form_count(pool->params, uc_pool_class(pool, handle), uc_pool_form(pool, handle));
	return (uint32_t) (handle != 0) + (pool->params.width == 2 && handle > UINT16_MAX);
}
