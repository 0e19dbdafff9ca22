/*
 * The union of the sketches that several maps have for one key.
 *
 * Most are a few coupons each, so they are only collected, and sorted once at the end.
 * A growing sketch takes over if they become too many for that, or one is dense.
 */
#ifndef UC_KEY_UNION_H
#define UC_KEY_UNION_H

#include "core/format/block.h"
#include "core/format/payload.h"
#include "core/sketch/sketch.h"

typedef struct UcKeyUnion
{
	UcHost *host;
	UcParams params;
	UcBuffer coupons; /* of UcCoupon, in any order and with repeats */
	bool has_sketch;
	UcSketch sketch;
	UcBuffer scratch;
} UcKeyUnion;

void uc_key_union_init(UcKeyUnion *united, UcHost *host, UcParams params);
void uc_key_union_free(UcKeyUnion *united);

/* The slow path of uc_key_union_add. */
void uc_key_union_add_any(UcKeyUnion *united, UcParams params, const UcEntry *entry);

/* Adds the sketch of an entry of a map with these parameters, which may have more bits. */
UC_ALWAYS_INLINE void
uc_key_union_add(UcKeyUnion *united, UcParams params, const UcEntry *entry)
{
	UcCoupon *coupons;

	if (uc_unlikely(params.width != 2 || entry->coupon_count > uc_payload_plain_max(params)))
	{
		uc_key_union_add_any(united, params, entry);
		return;
	}
	coupons =
		uc_buffer_extend(united->host, &united->coupons, entry->coupon_count * sizeof(UcCoupon));
	for (size_t i = 0; i < entry->coupon_count; i++)
		coupons[i] = uc_load(entry->payload.data + 2 * i, 2);
}

/* Returns the union of what was added since the last call. It is valid until the next addition. */
UcView uc_key_union_take(UcKeyUnion *united);

#endif
