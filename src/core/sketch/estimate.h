/*
 * From a sketch to a count and its bounds. Every answer depends on the sketch
 * alone, never on the order in which it was filled.
 */
#ifndef UC_ESTIMATE_H
#define UC_ESTIMATE_H

#include "core/sketch/view.h"

/* Bounds of 95% by default. The accuracy study checks them up to three deviations, or 99.7%. */
#define UC_DEFAULT_STD_DEVS 2
#define UC_MAX_STD_DEVS 3

/* lower <= estimate <= upper, and all are 0 only for an empty sketch. */
typedef struct UcCount
{
	int64_t estimate;
	int64_t lower;
	int64_t upper;
} UcCount;

/*
 * All that the estimator needs of a dense sketch. A cell is an (address, level)
 * pair; a register tells of each of its cells that an id fell in it, that none
 * did, or nothing.
 */
typedef struct UcTally
{
	int64_t unseen;					/* the chance of the unseen cells, times 2^36 m */
	int32_t seen[UC_MAX_LEVEL + 1]; /* the seen cells of each level */
} UcTally;

/* These two read a sparse view's count only, so its coupons may be absent. */
int64_t uc_estimate(const UcView *view);
UcCount uc_estimate_with_bounds(const UcView *view, int std_devs);

/* Before rounding: the ids that are expected to give this many coupons. */
double uc_ids_for_coupons(double coupons, unsigned width);

/* For keeping an estimate current while registers change. */
void uc_tally_init(UcTally *tally, UcParams params, const uint8_t *dense);
void uc_tally_add(UcTally *tally, uint8_t value, int32_t registers);
int64_t uc_tally_estimate(const UcTally *tally, UcParams params);

/*
 * The estimate of a dense form, kept current one register at a time. That takes
 * constant time, where a fresh estimate reads every register.
 */
typedef struct UcEstimator
{
	int64_t estimate; /* 0 if the tally has changed since */
	UcTally tally;
} UcEstimator;

/* Starts from the registers as they are now. */
void uc_estimator_init(UcEstimator *estimator, UcParams params, const uint8_t *dense);

/* Replaces uc_dense_add, which must not be called directly on a form that has an estimator. */
void uc_estimator_add(UcEstimator *estimator, UcParams params, uint8_t *dense, UcHash hash);

/* The same as uc_estimate of the form. */
int64_t uc_estimator_result(UcEstimator *estimator, UcParams params);

#endif
