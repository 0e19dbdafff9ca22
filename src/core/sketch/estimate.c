/*
 * The estimators. docs/accuracy.md derives them and shows how well they do.
 */
#include "core/sketch/estimate.h"

#include <math.h>

#include "core/sketch/registers.h"

/* Only a crafted sketch comes near this; it keeps sums of counts in range. */
#define MAX_COUNT 0x1p60

/* The relative bias of maximum likelihood, times the registers (Ertl, 2024). */
#define DENSE_BIAS 0.4815

/* A guard only: the tolerance ends the iteration long before. */
#define MAX_NEWTON_STEPS 64
#define NEWTON_TOLERANCE 1e-6 /* of a step; the error after it is about its square */

/* Above this mean a Poisson distribution is close enough to normal. */
#define POISSON_EXACT_MAX 100.0

/* The count of a sketch that is not empty, as an integer from 1 to MAX_COUNT. */
static int64_t
whole(double count)
{
	return (int64_t) fmin(fmax(count, 1), MAX_COUNT);
}

/* The chance of a level. The highest stands for all above it too. */
static double
level_chance(unsigned level)
{
	return 1.0 / (double) (UINT64_C(2) << uc_min(level, UC_MAX_LEVEL - 1));
}

/* Sparse: the coupons, plus the ids that are expected to have repeated one. */

double
uc_ids_for_coupons(double coupons, unsigned width)
{
	double chance = uc_collision_chance(width);

	/* Only the union of very many sketches can come near to holding every coupon. */
	return log1p(-fmin(coupons * chance, 0.999)) / log1p(-chance);
}

/* Up to this count, under 0.001 repeats are expected at any width, so the bounds are the count. */
#define SURE_COUNT 8

/* Up to this count, under half a repeat is expected, so the estimate is the count. */
#define PLAIN_COUNT 128

int64_t
uc_sparse_estimate(UcParams params, uint32_t count)
{
	return count <= PLAIN_COUNT ? count : whole(round(uc_ids_for_coupons(count, params.width)));
}

/* The least k with P(X <= k) at least the chance of a normal score below z. */
static int64_t
poisson_quantile(double mean, int z)
{
	static const double tails[] = {0.5, 0.158655, 0.022750, 1.350e-3, 3.167e-5, 2.867e-7};
	double chance = z < 0 ? tails[-z] : 1 - tails[z];
	double term;
	double sum;
	int64_t k = 0;

	if (mean > POISSON_EXACT_MAX)
		return (int64_t) ceil(mean + z * sqrt(mean) + (z * z - 1) / 6.0 - 0.5);
	term = sum = exp(-mean);
	while (sum < chance)
	{
		term *= mean / (double) ++k;
		sum += term;
	}
	return k;
}

/*
 * The true count lies between the id that brought the last coupon and the one
 * that would bring the next; the repeats before each are Poisson.
 */
static void
sparse_bounds(uint32_t count, UcParams params, int std_devs, UcCount *result)
{
	double before_last = fmax(uc_ids_for_coupons(count, params.width) - count, 0);
	double before_next = fmax(uc_ids_for_coupons(count + 1.0, params.width) - (count + 1.0), 0);

	result->lower = count + poisson_quantile(before_last, -std_devs);
	result->upper = count + poisson_quantile(before_next, std_devs);

	/*
	 * Near sparse_max, most sketches of the true count have turned dense, and their bounds
	 * already miss as often as the confidence allows. Those still sparse are the ones with the
	 * most repeats, so their upper bound must be wider to add no more misses.
	 */
	if (result->upper >= params.sparse_max)
		result->upper = count + poisson_quantile(before_next, std_devs + 2);
}

/* Dense: maximum likelihood over the cells. */

void
uc_tally_add(UcTally *tally, uint8_t value, int32_t registers)
{
	unsigned rank = uc_register_rank(value);

	tally->estimate = 0;

	/* The levels above the highest seen are as likely as 2^-rank together. */
	if (rank <= UC_MAX_LEVEL)
		tally->unseen += registers * (INT64_C(1) << (UC_MAX_LEVEL - rank));

#pragma GCC unroll 3
	for (unsigned below = 0; below < 3; below++)
	{
		unsigned level = rank - 1 - below;
		bool is_seen = ((4U | value) & (4U >> below)) != 0;

		if (below >= rank)
			break;

		/* The flags are as good as random, so they take no branch. */
		tally->seen[level] += is_seen * registers;
		tally->unseen += !is_seen * registers * (INT64_C(1) << (UC_MAX_LEVEL - level) >> 1);
	}
}

void
uc_tally_init(UcTally *tally, UcParams params, const uint8_t *dense)
{
	UcHistogram histogram;

	uc_histogram(&histogram, dense, uc_dense_registers(params));
	*tally = (UcTally){0};
	for (unsigned value = 0; value < histogram.limit; value++)
		if (histogram.counts[value] > 0)
			uc_tally_add(tally, (uint8_t) value, (int32_t) histogram.counts[value]);
}

void
uc_tally_add_hash(UcTally *tally, UcParams params, uint8_t *dense, UcHash hash)
{
	const uint8_t *value = &dense[uc_dense_address(params, hash)];
	uint8_t old = *value;

	uc_dense_add(params, dense, hash);
	uc_tally_replace(tally, old, *value);
}

