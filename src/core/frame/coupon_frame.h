/*
 * The sketch of the coupons in a frame: rows enter in order, and leave in the same order.
 *
 * A register cannot forget an id, so the frame keeps a list of arrivals, each a coupon and the
 * number of its row. It need not keep them all. Older rows leave first, so an arrival matters
 * only if it adds something to those after it:
 *
 *   - a coupon, among the latest sparse_max + 1 distinct ones. These tell whether the sketch
 *     is sparse, and if it is they are the sketch;
 *   - a change to a register. As in Sliding HyperLogLog (Chabchoub and Hebrail, 2010), a
 *     register has a number of those that grows with the logarithm of the frame's ids.
 *
 * A sweep goes through the list from the latest arrival back to the oldest, and drops all the
 * others. If the sketch is dense, the sweep also fills registers, and notes in each arrival what
 * its register held before:
 *
 *      left      swept: in "older"           in "newer"
 *     [ . . . | a   a   a   a   a   a | a   a   a   a |      room      ]
 *               first                   swept           end             capacity
 *
 * So when the oldest arrival leaves, its note puts the register back as the rest of the swept
 * arrivals have it. Later ones go into a second array of registers, and the sketch is the
 * union of the two. The next sweep is due when the list is full or the swept arrivals have all
 * left, so a row takes constant time on average.
 */
#ifndef UC_COUPON_FRAME_H
#define UC_COUPON_FRAME_H

#include "core/base/buffer.h"
#include "core/sketch/estimate.h"

typedef struct UcCouponFrame
{
	UcHost *host;
	UcParams params;
	size_t max_bytes;

	struct UcArrival *arrivals;
	uint32_t *slots; /* a hash table of each coupon's latest index in the list, plus one */
	uint32_t first;
	uint32_t swept;
	uint32_t end;
	uint32_t capacity; /* a power of two; the hash table has twice as many slots */
	uint32_t distinct; /* coupons in the list: above sparse_max exactly if the sketch is dense */

	struct UcFrameRegisters *registers; /* NULL until they are needed, and once they are stale */
} UcCouponFrame;

/* The frame never holds more than "max_bytes". */
void uc_coupon_frame_init(UcCouponFrame *frame, UcHost *host, UcParams params, size_t max_bytes);
void uc_coupon_frame_free(UcCouponFrame *frame);

/*
 * Adds a coupon, or returns false if there is no room for it. Rows are numbered from 1, in
 * ascending order, and one can have any number of coupons.
 */
bool uc_coupon_frame_add(UcCouponFrame *frame, uint64_t row, UcCoupon coupon);

/* Takes out the coupons of all rows up to and including this one. */
void uc_coupon_frame_remove(UcCouponFrame *frame, uint64_t row);

/* The view is valid until "scratch" changes. */
UcView uc_coupon_frame_view(UcCouponFrame *frame, UcBuffer *scratch);

/* The same as uc_estimate of the view, in constant time on average. */
int64_t uc_coupon_frame_estimate(UcCouponFrame *frame);

#endif
