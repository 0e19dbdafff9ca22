/*
 * The error of intersections. The sets of a trial have some ids in common and are
 * otherwise disjoint.
 */
#include <math.h>
#include <stdio.h>

#include "core/sketch/estimate.h"
#include "study.h"

#define MAX_SETS 5

typedef struct Case
{
	int index_bits;
	int minhash_bits;
	size_t sets;
	uint64_t size;
	uint64_t shared;
	double most_error; /* in ids; the quick study runs only the cases that have one */
} Case;

static const Case cases[] = {
	{10, 0, 2, 400, 200, 2},		{10, 0, 2, 400, 0, 2},			 {10, 0, 5, 400, 200, 2},
	{14, 0, 2, 4000, 40, 0.5},		{10, 0, 2, 200000, 100000, 0},	 {10, 0, 2, 200000, 20000, 0},
	{10, 0, 2, 200000, 2000, 0},	{14, 0, 2, 200000, 20000, 2000}, {14, 0, 3, 200000, 20000, 0},
	{14, 0, 2, 200000, 2000, 0},	{14, 4, 2, 200000, 2000, 800},	 {14, 12, 2, 200000, 20000, 0},
	{14, 12, 2, 200000, 2000, 300}, {14, 12, 4, 200000, 2000, 400},	 {14, 12, 5, 200000, 2000, 450},
	{14, 12, 2, 200000, 0, 0},		{16, 10, 2, 200000, 2000, 0},
};

static double
measure(UcHost *host, const Case *test, uint64_t trial)
{
	UcParams params = uc_params(test->index_bits, test->minhash_bits);
	UcSketch sketches[MAX_SETS];
	UcView views[MAX_SETS];
	UcOverlap overlap;

	for (size_t set = 0; set < test->sets; set++)
	{
		uc_sketch_init(&sketches[set], host, params);
		for (uint64_t i = 0; i < test->size; i++)
		{
			uint64_t owner = i < test->shared ? 0 : set + 1;

			uc_sketch_add(&sketches[set], test_coupon(trial << 40 | owner << 32 | i, params));
		}
		views[set] = uc_sketch_view(&sketches[set]);
	}
	overlap = uc_overlap(host, views, test->sets);
	for (size_t set = 0; set < test->sets; set++)
		uc_sketch_free(&sketches[set]);
	return (double) overlap.intersection;
}

int
study_overlaps(UcHost *host, bool quick)
{
	uint64_t trials = quick ? 60 : 1000;
	int broken = 0;

	printf("index_bits,minhash_bits,sets,size,shared,trials,mean,error\n");
	for (const Case *test = cases; test < cases + sizeof(cases) / sizeof(cases[0]); test++)
	{
		double mean = 0;
		double square = 0;
		char where[80];

		if (quick && test->most_error == 0)
			continue;
		for (uint64_t trial = 0; trial < trials; trial++)
		{
			double estimate = measure(host, test, trial);

			mean += estimate / (double) trials;
			square += pow(estimate - (double) test->shared, 2) / (double) trials;
		}
		(void) snprintf(where, sizeof(where), "%d,%d,%zu,%llu,%llu", test->index_bits,
						test->minhash_bits, test->sets, (unsigned long long) test->size,
						(unsigned long long) test->shared);
		printf("%s,%llu,%.1f,%.1f\n", where, (unsigned long long) trials, mean, sqrt(square));
		if (test->most_error > 0)
			broken += check_limit("the error", where, sqrt(square), 0, test->most_error);
	}
	return broken;
}
