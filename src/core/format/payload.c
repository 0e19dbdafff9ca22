/*
 * Coding coupons. Registers are left to dense_payload.c.
 */
#include "core/format/payload.h"

#include "core/base/bits.h"

static void
write_gapped(UcHost *host, UcBuffer *out, const UcView *view)
{
	unsigned width = view->params.width;
	unsigned k = uc_gap_order(view->coupons, view->count, 0);
	uint8_t *start =
		uc_buffer_reserve(host, out, 1 + (size_t) view->count * (2 * width + 1) + UC_WRITER_SLACK);
	UcBitWriter writer = {.next = start + 1 + width};

	start[0] = (uint8_t) k;
	uc_store(start + 1, view->coupons[0], width);
	for (uint32_t i = 1; i < view->count; i++)
		uc_put_golomb(&writer, view->coupons[i] - view->coupons[i - 1] - 1, k);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

void
uc_payload_write_coded(UcHost *host, UcBuffer *out, const UcView *view)
{
	uc_poll(host);
	if (view->dense == NULL)
		write_gapped(host, out, view);
	else
		uc_dense_payload_write(host, out, view);
}

/* Each reader checks that its bytes could hold the count before it allocates. */

static UcCoupon *
read_plain(UcHost *host, unsigned width, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcCoupon *coupons;

	if (payload.size != (size_t) count * width)
		uc_malformed(host, "A sketch's size does not match its count of coupons.");
	coupons = uc_buffer_reserve(host, scratch, count * sizeof(UcCoupon));
	for (uint32_t i = 0; i < count; i++)
		coupons[i] = uc_load(payload.data + (size_t) i * width, width);
	return coupons;
}

static UcCoupon *
read_gapped(UcHost *host, unsigned width, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcBitReader reader = {host, payload, 8 * (size_t) (1 + width)};
	UcCoupon *coupons;
	unsigned k;

	if (payload.size < 1 + width + (count - 1) / 8 || payload.data[0] >= 8 * width)
		uc_malformed(host, "A sketch's size does not match its count of coupons.");
	uc_poll(host);
	k = payload.data[0];
	coupons = uc_buffer_reserve(host, scratch, count * sizeof(UcCoupon));
	coupons[0] = uc_load(payload.data + 1, width);
	uc_get_gaps(&reader, k, coupons, count);
	return coupons;
}

static void
check_coupons(UcHost *host, unsigned width, const UcCoupon *coupons, uint32_t count)
{
	bool valid = count == 0 || (uc_coupon_is_valid(coupons[0], width) &&
								uc_coupon_is_valid(coupons[count - 1], width));

	for (uint32_t i = 1; i < count; i++)
		valid &= coupons[i - 1] < coupons[i];
	if (!valid)
		uc_malformed(host, "A sketch has coupons that are impossible or out of order.");
}

UcView
uc_payload_read(UcHost *host, UcParams params, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcCoupon *coupons;

	if (count > params.sparse_max)
		return uc_dense_payload_read(host, params, payload, scratch);

	if (count <= uc_payload_plain_max(params))
		coupons = read_plain(host, params.width, count, payload, scratch);
	else
		coupons = read_gapped(host, params.width, count, payload, scratch);
	check_coupons(host, params.width, coupons, count);
	return uc_view_sparse(params, coupons, count);
}
