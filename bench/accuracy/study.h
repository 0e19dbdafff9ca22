/*
 * The accuracy study. Each part prints CSV on standard output, reports every
 * limit that it finds broken on standard error, and returns how many those were.
 *
 * Ids are consecutive integers, hashed as the extension hashes them, and no two
 * trials share one. So every run gives the same figures.
 */
#ifndef STUDY_H
#define STUDY_H

#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"
#include "testhost.h"

/* A measurement may miss a limit by this many of its own standard errors. */
#define SAMPLING_ALLOWANCE 4

int study_counts(UcHost *host, int index_bits, bool quick);
int study_overlaps(UcHost *host, bool quick);
int study_differences(UcHost *host, bool quick);

/* Returns 1, after saying so, unless low <= value <= high. */
int check_limit(const char *what, const char *where, double value, double low, double high);

#endif
