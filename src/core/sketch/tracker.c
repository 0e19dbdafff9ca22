/*
 * Moving a register from its old value to its new one in the tally.
 */
#include "core/sketch/tracker.h"

#include "core/sketch/registers.h"

void
uc_tracker_init(UcTracker *tracker, UcParams params, const uint8_t *dense)
{
	tracker->estimate = 0;
	uc_tally_init(&tracker->tally, params, dense);
}

void
uc_tracker_add(UcTracker *tracker, UcParams params, uint8_t *dense, UcHash hash)
{
	const uint8_t *value = &dense[uc_dense_address(params, hash)];
	uint8_t old = *value;

	uc_dense_add(params, dense, hash);
	if (*value != old)
	{
		uc_tally_add(&tracker->tally, old, -1);
		uc_tally_add(&tracker->tally, *value, 1);
		tracker->estimate = 0;
	}
}

int64_t
uc_tracker_estimate(UcTracker *tracker, UcParams params)
{
	if (tracker->estimate == 0)
		tracker->estimate = uc_tally_estimate(&tracker->tally, params);
	return tracker->estimate;
}
