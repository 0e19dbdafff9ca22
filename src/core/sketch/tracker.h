/*
 * The estimate of a dense form, kept current one register at a time. That takes
 * constant time, where a fresh estimate reads every register.
 */
#ifndef UC_TRACKER_H
#define UC_TRACKER_H

#include "core/sketch/estimate.h"

typedef struct UcTracker
{
	int64_t estimate; /* 0 if the tally has changed since */
	UcTally tally;
} UcTracker;

void uc_tracker_init(UcTracker *tracker, UcParams params, const uint8_t *dense);

/* uc_dense_add, which must not be called directly on a tracked form. */
void uc_tracker_add(UcTracker *tracker, UcParams params, uint8_t *dense, UcHash hash);

/* The same as uc_estimate of the form. */
int64_t uc_tracker_estimate(UcTracker *tracker, UcParams params);

#endif
