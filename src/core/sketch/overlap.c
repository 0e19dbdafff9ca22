/*
 * Three ways to measure an intersection, best first: by coupons, by minhashes,
 * and by inclusion-exclusion.
 *
 * The first two look at a sample of cells and ask which sets hold each. A cell
 * held by all is a common id, or else two ids that fell in it by chance. The cells
 * that all sets but one hold, the *near misses*, say how many of those to expect.
 */
#include <math.h>

#include "core/base/sort.h"
#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"

typedef struct Input
{
	UcView view;	   /* folded to the common parameters */
	UcSketch sketch;   /* its memory, if it is dense */
	UcBuffer coupons;  /* or if it is sparse */
	uint32_t position; /* the next coupon to compare */
	double size;	   /* in the units of Sample.scale */
	double wins;	   /* registers where it holds the union's winner */
	double misses;	   /* cells held by all but this set */
	double exposure;   /* the total chance of those cells */
} Input;

typedef struct Sample
{
	UcHost *host;
	UcParams params;
	Input *inputs;
	size_t count;
	double held_by_all;
	double scale; /* the ids that one cell stands for */
} Sample;

/* A measurement before it is clamped. */
typedef struct Sizes
{
	double intersection;
	double united;
} Sizes;

/* The most precise parameters that all the views can fold to. */
static UcParams
common_params(const UcView *views, size_t count)
{
	UcParams params = views[0].params;

	assert(count > 0);
	for (size_t i = 1; i < count; i++)
		params = uc_params_common(params, views[i].params);
	return params;
}

/*
 * Whether all are sparse. A large sketch of wide coupons does not count if they
 * must be narrowed so far that it would hold most of the coupons there are.
 */
static bool
all_sparse(const UcView *views, size_t count)
{
	double chance = uc_collision_chance(common_params(views, count).width);

	for (size_t i = 0; i < count; i++)
		if (views[i].dense != NULL || views[i].count * chance > 0.5)
			return false;
	return true;
}

bool
uc_overlap_is_measurable(const UcView *views, size_t count)
{
	return count <= UC_MAX_PLAIN_OVERLAP || all_sparse(views, count) ||
		   common_params(views, count).minhash_bits > 0;
}

/* The estimate of the views' union, folded to these parameters. */
static int64_t
union_count(UcHost *host, UcParams params, const UcView *views, size_t count)
{
	UcSketch united;
	int64_t estimate;

	uc_sketch_init(&united, host, params);
	for (size_t i = 0; i < count; i++)
	{
		uc_poll(host);
		uc_sketch_merge(&united, &views[i]);
	}
	estimate = uc_sketch_estimate(&united);
	uc_sketch_free(&united);
	return estimate;
}

int64_t
uc_union_count(UcHost *host, const UcView *views, size_t count)
{
	return union_count(host, common_params(views, count), views, count);
}

/* Records one cell; "absent" is a set that lacks it, if any does. */
static void
record_cell(Sample *sample, size_t absences, size_t absent, double chance)
{
	if (absences == 0)
		sample->held_by_all++;
	else if (absences == 1)
	{
		sample->inputs[absent].misses++;
		sample->inputs[absent].exposure += chance;
	}
}

/*
 * The cells held by all, less those that are so by chance.
 *
 * An id that is in all sets but one passes for common if any other id of that
 * set shares its cell. When that other id is itself in all sets but one, the
 * pair is met from both ends and counts half each time. For up to three sets
 * these are all the ways that two ids can pass for a common one.
 */
static double
true_matches(const Sample *sample)
{
	double matches = sample->held_by_all;
	double all_misses = 0;

	for (size_t i = 0; i < sample->count; i++)
		all_misses += sample->inputs[i].misses;

	/* The correction depends a little on its own result. */
	for (int round = 0; round < 4; round++)
	{
		/* Fixed point, so that the sum is the same in any order. */
		int64_t by_chance = 0;

		for (size_t i = 0; i < sample->count; i++)
		{
			const Input *input = &sample->inputs[i];
			double others = fmax(input->size - matches * sample->scale, 0);
			double met_twice = fmin((all_misses - input->misses) * sample->scale, others);

			/*
			 * A near miss is only seen if no other id of this set covers its cell. So
			 * scale the seen ones up by the share that is expected to be covered.
			 */
			double covered = input->misses > 0 ? others * input->exposure / input->misses : 0;
			double exposure = input->exposure / (1 - fmin(covered, 0.9));

			by_chance += llround(fmin(exposure * (others - met_twice / 2), 0x1p24) * 0x1p10);
		}
		matches = fmax(sample->held_by_all - (double) by_chance / 0x1p10, 0);
	}
	return matches;
}

