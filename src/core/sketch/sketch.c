/*
 * A sketch that moves itself through the forms, and two shortcuts around one.
 */
#include "core/sketch/sketch.h"

/* The sketch starts empty, as the smallest list. */
void
uc_sketch_init(UcSketch *sketch, UcHost *host, UcParams params)
{
	*sketch = (UcSketch){.host = host, .params = params};
	uc_sketch_clear(sketch);
}

/* For any change that does not go through the tally, which would be out of date after it. */
static void
drop_tally(UcSketch *sketch)
{
	if (sketch->tally != NULL)
		uc_free(sketch->host, sketch->tally, sizeof(UcTally));
	sketch->tally = NULL;
}

void
uc_sketch_free(UcSketch *sketch)
{
	drop_tally(sketch);
	uc_buffer_free(sketch->host, &sketch->form);
	uc_buffer_free(sketch->host, &sketch->scratch);
}

/* Makes an empty form of a class in a buffer, which only ever grows. */
static uint8_t *
empty_form(UcSketch *sketch, UcBuffer *buffer, unsigned size_class)
{
	size_t bytes = uc_form_bytes(sketch->params, size_class);

	return memset(uc_buffer_reserve(sketch->host, buffer, bytes), 0, bytes);
}

void
uc_sketch_clear(UcSketch *sketch)
{
	drop_tally(sketch);
	sketch->size_class = 0;
	empty_form(sketch, &sketch->form, 0);
}

/* Moves the sketch to a larger class. The old form's memory becomes the scratch buffer. */
static void
promote(UcSketch *sketch, unsigned to_class)
{
	UcBuffer old = sketch->form;

	uc_form_promote(sketch->host, sketch->params, sketch->size_class, old.data, to_class,
					empty_form(sketch, &sketch->scratch, to_class));
	sketch->size_class = to_class;
	sketch->form = sketch->scratch;
	sketch->scratch = old;
}

/* For a sketch without a tally. A constant width saves a division and several branches. */
UC_ALWAYS_INLINE void
add_coupon(UcSketch *sketch, UcCoupon coupon, unsigned width)
{
	while (!uc_form_add(sketch->params, sketch->size_class, sketch->form.data, coupon, width))
		promote(sketch, uc_form_next_class(sketch->params, sketch->size_class, sketch->form.data));
}

/* The coupon must have the sketch's own width. The sketch is promoted if need be. */
void
uc_sketch_add(UcSketch *sketch, UcCoupon coupon)
{
	unsigned width = sketch->params.width;

	if (sketch->tally != NULL)
		uc_tally_add_hash(sketch->tally, sketch->params, sketch->form.data,
						  uc_coupon_to_hash(coupon, width));
	else if (width == 2)
		add_coupon(sketch, coupon, 2);
	else if (width == 4)
		add_coupon(sketch, coupon, 4);
	else
		add_coupon(sketch, coupon, 8);
}

void
uc_sketch_densify(UcSketch *sketch)
{
	if (sketch->size_class != UC_DENSE_CLASS)
		promote(sketch, UC_DENSE_CLASS);
}

/* The view is passed by value, so that its fields need not be read again after each store. */
UC_ALWAYS_INLINE void
add_to_registers(UcSketch *sketch, UcView view, unsigned width)
{
	UcParams params = sketch->params;
	uint8_t *dense = sketch->form.data;

	for (uint32_t i = 0; i < view.count; i++)
	{
		uc_poll_at(sketch->host, i);
		uc_dense_add(params, dense, uc_coupon_to_hash(view.coupons[i], width));
	}
}

/* Adds a sparse view's coupons one by one, which may turn the sketch dense on the way. */
static void
add_to_sparse_form(UcSketch *sketch, const UcView *view)
{
	uint64_t count = uc_min(view->count, sketch->params.sparse_max);
	unsigned size_class = sketch->size_class;

	/* Skip the forms that could not hold so many distinct coupons. */
	while (uc_form_capacity(size_class, sketch->params.width) < count)
		size_class++;
	if (size_class != sketch->size_class)
		promote(sketch, size_class);

	for (uint32_t i = 0; i < view->count; i++)
	{
		uc_poll_at(sketch->host, i);
		uc_sketch_add(sketch,
					  uc_coupon_narrow(view->coupons[i], view->params.width, sketch->params.width));
	}
}

