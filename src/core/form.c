/*
 * Promoting and reading the forms.
 */
#include "form.h"

#include <assert.h>

#include "sort.h"

uint64_t uc_form_multiplier = UINT64_C(0x9E3779B97F4A7C15);

void
uc_form_seed(uint64_t seed)
{
	/* The fixed bits keep even an unlucky seed a good multiplier. */
	uc_form_multiplier ^= (seed >> 8) & ~UINT64_C(1);
}

uint32_t
uc_form_count(UcParams params, unsigned size_class, const uint8_t *form)
{
	uint32_t bytes;
	uint64_t gaps;

	if (size_class == UC_DENSE_CLASS)
		return params.sparse_max + 1;
	bytes = uc_form_coupon_bytes(size_class);
	if (size_class >= UC_FIRST_SET_CLASS)
		return (uint32_t) uc_load(form + bytes, UC_SET_COUNT_BYTES);
	gaps = uc_match_run(form, bytes, 0, params.width);
	return (gaps != 0 ? uc_lowest_bit(gaps) : bytes) >> uc_lowest_bit(params.width);
}

unsigned
uc_form_next_class(UcParams params, unsigned size_class, const uint8_t *form)
{
	uint32_t count = uc_form_count(params, size_class, form);

	/* A list cannot overshoot: sparse_max coupons exactly fill some class. */
	assert(count <= params.sparse_max);
	return count == params.sparse_max ? UC_DENSE_CLASS : size_class + 1;
}

UC_ALWAYS_INLINE void
add_all(UcParams params, const uint8_t *from, uint32_t bytes, unsigned to_class, uint8_t *to,
		unsigned width)
{
	for (uint32_t at = 0; at < bytes; at += width)
	{
		UcCoupon coupon = uc_load(from + at, width);

		if (coupon != 0)
			uc_form_add(params, to_class, to, coupon, width);
	}
}

void
uc_form_promote(UcParams params, unsigned size_class, const uint8_t *form, unsigned to_class,
				uint8_t *to)
{
	uint32_t bytes = uc_form_coupon_bytes(size_class);

	if (to_class < UC_FIRST_SET_CLASS)
		memcpy(to, form, bytes);
	else if (params.width == 2)
		add_all(params, form, bytes, to_class, to, 2);
	else
		add_all(params, form, bytes, to_class, to, params.width);
}

UcView
uc_form_view(UcHost *host, UcParams params, unsigned size_class, const uint8_t *form,
			 UcBuffer *scratch)
{
	uint32_t bytes;
	uint32_t count = 0;
	UcCoupon *coupons;

	if (size_class == UC_DENSE_CLASS)
		return uc_view_dense(params, form);

	/* Room for every place twice over, at the narrowest width. */
	bytes = uc_form_coupon_bytes(size_class);
	coupons = uc_buffer_reserve(host, scratch, bytes * sizeof(UcCoupon));
	for (uint32_t at = 0; at < bytes; at += params.width)
	{
		coupons[count] = uc_load(form + at, params.width);
		count += coupons[count] != 0;
	}
	return uc_view_sparse(params, uc_sort(host, coupons, coupons + count, count, 0), count);
}
