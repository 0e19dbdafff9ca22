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
 *
 * A tally can follow its registers one change at a time. An estimate then takes constant
 * time, where a fresh one reads every register.
 */
typedef struct UcTally
{
	int64_t estimate;				/* 0 if the cells have changed since it was made */
	int64_t unseen;					/* the chance of the unseen cells, times 2^36 m */
	int32_t seen[UC_MAX_LEVEL + 1]; /* the seen cells of each level */
} UcTally;

/* These two read a sparse view's count only, so its coupons may be absent. */
int64_t uc_estimate(const UcView *view);
UcCount uc_estimate_with_bounds(const UcView *view, int std_devs);

/* uc_estimate of a sparse sketch with so many coupons. */
int64_t uc_sparse_estimate(UcParams params, uint32_t count);

/* Before rounding: the ids that are expected to give this many coupons. */
double uc_ids_for_coupons(double coupons, unsigned width);

/* Starts a tally from the registers as they are now. */
void uc_tally_init(UcTally *tally, UcParams params, const uint8_t *dense);

/* Counts so many more registers with this value, or fewer if "registers" is negative. */
void uc_tally_add(UcTally *tally, uint8_t value, int32_t registers);

/* Notes that a register has gone from "old" to "new". Most ids leave theirs as it is. */
static inline void
uc_tally_replace(UcTally *tally, uint8_t old, uint8_t new)
{
	if (old == new)
		return;
	uc_tally_add(tally, old, -1);
	uc_tally_add(tally, new, 1);
}

/* Replaces uc_dense_add, which must not be called directly on registers that have a tally. */
void uc_tally_add_hash(UcTally *tally, UcParams params, uint8_t *dense, UcHash hash);

/* The same as uc_estimate of the registers that were tallied. */
int64_t uc_tally_estimate(UcTally *tally, UcParams params);

/* How much several sketches have in common (overlap.c). No answer depends on their order. */

/* Inclusion-exclusion adds the errors of 2^n - 1 estimates. */
#define UC_MAX_PLAIN_OVERLAP 3

typedef struct UcOverlap
{
	int64_t intersection; /* from 0 to the smallest estimate */
	double similarity;	  /* the Jaccard index */
} UcOverlap;

/* True if all are sparse, all have minhash bits, or there are few enough. */
bool uc_overlap_is_measurable(const UcView *views, size_t count);

/* These two take one or more views, none empty, with any mix of parameters. */
int64_t uc_union_count(UcHost *host, const UcView *views, size_t count);
UcOverlap uc_overlap(UcHost *host, const UcView *views, size_t count);

/* The intersection that uc_overlap gives for two views. These may be empty. */
int64_t uc_shared_count(UcHost *host, const UcView *a, const UcView *b);

#endif
