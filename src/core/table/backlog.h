/*
 * The rows of one flush that their keys' handles had no room for. They are applied
 * together, a size class at a time, so that the forms load side by side and the
 * same branches are taken many times in a row.
 */
#ifndef UC_BACKLOG_H
#define UC_BACKLOG_H

#include "core/memory/pool.h"

/* The buckets of this many rows take 16 kB, so they stay in the level 1 cache. */
#define UC_BACKLOG_ROWS 256

typedef struct UcBacklogRow
{
	UcHandle *handle;
	UcCoupon coupon;

	/* For uc_backlog_apply. */
	struct UcBacklogRow *next; /* of the same class */
	uint8_t *form;
	UcHandle reference; /* what the handle was when the form was looked up */
} UcBacklogRow;

/* Adds a coupon to a handle, or else to the backlog at "end". Returns the new end. */
UC_ALWAYS_INLINE UcBacklogRow *
uc_backlog_offer(UcPool *pool, UcBacklogRow *end, UcHandle *handle, UcCoupon coupon, unsigned width)
{
	end->handle = handle;
	end->coupon = coupon;
	end += !uc_handle_add(handle, coupon, width);

	/* A slot whose handle is still 0 would be taken for an empty one. */
	if (width > 2 && *handle == 0)
		uc_pool_promote(pool, handle);
	return end;
}

void uc_backlog_apply(UcPool *pool, UcBacklogRow *rows, size_t count);

#endif
