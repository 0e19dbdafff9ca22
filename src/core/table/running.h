/*
 * A table that answers every row with its key's estimate, in constant amortised
 * time. The answers are those of a stored map of the same rows.
 */
#ifndef UC_RUNNING_H
#define UC_RUNNING_H

#include "core/table/table.h"

typedef struct UcRunning
{
	UcTable table;
} UcRunning;

void uc_running_init(UcRunning *running, UcHost *host, UcParams params, UcFamily key_family);
void uc_running_free(UcRunning *running);

/* Rows are taken in batches so that their cache misses overlap. */
#define UC_RUNNING_ROWS 64

/*
 * Adds up to UC_RUNNING_ROWS rows in order, and gives each its key's estimate just
 * after it. A coupon of 0 adds nothing.
 */
void uc_running_add(UcRunning *running, const UcKey *keys, const UcCoupon *coupons, uint32_t count,
					int64_t *estimates);

#endif
