/*
 * Sharing a frame's rows between its two parts, and uniting those again.
 */
#include "core/frame/frame.h"

#include "core/sketch/registers.h"

void
uc_frame_init(UcFrame *frame, UcHost *host, UcParams params)
{
	/*
	 * Each part gets a fifth of the limit, which leaves room for the views. The view of a part is
	 * smaller than the part, but its buffer can be twice the view.
	 */
	size_t share = uc_limit(host) / 5;

	frame->host = host;
	frame->params = params;
	frame->coupons_view = frame->whole_view = (UcBuffer){0};
	uc_coupon_frame_init(&frame->coupons, host, params, share);
	uc_dense_frame_init(&frame->dense, host, params, share);
}

void
uc_frame_free(UcFrame *frame)
{
	uc_coupon_frame_free(&frame->coupons);
	uc_dense_frame_free(&frame->dense);
	uc_buffer_free(frame->host, &frame->coupons_view);
	uc_buffer_free(frame->host, &frame->whole_view);
}

bool
uc_frame_add_view(UcFrame *frame, uint64_t row, const UcView *view)
{
	assert(uc_params_equal(view->params, frame->params));

	if (view->dense != NULL)
		return uc_dense_frame_add(&frame->dense, row, view->dense);
	for (uint32_t i = 0; i < view->count; i++)
	{
		uc_poll_at(frame->host, i);
		if (!uc_coupon_frame_add(&frame->coupons, row, view->coupons[i]))
			return false;
	}
	return true;
}

UcView
uc_frame_view(UcFrame *frame)
{
	UcParams params = frame->params;
	UcView coupons = uc_coupon_frame_view(&frame->coupons, &frame->coupons_view);
	uint8_t *dense;

	if (uc_dense_frame_is_empty(&frame->dense))
		return coupons;

	dense = uc_buffer_reserve(frame->host, &frame->whole_view, uc_dense_bytes(params));
	uc_dense_frame_read(&frame->dense, dense);
	if (coupons.dense != NULL)
		uc_dense_merge(frame->host, params, dense, params, coupons.dense);
	else
		for (uint32_t i = 0; i < coupons.count; i++)
			uc_dense_add(params, dense, uc_coupon_to_hash(coupons.coupons[i], params.width));
	return uc_view_dense(params, dense);
}

int64_t
uc_frame_estimate(UcFrame *frame)
{
	UcView view;

	if (uc_dense_frame_is_empty(&frame->dense))
		return uc_coupon_frame_estimate(&frame->coupons);
	view = uc_frame_view(frame);
	return uc_estimate(&view);
}
