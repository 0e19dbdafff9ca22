/*
 * A counter: what a tracker knows of one key, in 40 bits and the memory that they refer to.
 *
 *     [ kind:8 | payload:32 ]
 *
 * Without a window a counter is one sketch. Its payload is up to two coupons, or the offset of a
 * form (core/sketch/form.h).
 *
 * With a window, time is a number of steps, and a counter must answer for all steps from any
 * "first" one on. Most keys have few coupons, and those are *stamped*: each is kept once, with the
 * latest step in which it was seen, and counts while that step is in the window. So a change of
 * step costs nothing, and neither does a larger number of steps.
 *
 * Registers cannot be stamped, and a long list would be slow to count. So a key that outgrows
 * its list gets *suffix sketches*: for each step of the window, a sketch of all events since that
 * step began. The one for the window's first step answers.
 *
 * The first step that callers pass must never fall.
 */
#ifndef UC_COUNTER_H
#define UC_COUNTER_H

#include "core/sketch/view.h"
#include "core/tracker/region.h"

/* A counter of 0 is empty, and no other is. */
typedef uint64_t UcCounter;

#define UC_COUNTER_BITS 40

/* No counter has this kind, so their owner can use it to tell them from its own values. */
#define UC_FOREIGN_KIND 1

/* The most steps that a window has before its current one. */
#define UC_MAX_STEPS 24

/* A stamp has seven bits, and 0 marks an empty place. So this many steps can have stamps. */
#define UC_STAMPS 127

/* What the counters of one partition have in common. */
typedef struct UcCounters
{
	UcParams params;
	int64_t steps; /* before the current one; 0 if there is no window */
	int64_t base;  /* the step whose stamp is 1; no later than the window's first */
	size_t bytes;  /* that they hold in the region */
} UcCounters;

/* An id's coupon, and where it falls in the window. Without a window, both steps are 0. */
typedef struct UcUpdate
{
	UcCoupon coupon;
	int64_t step;  /* at least "first", and less than base + UC_STAMPS */
	int64_t first; /* of the window */
} UcUpdate;

typedef enum UcOutcome
{
	UC_KNOWN,	 /* the key's sketch for that very step is known to have the id already */
	UC_NEW,		 /* it does not, or may not */
	UC_NO_MEMORY /* nothing has changed */
} UcOutcome;

UcOutcome uc_counter_add(UcCounters *counters, UcCounter *counter, const UcUpdate *update);

/*
 * Adds all of a sketch in the update's step. The update's own coupon is ignored. Returns false if
 * memory runs out, and may then have added a part.
 */
bool uc_counter_merge(UcCounters *counters, UcCounter *counter, UcUpdate update, UcHost *host,
					  const UcView *view);

/* The estimate for the steps from "first" on. It may be cached in the counter's memory. */
int64_t uc_counter_estimate(const UcCounters *counters, UcCounter counter, int64_t first);

/* The registers of the sketch of one step, if that is dense and the counter's latest, or NULL. */
const uint8_t *uc_counter_registers(UcCounter counter, int64_t step);

/*
 * Drops what is older than "first", and restamps the rest for that step as the base. The caller
 * sets the base once it has done this to every counter. It needs no memory.
 */
UcCounter uc_counter_expire(UcCounters *counters, UcCounter counter, int64_t first);

void uc_counter_free(UcCounters *counters, UcCounter counter);

#endif
