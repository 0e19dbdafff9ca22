/*
 * A sketch that moves itself through the forms.
 */
#include "core/sketch/sketch.h"

void
uc_sketch_init(UcSketch *sketch, UcHost *host, UcParams params)
{
	*sketch = (UcSketch){.host = host, .params = params};
	uc_sketch_clear(sketch);
}

void
uc_sketch_free(UcSketch *sketch)
{
	uc_buffer_free(sketch->host, &sketch->form);
	uc_buffer_free(sketch->host, &sketch->scratch);
}

static uint8_t *
empty_form(UcSketch *sketch, UcBuffer *buffer, unsigned size_class)
{
	size_t bytes = uc_form_bytes(sketch->params, size_class);

	return memset(uc_buffer_reserve(sketch->host, buffer, bytes), 0, bytes);
}

void
uc_sketch_clear(UcSketch *sketch)
{
	sketch->size_class = 0;
	empty_form(sketch, &sketch->form, 0);
}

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

void
uc_sketch_add(UcSketch *sketch, UcCoupon coupon)
{
	UcParams params = sketch->params;

	while (!uc_form_add(params, sketch->size_class, sketch->form.data, coupon, params.width))
		promote(sketch, uc_form_next_class(params, sketch->size_class, sketch->form.data));
}

void
uc_sketch_densify(UcSketch *sketch)
{
	if (sketch->size_class != UC_DENSE_CLASS)
		promote(sketch, UC_DENSE_CLASS);
}

void
uc_sketch_merge(UcSketch *sketch, const UcView *view)
{
	if (view->dense != NULL)
	{
		uc_sketch_densify(sketch);
		uc_dense_merge(sketch->host, sketch->params, sketch->form.data, view->params, view->dense);
		return;
	}
	for (uint32_t i = 0; i < view->count; i++)
	{
		uc_poll_at(sketch->host, i);
		uc_sketch_add(sketch,
					  uc_coupon_narrow(view->coupons[i], view->params.width, sketch->params.width));
	}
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
