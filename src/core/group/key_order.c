/*
 * Judging from a sample whether ranges of equal width spread the keys.
 */
#include "core/group/key_order.h"

#include "core/base/sort.h"

/* With fewer distinct keys in the sample, there is too little to go by. */
#define MIN_SAMPLE 256

/* This share of the sample is left out at each end, so that outliers do not stretch the ranges. */
#define OUTLIER_SHARE 256

/* No range of 1/256 of the whole may hold more than this share of the sample. */
#define CROWDED_SHARE 16

UcKeyOrder
uc_choose_key_order(UcHost *host, uint64_t *heads, size_t count, size_t key_bytes)
{
	UcKeyOrder order = {.mask = UINT64_MAX << (64 - 8 * uc_min(key_bytes, 8))};
	size_t crowd;

	heads = uc_sort(host, heads, heads + count, count, 0);

	/* Equal heads are one key only if keys are short. Longer keys may differ after the head. */
	if (key_bytes <= 8)
		count = uc_unique(heads, count);
	if (count < MIN_SAMPLE)
		return (UcKeyOrder){0};

	order.least = heads[count / OUTLIER_SHARE];
	order.span = heads[count - 1 - count / OUTLIER_SHARE] - order.least;
	order.shift = 64 - uc_bit_length(order.span | 1);
	order.stretch =
		(uint32_t) ((UINT64_C(1) << 62) / (((order.span | 1) << order.shift >> 32) + 1));

	crowd = count / CROWDED_SHARE;
	for (size_t i = crowd; i < count; i++)
		if (uc_head_position(order, heads[i]) >> 24 ==
			uc_head_position(order, heads[i - crowd]) >> 24)
			return (UcKeyOrder){0};
	return order;
}
