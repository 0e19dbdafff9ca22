/*
 * The error of estimates, and how often bounds hold, from 1 id upwards.
 *
 * A trial adds ids to one sketch and stops to look at a series of counts. The ids
 * between two stops also make a sketch of their own, which is stored, read back
 * and united with those before it: that is the "united" estimate.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/format/value.h"
#include "study.h"

#define MAX_STOPS 128
#define STOPS_PER_DECADE 6

typedef struct Sample
{
	double *errors; /* relative, one for each trial */
	size_t trials;
	size_t dense;
	size_t held[UC_MAX_STD_DEVS + 1];
} Sample;

typedef struct Stop
{
	uint64_t ids;
	Sample direct;
	Sample united;
} Stop;

static size_t
trials_for(uint64_t ids, UcParams params, bool quick)
{
	if (quick)
		return ids <= 1000 ? 4000 : ids <= 32 * (uint64_t) uc_dense_registers(params) ? 400 : 0;
	return ids <= 1000 ? 200000 : ids <= 100000 ? 20000 : 3000;
}

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

/* A geometric series, and a finer one where sketches turn dense. */
static size_t
choose_stops(UcHost *host, UcParams params, bool quick, Stop *stops)
{
	static const double near_promotion[] = {0.98, 1, 1.004, 1.008, 1.012, 1.02, 1.05, 1.125, 1.25};
	double ids[MAX_STOPS];
	size_t candidates = 0;
	size_t count = 0;

	for (int step = 0; step <= 7 * STOPS_PER_DECADE; step++)
		ids[candidates++] = round(pow(10, (double) step / STOPS_PER_DECADE));
	for (size_t i = 0; i < sizeof(near_promotion) / sizeof(near_promotion[0]); i++)
		ids[candidates++] = ceil(near_promotion[i] * params.sparse_max);
	qsort(ids, candidates, sizeof(double), compare_doubles);

	for (size_t i = 0; i < candidates; i++)
	{
		size_t trials = trials_for((uint64_t) ids[i], params, quick);

		if (trials > 0 && (i == 0 || ids[i] > ids[i - 1]))
			stops[count++] = (Stop){(uint64_t) ids[i],
									{.errors = uc_alloc(host, trials * sizeof(double))},
									{.errors = uc_alloc(host, trials * sizeof(double))}};
	}
	return count;
}

static void
observe(Sample *sample, UcSketch *sketch, uint64_t ids)
{
	UcView view = uc_sketch_view(sketch);

	sample->errors[sample->trials++] = (double) uc_estimate(&view) / (double) ids - 1;
	sample->dense += view.dense != NULL;
	for (int std_devs = 1; std_devs <= UC_MAX_STD_DEVS; std_devs++)
	{
		UcCount count = uc_estimate_with_bounds(&view, std_devs);

		sample->held[std_devs] += count.lower <= (int64_t) ids && (int64_t) ids <= count.upper;
	}
}

static void
unite_stored(UcSketch *united, UcSketch *part)
{
	UcView view = uc_sketch_view(part);
	UcBuffer stored = uc_value_from_view(part->host, UC_FAMILY_INTEGER, &view);
	UcBuffer scratch = {0};
	UcFamily family;

	view = uc_value_to_view(part->host, uc_value_span(&stored), &family, &scratch);
	uc_sketch_merge(united, &view);
	uc_buffer_free(part->host, &stored);
	uc_buffer_free(part->host, &scratch);
}

static void
run_trial(UcHost *host, UcParams params, uint64_t trial, Stop *stops, size_t count)
{
	UcSketch direct;
	UcSketch part;
	UcSketch united;
	uint64_t added = 0;

	uc_sketch_init(&direct, host, params);
	uc_sketch_init(&part, host, params);
	uc_sketch_init(&united, host, params);
	for (Stop *stop = stops; stop < stops + count; stop++)
	{
		uc_sketch_clear(&part);
		for (; added < stop->ids; added++)
		{
			UcCoupon coupon = test_coupon(trial << 32 | added, params);

			uc_sketch_add(&direct, coupon);
			uc_sketch_add(&part, coupon);
		}
		unite_stored(&united, &part);
		observe(&stop->direct, &direct, added);
		observe(&stop->united, &united, added);
	}
	uc_sketch_free(&direct);
	uc_sketch_free(&part);
	uc_sketch_free(&united);
}