/* By coupons. */

/* Sorts and drops repeats. The coupons stay even above sparse_max: they say more than registers. */
static UcView
distinct_coupons(const Sample *sample, UcBuffer *buffer)
{
	size_t count = buffer->size / sizeof(UcCoupon);
	UcCoupon *spare = uc_buffer_reserve(sample->host, buffer, buffer->size);
	UcCoupon *coupons = uc_sort(sample->host, spare - count, spare, count, 0);

	return uc_view_sparse(sample->params, coupons, (uint32_t) uc_unique(coupons, count));
}

/* Coupons must be asked for in ascending order. */
static bool
input_holds(Input *input, UcCoupon coupon)
{
	const UcView *view = &input->view;

	while (input->position < view->count && view->coupons[input->position] < coupon)
		input->position++;
	return input->position < view->count && view->coupons[input->position] == coupon;
}

/* The cells are the distinct coupons of all the sets. So the sample is the whole union. */
static Sizes
by_coupons(Sample *sample, const UcView *views)
{
	unsigned width = sample->params.width;
	double chance = uc_collision_chance(width);
	UcBuffer pooled = {0};
	UcView cells;

	for (size_t i = 0; i < sample->count; i++)
	{
		Input *input = &sample->inputs[i];
		size_t bytes = views[i].count * sizeof(UcCoupon);
		UcCoupon *narrowed = uc_buffer_reserve(sample->host, &input->coupons, 2 * bytes);

		uc_poll(sample->host);
		for (uint32_t c = 0; c < views[i].count; c++)
			narrowed[c] = uc_coupon_narrow(views[i].coupons[c], views[i].params.width, width);
		input->coupons.size = bytes;
		input->view = distinct_coupons(sample, &input->coupons);
		input->size = input->view.count;
		uc_buffer_append(sample->host, &pooled, input->view.coupons,
						 input->view.count * sizeof(UcCoupon));
	}
	cells = distinct_coupons(sample, &pooled);

	for (uint32_t c = 0; c < cells.count; c++)
	{
		size_t absences = 0;
		size_t absent = 0;

		uc_poll(sample->host);
		for (size_t i = 0; i < sample->count && absences < 2; i++)
		{
			if (input_holds(&sample->inputs[i], cells.coupons[c]))
				continue;
			absences++;
			absent = i;
		}
		record_cell(sample, absences, absent, chance);
	}
	uc_buffer_free(sample->host, &pooled);

	sample->scale = 1;
	return (Sizes){uc_ids_for_coupons(true_matches(sample), width),
				   uc_ids_for_coupons(cells.count, width)};
}

/* By minhashes. */

/* Records one register of the union as a cell. A set holds it if it has the winning minhash. */
static void
sample_register(Sample *sample, const uint8_t *united, uint32_t address)
{
	UcParams params = sample->params;
	unsigned rank = uc_register_rank(united[address]);
	uint64_t minhash = uc_dense_minhash(params, united, address);
	size_t absences = 0;
	size_t absent = 0;

	for (size_t i = 0; i < sample->count; i++)
	{
		Input *input = &sample->inputs[i];

		if (uc_register_rank(input->view.dense[address]) == rank &&
			uc_dense_minhash(params, input->view.dense, address) == minhash)
			input->wins++;
		else
		{
			absences++;
			absent = i;
		}
	}
	record_cell(sample, absences, absent,
				ldexp(1, -(int) (rank + params.index_bits + params.minhash_bits)));
}

/*
 * The ids that win the union's registers are a random sample of the union, and
 * those of them in the smallest set are a random sample of that set. The share
 * of the latter that all sets hold is exact for equal and for nested sets.
 */
