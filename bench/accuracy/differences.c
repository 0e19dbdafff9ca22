/*
 * The error of differences: how many of today's ids are not among the old ones. The obvious
 * formula, the union less the old set, is measured beside it.
 */
#include <math.h>
#include <stdio.h>

#include "core/sketch/estimate.h"
#include "study.h"

typedef struct Case
{
	int index_bits;
	int minhash_bits;
	uint64_t old;
	uint64_t today;
	uint64_t fresh;	   /* those of today's that are not old */
	double most_error; /* in ids; the quick study runs only the cases that have one */
} Case;

static const Case cases[] = {
	{10, 0, 20, 10, 3, 0.2},		   {10, 0, 510, 120, 10, 1.5},
	{14, 0, 4000, 1000, 10, 0.2},	   {10, 0, 200000, 20000, 10000, 0},
	{10, 0, 200000, 20000, 200, 0},	   {10, 0, 200000, 100, 50, 0},
	{14, 0, 200000, 20000, 10000, 0},  {14, 0, 200000, 20000, 200, 70},
	{14, 0, 200000, 20000, 0, 0},	   {14, 0, 200000, 100, 50, 0},
	{14, 0, 20000, 200000, 190000, 0}, {14, 12, 200000, 20000, 10000, 0},
	{14, 12, 200000, 20000, 200, 70},  {14, 12, 200000, 100, 50, 0},
};

typedef struct Measured
{
	double difference;
	double obvious;
} Measured;

static UcView
fill(UcSketch *sketch, uint64_t first, uint64_t count)
{
	uc_sketch_clear(sketch);
	for (uint64_t id = first; id < first + count; id++)
		uc_sketch_add_hash(sketch, test_hash(id));
	return uc_sketch_view(sketch);
}

static Measured
measure(UcHost *host, const Case *test, UcSketch sketches[2], uint64_t trial)
{
	UcView today = fill(&sketches[0], trial << 40, test->today);
	UcView old = fill(&sketches[1], (trial << 40) + test->fresh, test->old);

	return (Measured){
		(double) (uc_estimate(&today) - uc_shared_count(host, &today, &old)),
		(double) (uc_union_count(host, (UcView[]){today, old}, 2) - uc_estimate(&old))};
}

static int
study_case(UcHost *host, const Case *test, uint64_t trials)
{
	UcSketch sketches[2];
	Measured square = {0};
	double mean = 0;
	char where[80];

	for (int i = 0; i < 2; i++)
		uc_sketch_init(&sketches[i], host, uc_params(test->index_bits, test->minhash_bits));
	for (uint64_t trial = 0; trial < trials; trial++)
	{
		Measured found = measure(host, test, sketches, trial);

		mean += found.difference / (double) trials;
		square.difference += pow(found.difference - (double) test->fresh, 2) / (double) trials;
		square.obvious += pow(found.obvious - (double) test->fresh, 2) / (double) trials;
	}
	for (int i = 0; i < 2; i++)
		uc_sketch_free(&sketches[i]);

	(void) snprintf(where, sizeof(where), "%d,%d,%llu,%llu,%llu", test->index_bits,
					test->minhash_bits, (unsigned long long) test->old,
					(unsigned long long) test->today, (unsigned long long) test->fresh);
	printf("%s,%llu,%.1f,%.1f,%.1f\n", where, (unsigned long long) trials, mean,
		   sqrt(square.difference), sqrt(square.obvious));
	return test->most_error > 0
			   ? check_limit("the error", where, sqrt(square.difference), 0, test->most_error)
			   : 0;
}

int
study_differences(UcHost *host, bool quick)
{
	int broken = 0;

	printf("index_bits,minhash_bits,old,today,new,trials,mean,error,obvious_error\n");
	for (const Case *test = cases; test < cases + sizeof(cases) / sizeof(cases[0]); test++)
		if (!quick || test->most_error > 0)
			broken += study_case(host, test, quick ? 60 : 1000);
	return broken;
}
