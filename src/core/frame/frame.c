/*
 * The two stacks of dense rows, and how a frame's rows are shared between those and its coupons.
 */
#include "core/frame/frame.h"

#include "core/sketch/registers.h"

typedef struct UcDenseRow
{
	struct UcDenseRow *below;
	uint64_t number;
	uint8_t dense[];
} UcDenseRow;

/* The size of a row with its registers. */
static size_t
row_bytes(const UcDenseFrame *frame)
{
	return sizeof(UcDenseRow) + uc_dense_bytes(frame->params);
}

/* Adds the registers of "other" to "dense". */
static void
unite(const UcDenseFrame *frame, uint8_t *dense, const uint8_t *other)
{
	uc_dense_merge(frame->host, frame->params, dense, frame->params, other);
}

static void
push(UcDenseRow **stack, UcDenseRow *row)
{
	row->below = *stack;
	*stack = row;
}

/* The stack must not be empty. */
static UcDenseRow *
pop(UcDenseRow **stack)
{
	UcDenseRow *row = *stack;

	*stack = row->below;
	return row;
}

static void
drop_newer_union(UcDenseFrame *frame)
{
	uc_free(frame->host, frame->newer_union, uc_dense_bytes(frame->params));
	frame->newer_union = NULL;
}

static void
dense_frame_free(UcDenseFrame *frame)
{
	while (frame->older != NULL)
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
	while (frame->newer != NULL)
		uc_free(frame->host, pop(&frame->newer), row_bytes(frame));
	drop_newer_union(frame);
}

/* Adds a copy of a row's registers, or returns false if there is no room for it. */
static bool
dense_frame_add(UcDenseFrame *frame, uint64_t row, const uint8_t *dense)
{
	size_t bytes = uc_dense_bytes(frame->params);
	UcDenseRow *copy;

	assert(frame->newer == NULL || frame->newer->number < row);
	/* The union of the newer stack takes the room of one more row. */
	if (frame->rows + 2 > frame->max_bytes / row_bytes(frame))
		return false;

	if (frame->newer == NULL)
	{
		frame->newer_union = memcpy(uc_alloc(frame->host, bytes), dense, bytes);
		frame->oldest_newer = row;
	}
	else
		unite(frame, frame->newer_union, dense);

	copy = uc_alloc(frame->host, row_bytes(frame));
	copy->number = row;
	memcpy(copy->dense, dense, bytes);
	push(&frame->newer, copy);
	frame->rows++;
	return true;
}

/* Moves the newer stack to the older, latest row first, so each is united with all later ones. */
static void
turn_over(UcDenseFrame *frame)
{
	while (frame->newer != NULL)
	{
		UcDenseRow *row = pop(&frame->newer);

		if (frame->older != NULL)
			unite(frame, row->dense, frame->older->dense);
		push(&frame->older, row);
	}
	drop_newer_union(frame);
}

/* Takes out all rows up to and including this one. */
static void
dense_frame_remove(UcDenseFrame *frame, uint64_t row)
{
	for (;;)
	{
		if (frame->older == NULL && frame->newer != NULL && frame->oldest_newer <= row)
			turn_over(frame);
		if (frame->older == NULL || frame->older->number > row)
			return;
		uc_free(frame->host, pop(&frame->older), row_bytes(frame));
		frame->rows--;
	}
}

/* Overwrites "dense" with the union of the rows, of which there must be at least one. */
static void
dense_frame_read(const UcDenseFrame *frame, uint8_t *dense)
{
	assert(frame->rows > 0);

	memcpy(dense, frame->older != NULL ? frame->older->dense : frame->newer_union,
		   uc_dense_bytes(frame->params));
	if (frame->older != NULL && frame->newer != NULL)
		unite(frame, dense, frame->newer_union);
}

/* The whole frame. */

/* The frame starts empty, and allocates nothing until a row enters. */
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
	frame->dense = (UcDenseFrame){.host = host, .params = params, .max_bytes = share};
}

void
uc_frame_free(UcFrame *frame)
{
	uc_coupon_frame_free(&frame->coupons);
	dense_frame_free(&frame->dense);
	uc_buffer_free(frame->host, &frame->coupons_view);
	uc_buffer_free(frame->host, &frame->whole_view);
}

bool
uc_frame_add_view(UcFrame *frame, uint64_t row, const UcView *view)
{
	assert(uc_params_equal(view->params, frame->params));

	if (view->dense != NULL)
		return dense_frame_add(&frame->dense, row, view->dense);
	for (uint32_t i = 0; i < view->count; i++)
	{
		uc_poll_at(frame->host, i);
		if (!uc_coupon_frame_add(&frame->coupons, row, view->coupons[i]))
			return false;
	}
	return true;
}

void
uc_frame_remove(UcFrame *frame, uint64_t row)
{
	uc_coupon_frame_remove(&frame->coupons, row);
	if (frame->dense.rows > 0)
		dense_frame_remove(&frame->dense, row);
}

UcView
uc_frame_view(UcFrame *frame)
{
	UcParams params = frame->params;
	UcView coupons = uc_coupon_frame_view(&frame->coupons, &frame->coupons_view);
	uint8_t *dense;

	if (frame->dense.rows == 0)
		return coupons;

	dense = uc_buffer_reserve(frame->host, &frame->whole_view, uc_dense_bytes(params));
	dense_frame_read(&frame->dense, dense);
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

	if (frame->dense.rows == 0)
		return uc_coupon_frame_estimate(&frame->coupons);
	view = uc_frame_view(frame);
	return uc_estimate(&view);
}
