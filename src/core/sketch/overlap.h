/*
 * How much several sketches have in common. No answer depends on their order.
 */
#ifndef UC_OVERLAP_H
#define UC_OVERLAP_H

#include "core/base/host.h"
#include "core/sketch/view.h"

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
