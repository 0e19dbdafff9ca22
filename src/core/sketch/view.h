/*
 * A sketch as it is read: the same for equal sets of ids, wherever it came
 * from. Everything that estimates, stores or unites sketches takes a view.
 */
#ifndef UC_VIEW_H
#define UC_VIEW_H

#include "core/base/buffer.h"
#include "core/sketch/coupon.h"

typedef struct UcView
{
	UcParams params;
	uint32_t count;			 /* distinct coupons; sparse_max + 1 if dense */
	const UcCoupon *coupons; /* if sparse: in ascending order */
	const uint8_t *dense;	 /* if dense: the registers; otherwise NULL */

	/* Set instead of "dense" in a view that was read only to be estimated. */
	const struct UcTally *tally;
} UcView;

/* No view copies what it is given. The coupons may be NULL if only the count will be read. */
static inline UcView
uc_view_sparse(UcParams params, const UcCoupon *coupons, uint32_t count)
{
	return (UcView){.params = params, .count = count, .coupons = coupons};
}

static inline UcView
uc_view_dense(UcParams params, const uint8_t *dense)
{
	return (UcView){.params = params, .count = params.sparse_max + 1, .dense = dense};
}

#endif
