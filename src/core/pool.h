/*
 * The sketches of a table's keys. Each key has one 32-bit word:
 *
 *     0                           no coupon yet
 *     [ 0 | coupon ]              one coupon, if it fits
 *     [ 0 | coupon | coupon ]     two of 16 bits, if the first fits
 *     [ 1 | page:20 | entry:11 ]  a reference to a form (see form.h)
 *
 * A coupon's top bit is set only at high levels, so nearly all fit. A page holds
 * forms of one size class, and a form that is outgrown is reused. Pages start
 * with one entry and double, so a small table stays small.
 */
#ifndef UC_POOL_H
#define UC_POOL_H

#include "form.h"

typedef uint32_t UcWord;

#define UC_WORD_REFERENCE UINT32_C(0x80000000)
#define UC_WORD_ENTRY_BITS 11

typedef struct UcPoolPage
{
	uint8_t *entries;
	uint32_t entry_bytes;
	uint16_t entry_count;
	uint8_t size_class;
} UcPoolPage;

typedef struct UcPool
{
	UcHost *host;
	UcParams params;
	uint32_t dense_extra;		 /* zeroed bytes after each dense form, for the caller */
	UcBuffer pages;				 /* of UcPoolPage */
	struct UcPoolClass *classes; /* where each class allocates; NULL until one does */
} UcPool;

void uc_pool_init(UcPool *pool, UcHost *host, UcParams params);
void uc_pool_free(UcPool *pool);

static inline bool
uc_word_is_reference(UcWord word)
{
	return (word & UC_WORD_REFERENCE) != 0;
}

static inline const UcPoolPage *
uc_pool_page(const UcPool *pool, UcWord reference)
{
	return (const UcPoolPage *) pool->pages.data +
		   ((reference ^ UC_WORD_REFERENCE) >> UC_WORD_ENTRY_BITS);
}

static inline uint8_t *
uc_pool_form(const UcPool *pool, UcWord reference)
{
	const UcPoolPage *page = uc_pool_page(pool, reference);

	return page->entries + (reference & uc_low_mask(UC_WORD_ENTRY_BITS)) * page->entry_bytes;
}

/*
 * Adds a coupon to the word itself if that has room. Whether it has is as good
 * as random, so this is arithmetic and has no branch to mispredict.
 */
UC_ALWAYS_INLINE bool
uc_word_add(UcWord *word, UcCoupon coupon, unsigned width)
{
	UcWord old = *word;
	UcWord joined =
		width == 2 ? (old << 16 & -(UcWord) (old != coupon)) | (UcWord) coupon : (UcWord) coupon;
	bool fits = width == 2 ? old < UC_WORD_REFERENCE >> 16
						   : (coupon < UC_WORD_REFERENCE) & ((old == 0) | (old == coupon));

	*word = old ^ ((old ^ joined) & -(UcWord) fits);
	return fits;
}

/* Whether a word that is not a reference, and has no room, holds a coupon already. */
UC_ALWAYS_INLINE bool
uc_word_holds(UcWord word, UcCoupon coupon, unsigned width)
{
	return width == 2 && ((word & UINT16_MAX) == coupon || word >> 16 == coupon);
}

/* Moves a full word or form to the next class. */
void uc_pool_promote(UcPool *pool, UcWord *word);

UC_ALWAYS_INLINE void
uc_pool_add(UcPool *pool, UcWord *word, UcCoupon coupon, unsigned width)
{
	while (uc_word_is_reference(*word)
			   ? !uc_form_add(pool->params, uc_pool_page(pool, *word)->size_class,
							  uc_pool_form(pool, *word), coupon, width)
			   : !uc_word_add(word, coupon, width) && !uc_word_holds(*word, coupon, width))
		uc_pool_promote(pool, word);
}

/* Makes the sketch dense, however few coupons it has, and returns its registers. */
uint8_t *uc_pool_densify(UcPool *pool, UcWord *word);

/* Distinct coupons; sparse_max + 1 if dense. */
uint32_t uc_pool_count(const UcPool *pool, UcWord word);

/* The view is valid until the pool or "scratch" changes. */
static inline UcView
uc_pool_view(const UcPool *pool, UcWord word, UcBuffer *scratch)
{
	UcCoupon *coupons;
	UcCoupon second = pool->params.width == 2 ? word >> 16 : 0;
	UcCoupon first = word ^ (second << 16);
	bool swap = second - 1 < first - 1; /* never for a second of 0 */

	if (uc_word_is_reference(word))
		return uc_form_view(pool->host, pool->params, uc_pool_page(pool, word)->size_class,
							uc_pool_form(pool, word), scratch);

	coupons = uc_buffer_reserve(pool->host, scratch, 2 * sizeof(UcCoupon));
	coupons[swap] = first;
	coupons[!swap] = second;
	return uc_view_sparse(pool->params, coupons, (uint32_t) (first != 0) + (second != 0));
}

#endif
