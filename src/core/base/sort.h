/*
 * Sorting 64-bit words without comparing them: keys and coupons are random, so
 * a comparison sort would mispredict every other branch.
 */
#ifndef UC_SORT_H
#define UC_SORT_H

#include "core/base/host.h"

/*
 * Sorts by the bits from "low_bit" up; ties end in no set order. "spare" has
 * room for "count" words. Returns whichever of the two arrays holds the result.
 */
uint64_t *uc_sort(UcHost *host, uint64_t *words, uint64_t *spare, size_t count, unsigned low_bit);

/* Drops repeats from sorted words, and returns how many are left. */
size_t uc_unique(uint64_t *words, size_t count);

#endif
