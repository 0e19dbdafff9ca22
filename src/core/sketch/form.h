/*
 * The forms of a growing sketch, in memory that the caller provides.
 *
 * A size class names a form and its size. Memory of zeros is empty in each.
 *
 *     list   8, 16, 24, 32, 48 or 64 bytes: coupons in order of arrival, then
 *            zeros
 *     set    96, 128, 192, 256, ... bytes in stripes of 32, then a count. A
 *            coupon is in its home stripe or, if that was full, in the next one
 *            with room. At most 7/8 full
 *     dense  see registers.h
 *
 * A sparse form refuses its coupon number sparse_max + 1, so a sketch is dense
 * exactly when it has seen more distinct coupons than that.
 */
#ifndef UC_FORM_H
#define UC_FORM_H

#include "core/base/hash.h"
#include "core/base/vector.h"
#include "core/sketch/registers.h"
#include "core/sketch/view.h"

/* Lists go up to 64 bytes, which is all that uc_find_or_empty can search at once. */
#define UC_FIRST_SET_CLASS 6
#define UC_DENSE_CLASS 41 /* class 40 holds the largest sparse sketch */
#define UC_CLASSES (UC_DENSE_CLASS + 1)

/* Two vectors: enough that few stripes overflow, and little enough to search without a branch. */
#define UC_STRIPE_BYTES 32
#define UC_SET_COUNT_BYTES 4

/* The bytes for coupons in a list or set. */
static inline uint32_t
uc_form_coupon_bytes(unsigned size_class)
{
	if (size_class < 2)
		return 8U << size_class;
	return (3U + size_class % 2) << (size_class / 2 + 2);
}

/* All the memory that a form needs. */
static inline size_t
uc_form_bytes(UcParams params, unsigned size_class)
{
	if (size_class == UC_DENSE_CLASS)
		return uc_dense_bytes(params);
	return uc_form_coupon_bytes(size_class) +
		   (size_class >= UC_FIRST_SET_CLASS ? UC_SET_COUNT_BYTES : 0);
}

/* An eighth stays empty, so that a search soon comes to a stripe with room. */
static inline uint32_t
uc_set_capacity(uint32_t bytes, unsigned width)
{
	return bytes / width / 8 * 7;
}

/* The coupons that a list or set has room for. That may be more than sparse_max. */
static inline uint32_t
uc_form_capacity(unsigned size_class, unsigned width)
{
	uint32_t bytes = uc_form_coupon_bytes(size_class);

	return size_class < UC_FIRST_SET_CLASS ? bytes / width : uc_set_capacity(bytes, width);
}

/*
 * A mask of the bytes that belong to this coupon or to an empty slot. Slots fill in order, so the
 * first hit is the coupon if it is there.
 */
UC_ALWAYS_INLINE uint64_t
uc_form_find(const uint8_t *coupons, unsigned bytes, UcCoupon coupon, unsigned width)
{
	return uc_find_or_empty(coupons, coupons, bytes, coupon, width);
}

/* The offset of a coupon's home stripe. */
static inline uint32_t
uc_set_home(uint32_t bytes, UcCoupon coupon)
{
	return UC_STRIPE_BYTES *
		   uc_scale((uint32_t) ((coupon * uc_secret_multiplier) >> 32), bytes / UC_STRIPE_BYTES);
}

/* The offset of the next stripe, which after the last is the first. */
static inline uint32_t
uc_set_after(uint32_t bytes, uint32_t stripe)
{
	return stripe + UC_STRIPE_BYTES < bytes ? stripe + UC_STRIPE_BYTES : 0;
}

/* The case of uc_form_add for a set: linear probing, a stripe at a time. */
UC_ALWAYS_INLINE bool
uc_set_add(UcParams params, uint8_t *set, uint32_t bytes, UcCoupon coupon, unsigned width)
{
	uint64_t limit = uc_min(uc_set_capacity(bytes, width), params.sparse_max);
	uint64_t count = uc_load(set + bytes, UC_SET_COUNT_BYTES);
	uint32_t stripe = uc_set_home(bytes, coupon);
	uint64_t hits;
	uint8_t *slot;

	while ((hits = uc_form_find(set + stripe, UC_STRIPE_BYTES, coupon, width)) == 0)
		stripe = uc_set_after(bytes, stripe);

	slot = set + stripe + uc_lowest_bit(hits);
	count += uc_load(slot, width) == 0;
	if (count > limit)
		return false;
	uc_store(slot, coupon, width);
	uc_store(set + bytes, count, UC_SET_COUNT_BYTES);
	return true;
}

/*
 * Adds a coupon, or returns false if it is new and the form is full. "width" is
 * params.width, as an argument of its own so that hot callers can make it a constant.
 */
UC_ALWAYS_INLINE bool
uc_form_add(UcParams params, unsigned size_class, uint8_t *form, UcCoupon coupon, unsigned width)
{
	assert(coupon != 0 && width == params.width);
	if (size_class < UC_FIRST_SET_CLASS)
	{
		uint64_t hits = uc_form_find(form, uc_form_coupon_bytes(size_class), coupon, width);

		if (hits != 0)
			uc_store(form + uc_lowest_bit(hits), coupon, width);
		return hits != 0;
	}
	if (size_class < UC_DENSE_CLASS)
		return uc_set_add(params, form, uc_form_coupon_bytes(size_class), coupon, width);
	uc_dense_add(params, form, uc_coupon_to_hash(coupon, width));
	return true;
}

/* What uc_form_add will touch, for loading it ahead. Nothing is aligned to cache lines. */
typedef struct UcTouch
{
	const uint8_t *first;
	const uint8_t *last;
	const uint8_t *count;
} UcTouch;

/* Works out the addresses, and reads nothing. Pass the result to uc_touch_prefetch. */
UC_ALWAYS_INLINE UcTouch
uc_form_touch(UcParams params, unsigned size_class, const uint8_t *form, UcCoupon coupon,
			  unsigned width)
{
	uint32_t bytes = uc_form_coupon_bytes(size_class);
	const uint8_t *slot;

	if (size_class < UC_FIRST_SET_CLASS)
		return (UcTouch){form, form + bytes - 1, form};
	if (size_class < UC_DENSE_CLASS)
	{
		slot = form + uc_set_home(bytes, coupon);
		return (UcTouch){slot, slot + UC_STRIPE_BYTES - 1, form + bytes};
	}
	slot = form + uc_dense_address(params, uc_coupon_to_hash(coupon, width));
	return (UcTouch){slot, slot, slot};
}

static inline void
uc_touch_prefetch(UcTouch touch)
{
	uc_prefetch(touch.first);
	uc_prefetch(touch.last);
	uc_prefetch(touch.count);
}

/* Distinct coupons; sparse_max + 1 if dense. */
uint32_t uc_form_count(UcParams params, unsigned size_class, const uint8_t *form);

/* The class that a full form moves to. */
unsigned uc_form_next_class(UcParams params, unsigned size_class, const uint8_t *form);

/* Copies a sparse form into the zeroed memory of a larger class. */
void uc_form_promote(UcHost *host, UcParams params, unsigned size_class, const uint8_t *form,
					 unsigned to_class, uint8_t *to);

/* The view is valid until the form or "scratch" changes. */
UcView uc_form_view(UcHost *host, UcParams params, unsigned size_class, const uint8_t *form,
					UcBuffer *scratch);

#endif