typedef struct Summary
{
	double bias;
	double error; /* root mean square */
	double error_noise;
} Summary;

static Summary
summarize(const Sample *sample)
{
	double trials = (double) sample->trials;
	double sums[3] = {0};
	Summary summary;

	for (size_t i = 0; i < sample->trials; i++)
	{
		double square = sample->errors[i] * sample->errors[i];

		sums[0] += sample->errors[i] / trials;
		sums[1] += square / trials;
		sums[2] += square * square / trials;
	}
	summary = (Summary){.bias = sums[0], .error = sqrt(sums[1])};
	if (summary.error > 0)
		summary.error_noise = sqrt((sums[2] - sums[1] * sums[1]) / trials) / (2 * summary.error);
	return summary;
}

/* The limits that docs/accuracy.md promises. */
static int
check_sample(const Sample *sample, Summary summary, UcParams params, uint64_t ids,
			 const char *where)
{
	static const double stated[] = {0, 0.68, 0.95, 0.997};
	double trials = (double) sample->trials;
	double registers = uc_dense_registers(params);
	double sparse_error = params.width == 2 ? 0.005 : 0.0001;
	double most_error = sample->dense == 0 ? sparse_error : 0.784 / sqrt(registers);
	double most_bias =
		0.002 + 0.5 / (double) ids + SAMPLING_ALLOWANCE * summary.error / sqrt(trials);
	int broken = 0;

	if (params.index_bits >= 10)
		broken += check_limit("the standard error", where, summary.error, 0,
							  most_error + SAMPLING_ALLOWANCE * summary.error_noise) +
				  check_limit("the bias", where, summary.bias, -most_bias, most_bias);

	for (int std_devs = 1; std_devs <= UC_MAX_STD_DEVS; std_devs++)
	{
		double chance = stated[std_devs];
		double noise = SAMPLING_ALLOWANCE * sqrt(chance * (1 - chance) / trials);

		/* Bounds are whole numbers, which at a dozen ids are coarse steps. */
		bool is_tight = sample->dense == sample->trials && ids >= 15;

		broken += check_limit("how often the bounds held", where,
							  (double) sample->held[std_devs] / trials, chance - noise,
							  is_tight ? chance + 0.03 + noise : 1);
	}
	return broken;
}

static int
report(Sample *sample, UcParams params, const char *how, uint64_t ids)
{
	static const double quantiles[] = {0.025, 0.16, 0.5, 0.84, 0.975};
	double trials = (double) sample->trials;
	Summary summary = summarize(sample);
	char where[80];

	qsort(sample->errors, sample->trials, sizeof(double), compare_doubles);
	printf("%d,%s,%llu,%zu,%.4f,%.6f,%.6f", params.index_bits, how, (unsigned long long) ids,
		   sample->trials, (double) sample->dense / trials, summary.bias, summary.error);
	for (size_t i = 0; i < sizeof(quantiles) / sizeof(quantiles[0]); i++)
		printf(",%.6f", sample->errors[(size_t) (quantiles[i] * trials)]);
	for (int std_devs = 1; std_devs <= UC_MAX_STD_DEVS; std_devs++)
		printf(",%.4f", (double) sample->held[std_devs] / trials);
	printf("\n");

	(void) snprintf(where, sizeof(where), "%d index bits, %llu ids, %s", params.index_bits,
					(unsigned long long) ids, how);
	return check_sample(sample, summary, params, ids, where);
}

int
study_counts(UcHost *host, int index_bits, bool quick)
{
	UcParams params = uc_params(index_bits, 0);
	Stop stops[MAX_STOPS];
	size_t count = choose_stops(host, params, quick, stops);
	size_t reach = count;
	int broken = 0;

	/* Large counts cost more, so later trials stop sooner. */
	for (uint64_t trial = 0; reach > 0; trial++)
	{
		run_trial(host, params, trial, stops, reach);
		while (reach > 0 && trials_for(stops[reach - 1].ids, params, quick) == trial + 1)
			reach--;
	}

	printf("bits,how,ids,trials,dense,bias,error,q025,q16,q50,q84,q975,held1,held2,held3\n");
	for (Stop *stop = stops; stop < stops + count; stop++)
		broken += report(&stop->direct, params, "direct", stop->ids) +
				  report(&stop->united, params, "united", stop->ids);
	return broken;
}