void
uc_sketch_merge(UcSketch *sketch, const UcView *view)
{
	drop_tally(sketch);
	if (view->dense != NULL)
	{
		uc_sketch_densify(sketch);
		uc_dense_merge(sketch->host, sketch->params, sketch->form.data, view->params, view->dense);
	}
	else if (sketch->size_class != UC_DENSE_CLASS)
		add_to_sparse_form(sketch, view);
	else if (view->params.width == 2)
		add_to_registers(sketch, *view, 2);
	else
		add_to_registers(sketch, *view, view->params.width);
}

void
uc_sketch_fold(UcSketch *sketch, UcParams params)
{
	UcSketch folded;
	UcView view;

	if (uc_params_equal(sketch->params, params))
		return;
	view = uc_sketch_view(sketch);
	uc_sketch_init(&folded, sketch->host, params);
	uc_sketch_merge(&folded, &view);
	uc_sketch_free(sketch);
	*sketch = folded;
}

int64_t
uc_sketch_estimate(UcSketch *sketch)
{
	UcParams params = sketch->params;
	UcView view;

	if (sketch->tally != NULL)
		return uc_tally_estimate(sketch->tally, params);
	if (sketch->size_class != UC_DENSE_CLASS)
		return uc_sparse_estimate(params,
								  uc_form_count(params, sketch->size_class, sketch->form.data));
	view = uc_view_dense(params, sketch->form.data);
	return uc_estimate(&view);
}

void
uc_sketch_attach_tally(UcSketch *sketch)
{
	if (sketch->size_class != UC_DENSE_CLASS || sketch->tally != NULL)
		return;
	sketch->tally = uc_alloc(sketch->host, sizeof(UcTally));
	uc_tally_init(sketch->tally, sketch->params, sketch->form.data);
}

UcView
uc_sketch_view(UcSketch *sketch)
{
	return uc_form_view(sketch->host, sketch->params, sketch->size_class, sketch->form.data,
						&sketch->scratch);
}

void
uc_sketch_drop_view(UcSketch *sketch)
{
	uc_buffer_free(sketch->host, &sketch->scratch);
}

/* The shortcuts. */

bool
uc_view_covers(const UcView *view, UcHash hash)
{
	UcParams params = view->params;
	UcCoupon coupon = uc_coupon_from_hash(hash, params.width);
	bool found = false;

	if (view->dense != NULL)
	{
		uint8_t value = view->dense[uc_dense_address(params, hash)];

		return uc_register_add(value, hash.level) == value &&
			   !uc_minhash_wins(params, view->dense, hash);
	}

	/* A search without branches. The view has just been decoded, which took longer than this. */
	for (uint32_t i = 0; i < view->count; i++)
		found |= view->coupons[i] == coupon;
	return found;
}

bool
uc_unite_sparse(UcHost *host, const UcView *a, const UcView *b, UcBuffer *scratch, UcView *united)
{
	uint32_t in_a = 0;
	uint32_t in_b = 0;
	uint32_t count = 0;
	UcCoupon *coupons;

	if (a->dense != NULL || b->dense != NULL || !uc_params_equal(a->params, b->params))
		return false;
	uc_poll(host);
	coupons = uc_buffer_reserve(host, scratch, ((size_t) a->count + b->count) * sizeof(UcCoupon));

	/* Which list is ahead is as good as random, so that takes no branch. */
	while (in_a < a->count && in_b < b->count)
	{
		UcCoupon from_a = a->coupons[in_a];
		UcCoupon from_b = b->coupons[in_b];

		coupons[count++] = uc_min(from_a, from_b);
		in_a += from_a <= from_b;
		in_b += from_b <= from_a;
	}
	while (in_a < a->count)
		coupons[count++] = a->coupons[in_a++];
	while (in_b < b->count)
		coupons[count++] = b->coupons[in_b++];

	*united = uc_view_sparse(a->params, coupons, count);
	return count <= a->params.sparse_max;
}
