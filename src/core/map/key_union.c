/*
 * From collected coupons to a view.
 */
#include "core/map/key_union.h"

#include "core/base/sort.h"

void
uc_key_union_init(UcKeyUnion *united, UcHost *host, UcParams params)
{
	*united = (UcKeyUnion){.host = host, .params = params};
	uc_sketch_init(&united->sketch, host, params);
}

void
uc_key_union_free(UcKeyUnion *united)
{
	uc_buffer_free(united->host, &united->coupons);
	uc_buffer_free(united->host, &united->scratch);
	uc_sketch_free(&united->sketch);
}

static size_t
count_coupons(const UcKeyUnion *united)
{
	return united->coupons.size / sizeof(UcCoupon);
}

/* Empties the list, and returns its distinct coupons. They may be too many for a sparse sketch. */
static UcView
take_coupons(UcKeyUnion *united)
{
	size_t count = count_coupons(united);
	UcCoupon *spare = uc_buffer_reserve(united->host, &united->coupons, united->coupons.size);
	UcCoupon *coupons = uc_sort(united->host, spare - count, spare, count, 0);

	/* Plain payloads were not checked when they were read. */
	if (count > 0 && !uc_coupon_is_valid(coupons[0], united->params.width))
		uc_malformed(united->host, "A sketch has coupons that are impossible or out of order.");
	united->coupons.size = 0;
	return uc_view_sparse(united->params, coupons, (uint32_t) uc_unique(coupons, count));
}

static void
add_to_sketch(UcKeyUnion *united, const UcView *view)
{
	if (!united->has_sketch)
		uc_sketch_clear(&united->sketch);
	united->has_sketch = true;
	if (view->count > united->params.sparse_max && view->params.width == united->params.width)
		uc_sketch_densify(&united->sketch);
	uc_sketch_merge(&united->sketch, view);
}

void
uc_key_union_add_any(UcKeyUnion *united, UcParams params, const UcEntry *entry)
{
	UcView view = uc_payload_read(united->host, params, entry->coupon_count, entry->payload,
								  &united->scratch);
	UcCoupon *coupons;

	if (view.dense != NULL || united->has_sketch)
	{
		add_to_sketch(united, &view);
		return;
	}

	coupons = uc_buffer_extend(united->host, &united->coupons, view.count * sizeof(UcCoupon));
	for (size_t i = 0; i < view.count; i++)
		coupons[i] = uc_coupon_narrow(view.coupons[i], params.width, united->params.width);
	if (count_coupons(united) > 2 * (size_t) united->params.sparse_max)
	{
		view = take_coupons(united);
		add_to_sketch(united, &view);
	}
}

UcView
uc_key_union_take(UcKeyUnion *united)
{
	UcView view = take_coupons(united);

	if (uc_likely(!united->has_sketch && view.count <= united->params.sparse_max))
		return view;
	add_to_sketch(united, &view);
	united->has_sketch = false;
	return uc_sketch_view(&united->sketch);
}