static Sizes
by_minhashes(Sample *sample, const UcView *views)
{
	const Input *smallest = &sample->inputs[0];
	double sampled = 0;
	UcSketch united;
	UcView view;
	Sizes sizes = {0};

	uc_sketch_init(&united, sample->host, sample->params);
	for (size_t i = 0; i < sample->count; i++)
	{
		Input *input = &sample->inputs[i];

		uc_sketch_merge(&input->sketch, &views[i]);
		uc_sketch_densify(&input->sketch);
		input->view = uc_sketch_view(&input->sketch);
		input->size = (double) uc_estimate(&views[i]);
		uc_sketch_merge(&united, &input->view);
	}
	view = uc_sketch_view(&united);
	sizes.united = (double) uc_estimate(&view);

	for (uint32_t address = 0; address < uc_dense_registers(sample->params); address++)
	{
		uc_poll(sample->host);
		if (view.dense[address] == 0)
			continue;
		sampled++;
		sample_register(sample, view.dense, address);
	}
	uc_sketch_free(&united);

	for (size_t i = 1; i < sample->count; i++)
	{
		const Input *input = &sample->inputs[i];

		if (input->size < smallest->size ||
			(input->size == smallest->size && input->wins > smallest->wins))
			smallest = input;
	}
	sample->scale = sizes.united / sampled;
	if (smallest->wins > 0)
		sizes.intersection = smallest->size * true_matches(sample) / smallest->wins;
	return sizes;
}

/* By inclusion-exclusion, over every non-empty subset of the views. */
static Sizes
by_unions(Sample *sample, const UcView *views)
{
	int64_t intersection = 0;
	int64_t size = 0;

	assert(sample->count <= UC_MAX_PLAIN_OVERLAP);
	for (unsigned subset = 1; subset < 1U << sample->count; subset++)
	{
		UcView chosen[UC_MAX_PLAIN_OVERLAP];
		size_t count = 0;

		for (size_t i = 0; i < sample->count; i++)
			if (subset & (1U << i))
				chosen[count++] = views[i];
		size = union_count(sample->host, sample->params, chosen, count);
		intersection += count % 2 == 1 ? size : -size;
	}
	return (Sizes){(double) intersection, (double) size};
}

UcOverlap
uc_overlap(UcHost *host, const UcView *views, size_t count)
{
	Sample sample = {.host = host, .params = common_params(views, count), .count = count};
	double smallest = INFINITY;
	Sizes sizes;

	sample.inputs = uc_alloc_zero(host, count * sizeof(Input));
	for (size_t i = 0; i < count; i++)
	{
		uc_poll(host);
		uc_sketch_init(&sample.inputs[i].sketch, host, sample.params);
		smallest = fmin(smallest, (double) uc_estimate(&views[i]));
	}

	if (all_sparse(views, count))
		sizes = by_coupons(&sample, views);
	else if (sample.params.minhash_bits > 0)
		sizes = by_minhashes(&sample, views);
	else
		sizes = by_unions(&sample, views);

	for (size_t i = 0; i < count; i++)
	{
		uc_sketch_free(&sample.inputs[i].sketch);
		uc_buffer_free(host, &sample.inputs[i].coupons);
	}
	uc_free(host, sample.inputs, count * sizeof(Input));

	/* The intersection and the union are both rounded, so small sets get their exact similarity. */
	sizes.intersection = fmin(fmax(round(sizes.intersection), 0), smallest);
	return (UcOverlap){(int64_t) sizes.intersection,
					   fmin(sizes.intersection / round(sizes.united), 1)};
}

/*
 * What by_coupons finds for two views of one width, without its sorting and its memory.
 * Comparing maps asks this for every key, and most keys have a coupon or two.
 */
static double
pair_by_coupons(UcHost *host, const UcView *a, const UcView *b)
{
	Input inputs[2] = {{.view = *a, .size = a->count}, {.view = *b, .size = b->count}};
	Sample sample = {.inputs = inputs, .count = 2, .scale = 1};
	double chance = uc_collision_chance(a->params.width);
	uint32_t common = 0;

	for (uint32_t i = 0; i < a->count; i++)
	{
		bool held = input_holds(&inputs[1], a->coupons[i]);

		uc_poll_at(host, i);
		record_cell(&sample, !held, 1, chance);
		common += held;
	}
	if (common == 0)
		return 0;
	for (uint32_t i = common; i < b->count; i++)
		record_cell(&sample, 1, 0, chance);

	/* Equal sets have no near misses, and so nothing to correct. */
	return uc_ids_for_coupons(
		common == a->count && common == b->count ? common : true_matches(&sample), a->params.width);
}

int64_t
uc_shared_count(UcHost *host, const UcView *a, const UcView *b)
{
	UcView views[2] = {*a, *b};

	if (a->count == 0 || b->count == 0)
		return 0;
	if (a->params.width != b->params.width || !all_sparse(views, 2))
		return uc_overlap(host, views, 2).intersection;
	return (int64_t) fmin(round(pair_by_coupons(host, a, b)),
						  fmin((double) uc_estimate(a), (double) uc_estimate(b)));
}
