/*
 * A table that answers every row with its key's estimate, in constant amortised
 * time. The answers are those of a stored map of the same rows.
 */
#ifndef UC_RUNNING_H
#define UC_RUNNING_H

#include "table.h"

typedef struct UcRunning
{
	UcTable table;
} UcRunning;

void uc_running_init(UcRunning *running, UcHost *host, UcParams params, UcFamily key_family);
void uc_running_free(UcRunning *running);

/* Returns the key's estimate after adding the coupon, or as it is if that is 0. */
int64_t uc_running_add(UcRunning *running, const UcKey *key, UcCoupon coupon);

#endif
