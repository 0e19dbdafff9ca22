/*
 * The sketches of many keys. Each key has one 32-bit handle:
 *
 *     0                           no coupon yet
 *     [ 0 | coupon ]              one coupon, if it fits
 *     [ 0 | coupon | coupon ]     two of 16 bits, if the first fits
 *     [ 1 | page:20 | entry:11 ]  a reference to a form (see form.h)
 *
 * A coupon fits if it leaves the handle's top bit clear. Nearly all do, since a coupon's own
 * top bit is set only at high levels.
 *
 * A page holds forms of one size class. A form that its sketch has outgrown becomes a *hole*,
 * which the next sketch to reach that class fills. The first page of a class has one entry,
 * and each later one twice as many up to a limit, so a small table stays small.
 */
#ifndef UC_POOL_H
#define UC_POOL_H

#include "core/sketch/form.h"

typedef uint32_t UcHandle;

#define UC_HANDLE_REFERENCE UINT32_C(0x80000000)

/* Pages of the smallest class are then 16 kB, and there can be a million pages. */
#define UC_HANDLE_ENTRY_BITS 11

typedef struct UcPoolPage
{
	uint8_t *entries;
	uint32_t entry_bytes;
	uint16_t entry_count;
	uint8_t size_class;
	bool is_leaving; /* defragmenting is about to free it */
} UcPoolPage;

typedef struct UcPool
{
	UcHost *host;
	UcParams params;
	uint32_t dense_extra;
	UcBuffer pages;				 /* of UcPoolPage */
	struct UcPoolClass *classes; /* where each class allocates; NULL until one does */
	size_t page_bytes;			 /* of all pages together */
	size_t hole_bytes;			 /* about how much the holes have grown since defragmenting */
	uint32_t unused_page;		 /* 1 + the first page number that is free for reuse, or 0 */
} UcPool;

/* Each dense form is followed by "dense_extra" zeroed bytes, which are the caller's. */
void uc_pool_init(UcPool *pool, UcHost *host, UcParams params, uint32_t dense_extra);

/* Leaves the pool empty, and ready for more. */
void uc_pool_free(UcPool *pool);

/* The size of all pages, holes included. */
static inline size_t
uc_pool_bytes(const UcPool *pool)
{
	return pool->page_bytes;
}

static inline bool
uc_handle_is_reference(UcHandle handle)
{
	return (handle & UC_HANDLE_REFERENCE) != 0;
}

/* These three give the page, the form and the size class that a reference leads to. */
static inline const UcPoolPage *
uc_pool_page(const UcPool *pool, UcHandle reference)
{
	assert(uc_handle_is_reference(reference));
	return (const UcPoolPage *) pool->pages.data +
		   ((reference ^ UC_HANDLE_REFERENCE) >> UC_HANDLE_ENTRY_BITS);
}

static inline uint8_t *
uc_pool_form(const UcPool *pool, UcHandle reference)
{
	const UcPoolPage *page = uc_pool_page(pool, reference);

	return page->entries + (reference & uc_low_mask(UC_HANDLE_ENTRY_BITS)) * page->entry_bytes;
}

static inline unsigned
uc_pool_class(const UcPool *pool, UcHandle reference)
{
	return uc_pool_page(pool, reference)->size_class;
}

/* The registers of a dense sketch, or NULL for a sparse one. */
static inline uint8_t *
uc_pool_registers(const UcPool *pool, UcHandle handle)
{
	if (!uc_handle_is_reference(handle) || uc_pool_class(pool, handle) != UC_DENSE_CLASS)
		return NULL;
	return uc_pool_form(pool, handle);
}

/* Starts loading the first cache lines of a form. */
static inline void
uc_pool_prefetch(const UcPool *pool, UcHandle reference)
{
	const uint8_t *form = uc_pool_form(pool, reference);

	uc_prefetch(form);
	uc_prefetch(form + uc_min(uc_pool_page(pool, reference)->entry_bytes - 1, 64));
}

/* A 16-bit coupon above this cannot move to the top half: it would look like a reference. */
#define UC_HANDLE_MAX_FIRST 0x7FFF

