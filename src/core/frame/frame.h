/*
 * The sketch of a frame: rows of ids or of sketches, which enter in order and leave in the same
 * order. It is at all times exactly the sketch that the rows in the frame would give by themselves.
 *
 * Ids and sparse sketches are kept as coupons, and dense sketches as they are. So a long frame
 * of small sketches takes no more memory than their ids would.
 *
 * Rows are numbered from 1, in ascending order. All have the parameters of the frame.
 */
#ifndef UC_FRAME_H
#define UC_FRAME_H

#include "core/frame/coupon_frame.h"

/*
 * The union of the dense sketches in a frame.
 *
 * A union has no inverse, so the rows lie on two stacks (see Tangwongsan, Hirzel and Schneider,
 * DEBS 2017). They enter on the newer stack, whose union is kept beside it, and leave from the
 * older. When that runs out, the newer stack is turned over onto it, and on the way each row is
 * united with those that came after it. So the top of the older stack is always the union of
 * that stack, and a row takes part in a fixed number of merges, however long the frame is.
 */
typedef struct UcDenseFrame
{
	UcHost *host;
	UcParams params;
	size_t max_bytes; /* it never holds more */
	size_t rows;

	struct UcDenseRow *older; /* the oldest is on top */
	struct UcDenseRow *newer; /* the latest is on top */
	uint64_t oldest_newer;	  /* the number of the row at the bottom of that */
	uint8_t *newer_union;	  /* NULL while that stack is empty */
} UcDenseFrame;

typedef struct UcFrame
{
	UcHost *host;
	UcParams params;
	UcCouponFrame coupons;
	UcDenseFrame dense;
	UcBuffer coupons_view;
	UcBuffer whole_view;
} UcFrame;

void uc_frame_init(UcFrame *frame, UcHost *host, UcParams params);
void uc_frame_free(UcFrame *frame);

/*
 * These two return false, and do not fail, if the row would take the frame too near the host's
 * limit. The frame may then hold a part of the row. It can still be read, but not changed.
 */
static inline bool
uc_frame_add_hash(UcFrame *frame, uint64_t row, UcHash hash)
{
	return uc_coupon_frame_add(&frame->coupons, row,
							   uc_coupon_from_hash(hash, frame->params.width));
}

bool uc_frame_add_view(UcFrame *frame, uint64_t row, const UcView *view);

/* Takes out all rows up to and including this one. */
void uc_frame_remove(UcFrame *frame, uint64_t row);

/* Valid until the next call on the frame. */
UcView uc_frame_view(UcFrame *frame);

/* The same as uc_estimate of the view. It takes constant time unless a row is dense. */
int64_t uc_frame_estimate(UcFrame *frame);

#endif
