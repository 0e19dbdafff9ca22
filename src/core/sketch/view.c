/*
 * Questions and unions that sorted coupons answer without a growing sketch.
 */
#include "core/sketch/view.h"

#include "core/sketch/registers.h"

/* A search without branches. The view has just been decoded, which took longer than this. */
static bool
has_coupon(const UcView *view, UcCoupon coupon)
{
	bool found = false;

	for (uint32_t i = 0; i < view->count; i++)
		found |= view->coupons[i] == coupon;
	return found;
}

bool
uc_view_covers(const UcView *view, UcHash hash)
{
	UcParams params = view->params;
	uint8_t value;

	if (view->dense == NULL)
		return has_coupon(view, uc_coupon_from_hash(hash, params.width));
	value = view->dense[uc_dense_address(params, hash)];
	return uc_register_add(value, hash.level) == value &&
		   !uc_minhash_wins(params, view->dense, hash);
}

bool
uc_unite_sparse(UcHost *host, const UcView *a, const UcView *b, UcBuffer *scratch, UcView *united)
{
	uint32_t in_a = 0;
	uint32_t in_b = 0;
	uint32_t count = 0;
	UcCoupon *coupons;

	if (a->dense != NULL || b->dense != NULL || !uc_params_equal(a->params, b->params))
		return false;
	uc_poll(host);
	coupons = uc_buffer_reserve(host, scratch, ((size_t) a->count + b->count) * sizeof(UcCoupon));

	/* Which list is ahead is as good as random, so that takes no branch. */
	while (in_a < a->count && in_b < b->count)
	{
		UcCoupon from_a = a->coupons[in_a];
		UcCoupon from_b = b->coupons[in_b];

		coupons[count++] = uc_min(from_a, from_b);
		in_a += from_a <= from_b;
		in_b += from_b <= from_a;
	}
	while (in_a < a->count)
		coupons[count++] = a->coupons[in_a++];
	while (in_b < b->count)
		coupons[count++] = b->coupons[in_b++];

	*united = uc_view_sparse(a->params, coupons, count);
	return count <= a->params.sparse_max;
}
