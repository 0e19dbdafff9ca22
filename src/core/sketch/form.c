/*
 * Promoting and reading the forms.
 */
#include "core/sketch/form.h"

#include "core/base/sort.h"

uint32_t
uc_form_count(UcParams params, unsigned size_class, const uint8_t *form)
{
	uint32_t bytes;
	uint64_t empties;

	if (size_class == UC_DENSE_CLASS)
		return params.sparse_max + 1;
	bytes = uc_form_coupon_bytes(size_class);
	if (size_class >= UC_FIRST_SET_CLASS)
		return (uint32_t) uc_load(form + bytes, UC_SET_COUNT_BYTES);
	empties = uc_form_find(form, bytes, 0, params.width);
	return (empties != 0 ? uc_lowest_bit(empties) : bytes) >> uc_lowest_bit(params.width);
}

unsigned
uc_form_next_class(UcParams params, unsigned size_class, const uint8_t *form)
{
	uint32_t count = uc_form_count(params, size_class, form);

	/* Lists do not check sparse_max. Where a list can reach it, it is the size of some class. */
	assert(count <= params.sparse_max);
	return count == params.sparse_max ? UC_DENSE_CLASS : size_class + 1;
}

/*
 * The coupons are distinct, so none has to be looked for. Each goes to the first free slot
 * of its stripe, which "fill" keeps track of.
 */
UC_ALWAYS_INLINE void
fill_set(UcHost *host, const uint8_t *from, uint32_t from_bytes, uint8_t *set, uint32_t bytes,
		 unsigned width)
{
	uint8_t *fill = uc_alloc_zero(host, bytes / UC_STRIPE_BYTES);
	uint32_t count = 0;

	for (uint32_t at = 0; at < from_bytes; at += width)
	{
		UcCoupon coupon = uc_load(from + at, width);
		uint32_t stripe = uc_set_home(bytes, coupon);

		if (coupon == 0)
			continue;
		while (fill[stripe / UC_STRIPE_BYTES] == UC_STRIPE_BYTES)
			stripe = uc_set_after(bytes, stripe);
		uc_store(set + stripe + fill[stripe / UC_STRIPE_BYTES], coupon, width);
		fill[stripe / UC_STRIPE_BYTES] += (uint8_t) width;
		count++;
	}
	uc_store(set + bytes, count, UC_SET_COUNT_BYTES);
	uc_free(host, fill, bytes / UC_STRIPE_BYTES);
}

void
uc_form_promote(UcHost *host, UcParams params, unsigned size_class, const uint8_t *form,
				unsigned to_class, uint8_t *to)
{
	uint32_t bytes = uc_form_coupon_bytes(size_class);

	assert(size_class < to_class && to_class <= UC_DENSE_CLASS);
	if (to_class < UC_FIRST_SET_CLASS)
		memcpy(to, form, bytes);
	else if (to_class == UC_DENSE_CLASS)
	{
		for (uint32_t at = 0; at < bytes; at += params.width)
		{
			UcCoupon coupon = uc_load(form + at, params.width);

			if (coupon != 0)
				uc_dense_add(params, to, uc_coupon_to_hash(coupon, params.width));
		}
	}
	else if (params.width == 2)
		fill_set(host, form, bytes, to, uc_form_coupon_bytes(to_class), 2);
	else
		fill_set(host, form, bytes, to, uc_form_coupon_bytes(to_class), params.width);
}

/* Copies a sparse form's coupons without its empty slots, and returns how many they are. */
UC_ALWAYS_INLINE uint32_t
gather(const uint8_t *form, uint32_t bytes, UcCoupon *coupons, unsigned width)
{
	uint32_t count = 0;

	for (uint32_t at = 0; at < bytes; at += width)
	{
		UcCoupon coupon = uc_load(form + at, width);

		coupons[count] = coupon;
		count += coupon != 0;
	}
	return count;
}

UcView
uc_form_view(UcHost *host, UcParams params, unsigned size_class, const uint8_t *form,
			 UcBuffer *scratch)
{
	uint32_t bytes;
	uint32_t count;
	UcCoupon *coupons;

	if (size_class == UC_DENSE_CLASS)
		return uc_view_dense(params, form);

	/* The form has at most bytes / 2 coupons, and the sort needs as much room again. */
	bytes = uc_form_coupon_bytes(size_class);
	coupons = uc_buffer_reserve(host, scratch, bytes * sizeof(UcCoupon));
	count = params.width == 2 ? gather(form, bytes, coupons, 2)
							  : gather(form, bytes, coupons, params.width);
	return uc_view_sparse(params, uc_sort(host, coupons, coupons + count, count, 0), count);
}
