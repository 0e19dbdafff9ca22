/*
 * The stored bytes of one sketch, the same in a ucsketch and under a map's key.
 * The count of coupons is stored apart, and decides the layout:
 *
 *     plain   up to 16 coupons: the coupons, ascending
 *     gapped  up to sparse_max: [ k | first coupon | gaps in Exp-Golomb(k) ]
 *     dense   sparse_max + 1: [ k | n | the n register values in use, commonest first |
 *             each register's index in that list, in Rice(k) | minhashes ]
 */
#ifndef UC_PAYLOAD_H
#define UC_PAYLOAD_H

#include "core/sketch/view.h"

/* Part of the format. Most keys have no more, and a merge reads theirs without decoding. */
#define UC_PLAIN_COUPONS 16

/* The most coupons of a plain payload, whose size follows from its count. */
static inline uint32_t
uc_payload_plain_max(UcParams params)
{
	return (uint32_t) uc_min(UC_PLAIN_COUPONS, params.sparse_max);
}

void uc_payload_write_coded(UcHost *host, UcBuffer *out, const UcView *view);

/* Appends a view's payload. */
static inline void
uc_payload_write(UcHost *host, UcBuffer *out, const UcView *view)
{
	const UcCoupon *coupons = view->coupons;
	size_t count = view->count;
	size_t width = view->params.width;
	uint8_t *to;

	if (uc_unlikely(count > uc_payload_plain_max(view->params)))
	{
		uc_payload_write_coded(host, out, view);
		return;
	}

	/* Each coupon is stored as 8 bytes, whatever the width. The next overwrites the extra zeros. */
	to = uc_buffer_reserve(host, out, count * width + sizeof(UcCoupon));
	out->size += count * width;
	for (size_t i = 0; i < count; i++)
		uc_store(to + i * width, coupons[i], sizeof(UcCoupon));
}

/*
 * Fails unless the payload is a well-formed sketch, though not necessarily a
 * canonical one. The view is valid until "scratch" changes.
 */
UcView uc_payload_read(UcHost *host, UcParams params, uint32_t count, UcSpan payload,
					   UcBuffer *scratch);

/* The slow path of uc_payload_skim. It refuses the same payloads as uc_payload_read. */
UcView uc_dense_payload_skim(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch);

/* The same as uc_payload_read, but only as much as an estimate needs: no coupons or registers. */
static inline UcView
uc_payload_skim(UcHost *host, UcParams params, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	if (count <= params.sparse_max)
		return uc_view_sparse(params, NULL, count);
	return uc_dense_payload_skim(host, params, payload, scratch);
}

#endif
