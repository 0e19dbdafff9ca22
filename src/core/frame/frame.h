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

#include "core/sketch/view.h"

typedef struct UcFrame
{
	UcHost *host;
	UcParams params;
	size_t max_bytes; /* the most for the coupons, and as much again for the dense rows */
	UcBuffer view;

	/* The coupons. */
	struct UcArrival *arrivals;
	uint32_t *slots; /* a hash table of each coupon's latest index in the list, plus one */
	uint32_t first;
	uint32_t swept;
	uint32_t end;
	uint32_t capacity; /* a power of two; the hash table has twice as many slots */
	uint32_t distinct; /* coupons in the list: above sparse_max exactly if their sketch is dense */
	struct UcFrameRegisters *registers; /* NULL until they are needed, and once they are stale */

	/* The dense rows. */
	size_t dense_rows;
	struct UcDenseRow *older; /* the oldest is on top */
	struct UcDenseRow *newer; /* the latest is on top */
	uint64_t oldest_newer;	  /* the number of the row at the bottom of that */
	uint8_t *newer_union;	  /* NULL while that stack is empty */
} UcFrame;

/* The frame starts empty, and allocates nothing until a row enters. */
void uc_frame_init(UcFrame *frame, UcHost *host, UcParams params);
void uc_frame_free(UcFrame *frame);

/*
 * These two return false, and do not fail, if the row would take the frame too near the host's
 * limit. The frame may then hold a part of the row. It can still be read, but not changed.
 */
bool uc_frame_add_hash(UcFrame *frame, uint64_t row, UcHash hash);
bool uc_frame_add_view(UcFrame *frame, uint64_t row, const UcView *view);

/* Takes out all rows up to and including this one. */
void uc_frame_remove(UcFrame *frame, uint64_t row);

/* Valid until the next call on the frame. */
UcView uc_frame_view(UcFrame *frame);

/* The same as uc_estimate of the view. It takes constant time unless a row is dense. */
int64_t uc_frame_estimate(UcFrame *frame);

#endif