/*
 * Puts a coupon in the handle itself, and returns true, if the handle has room. Whether it has is
 * as good as random, so there is no branch on it.
 */
UC_ALWAYS_INLINE bool
uc_handle_add(UcHandle *handle, UcCoupon coupon, unsigned width)
{
	UcHandle first = *handle; /* if there is room: the only coupon so far, or 0 */
	UcHandle added = (UcHandle) coupon;
	bool has_room;

	if (width == 2)
	{
		has_room = first <= UC_HANDLE_MAX_FIRST;
		added |= uc_choose(first != added, first << 16, 0);
	}
	else
		has_room = ((first == 0) | (first == coupon)) & (coupon < UC_HANDLE_REFERENCE);
	*handle = uc_choose(has_room, added, first);
	return has_room;
}

/* Adds a coupon to a sketch as it is. Returns false if the coupon is new and there is no room. */
UC_ALWAYS_INLINE bool
uc_pool_try_add(UcPool *pool, UcHandle *handle, UcCoupon coupon, unsigned width)
{
	if (uc_handle_is_reference(*handle))
		return uc_form_add(pool->params, uc_pool_class(pool, *handle), uc_pool_form(pool, *handle),
						   coupon, width);
	if (uc_handle_add(handle, coupon, width))
		return true;

	/* The handle is full, which does no harm if this coupon is one of its two. */
	return width == 2 && ((*handle & UINT16_MAX) == coupon || *handle >> 16 == coupon);
}

/* Gives a sketch more room: a form if it has none, and otherwise one of the next class. */
void uc_pool_promote(UcPool *pool, UcHandle *handle);

/* Adds a coupon to a sketch. "width" is the pool's own; as an argument it can be a constant. */
UC_ALWAYS_INLINE void
uc_pool_add(UcPool *pool, UcHandle *handle, UcCoupon coupon, unsigned width)
{
	assert(width == pool->params.width);
	while (!uc_pool_try_add(pool, handle, coupon, width))
		uc_pool_promote(pool, handle);
}

/* Makes the sketch dense, however few coupons it has, and returns its registers. */
uint8_t *uc_pool_densify(UcPool *pool, UcHandle *handle);

/*
 * If all keys grow at the same pace, they leave holes that no later key fills. Defragmenting
 * empties some pages by moving their forms into the holes of others, and then frees them. The
 * pool does not know where its handles are, so their owner must pass every one to
 * uc_pool_relocate between the start and the end. That visit is why many handles need more
 * holes to make it worthwhile: 4 bytes for each, and 64 kB, and a sixteenth of the pool.
 */
static inline bool
uc_pool_is_fragmented(const UcPool *pool, size_t handle_count)
{
	return pool->hole_bytes > uc_max(pool->page_bytes / 16, 4 * handle_count + 65536);
}

void uc_pool_start_defragmenting(UcPool *pool);
void uc_pool_relocate(UcPool *pool, UcHandle *handle);
void uc_pool_end_defragmenting(UcPool *pool);

/* Distinct coupons; sparse_max + 1 if dense. */
uint32_t uc_pool_count(const UcPool *pool, UcHandle handle);

/* A view of a key's sketch, valid until the pool or "scratch" changes. */
static inline UcView
uc_pool_view(const UcPool *pool, UcHandle handle, UcBuffer *scratch)
{
	UcCoupon *coupons;
	UcCoupon second = pool->params.width == 2 ? handle >> 16 : 0;
	UcCoupon first = handle ^ (second << 16);

	/* Subtracting 1 turns a missing coupon, which is 0, into the greatest, so it stays last. */
	bool swap = second - 1 < first - 1;

	if (uc_handle_is_reference(handle))
		return uc_form_view(pool->host, pool->params, uc_pool_class(pool, handle),
							uc_pool_form(pool, handle), scratch);

	coupons = uc_buffer_reserve(pool->host, scratch, 2 * sizeof(UcCoupon));
	coupons[swap] = first;
	coupons[!swap] = second;
	return uc_view_sparse(pool->params, coupons, (uint32_t) (first != 0) + (second != 0));
}

#endif