/* A view's own tally, one made in "room" from its registers, or NULL if it is sparse. */
static const UcTally *
tally_of(const UcView *view, UcTally *room)
{
	if (view->dense == NULL)
		return view->tally;
	uc_tally_init(room, view->params, view->dense);
	return room;
}

/*
 * The likeliest number x of ids per register. With h(t) = t / (e^t - 1) it is
 * the root of
 *
 *     g(x) = sum over seen cells of h(x p) - x * unseen
 *
 * g is convex and falling, so Newton's method climbs to the root from any point
 * below it, and h(t) >= 1 - t/2 gives such a point.
 */
static double
likeliest_load(const UcTally *tally)
{
	double unseen = ldexp((double) tally->unseen, -UC_MAX_LEVEL);
	double cells = 0;
	double seen = 0;
	unsigned lowest = UC_MAX_LEVEL;
	unsigned highest = 0;
	double load;

	if (tally->unseen == 0)
		return MAX_COUNT;
	for (unsigned level = 0; level <= UC_MAX_LEVEL; level++)
	{
		if (tally->seen[level] == 0)
			continue;
		cells += tally->seen[level];
		seen += tally->seen[level] * level_chance(level);
		lowest = (unsigned) uc_min(lowest, level);
		highest = level;
	}
	assert(cells > 0);

	load = cells / (unseen + seen / 2);
	for (int steps = 0; steps < MAX_NEWTON_STEPS; steps++)
	{
		double t = load * level_chance(highest);
		double grown = expm1(t);
		double g = -load * unseen;
		double slope = g; /* x g'(x) */
		double step;

		for (unsigned level = highest + 1; level-- > lowest;)
		{
			double h = t / grown;

			g += tally->seen[level] * h;
			slope += tally->seen[level] * h * (1 - t - h);
			if (level < UC_MAX_LEVEL)
			{
				/* The level below is twice as likely. */
				t *= 2;
				grown *= grown + 2;
			}
		}
		step = -g / slope;
		load += load * step;
		if (step < NEWTON_TOLERANCE)
			break;
	}
	return load;
}

/* The likeliest count, corrected for its bias, before rounding. */
static double
dense_estimate(const UcTally *tally, UcParams params)
{
	double registers = uc_dense_registers(params);

	return fmin(registers * likeliest_load(tally) / (1 + DENSE_BIAS / registers), MAX_COUNT);
}

int64_t
uc_tally_estimate(UcTally *tally, UcParams params)
{
	if (tally->estimate == 0)
		tally->estimate = whole(round(dense_estimate(tally, params)));
	return tally->estimate;
}

/*
 * The standard error of log(estimate) at a true count, from the Fisher
 * information of the cells. It tends to 0.761 / sqrt(m), and is much less just
 * after promotion. The cell model draws the count itself from a Poisson
 * distribution; that variance is not the sketch's and is taken out.
 */
static double
dense_error(double count, UcParams params)
{
	double registers = uc_dense_registers(params);
	double information = 0;

	for (unsigned level = 0; level <= UC_MAX_LEVEL; level++)
	{
		double t = count / registers * level_chance(level);

		/* A cell is on record unless a level three or more above was seen. */
		double on_record = level + 3 <= UC_MAX_LEVEL ? exp(-t / 4) : 1;

		information += on_record * t * t / expm1(t);
	}
	return sqrt(fmin(fmax(1 / (registers * information) - 1 / count, 0), 1));
}

/*
 * The logarithm of the estimate is nearly normal. Its tails are a little heavier,
 * and more so with few registers, so the scores are widened to keep the stated
 * confidence; the accuracy study checks that they do, from both sides.
 */
static void
dense_bounds(double estimate, UcParams params, int std_devs, UcCount *result)
{
	double least = params.sparse_max + 1;
	double error = dense_error(fmax(estimate, least), params);
	double score =
		std_devs * (1.025 + 0.5 * (std_devs - 1) * std_devs / uc_dense_registers(params));

	/* An unbiased estimate has a logarithm that is too low by half its variance. */
	double middle = estimate * exp(error * error / 2);

	result->lower = whole(ceil(middle * exp(-score * error)));
	result->upper = whole(floor(fmax(middle * exp(score * error), least)));
}

int64_t
uc_estimate(const UcView *view)
{
	UcTally room;
	const UcTally *tally = tally_of(view, &room);

	if (tally == NULL)
		return uc_sparse_estimate(view->params, view->count);
	return whole(round(dense_estimate(tally, view->params)));
}

UcCount
uc_estimate_with_bounds(const UcView *view, int std_devs)
{
	UcCount result = {view->count, view->count, view->count};
	UcTally room;
	const UcTally *tally = tally_of(view, &room);

	assert(std_devs >= 1 && std_devs <= UC_MAX_STD_DEVS);

	if (tally != NULL)
	{
		double estimate = dense_estimate(tally, view->params);

		result.estimate = whole(round(estimate));
		dense_bounds(estimate, view->params, std_devs, &result);
	}
	else if (view->count > SURE_COUNT)
	{
		result.estimate = uc_sparse_estimate(view->params, view->count);
		sparse_bounds(view->count, view->params, std_devs, &result);
	}

	if (result.lower > result.estimate)
		result.lower = result.estimate;
	if (result.upper < result.estimate)
		result.upper = result.estimate;
	return result;
}
