/*
 * One growing sketch that owns its memory: the state of a ucsketch aggregate,
 * and the place where the sketches of one key are united or folded.
 */
#ifndef UC_SKETCH_H
#define UC_SKETCH_H

#include "core/sketch/estimate.h"
#include "core/sketch/form.h"

typedef struct UcSketch
{
	UcHost *host;
	UcParams params;
	unsigned size_class;
	UcBuffer form;
	UcBuffer scratch; /* the sorted coupons of a view, or a form being promoted */
	UcTally *tally;	  /* NULL unless one is attached */
} UcSketch;

void uc_sketch_init(UcSketch *sketch, UcHost *host, UcParams params);
void uc_sketch_free(UcSketch *sketch);

static inline UcParams
uc_sketch_params(const UcSketch *sketch)
{
	return sketch->params;
}

/* Empties the sketch and keeps its memory. */
void uc_sketch_clear(UcSketch *sketch);

void uc_sketch_add(UcSketch *sketch, UcCoupon coupon);

/* The same from a hash. A dense sketch, which is where most ids end up, needs no coupon. */
UC_ALWAYS_INLINE void
uc_sketch_add_hash(UcSketch *sketch, UcHash hash)
{
	if (sketch->size_class == UC_DENSE_CLASS && sketch->tally == NULL)
		uc_dense_add(sketch->params, sketch->form.data, hash);
	else
		uc_sketch_add(sketch, uc_coupon_from_hash(hash, sketch->params.width));
}

/* Unites with a view of the same or more bits. */
void uc_sketch_merge(UcSketch *sketch, const UcView *view);

/* Lowers the sketch's own parameters. */
void uc_sketch_fold(UcSketch *sketch, UcParams params);

/* Turns the sketch dense, however few coupons it has. */
void uc_sketch_densify(UcSketch *sketch);

/* uc_estimate of the view, in constant time if the sketch is sparse or has a tally. */
int64_t uc_sketch_estimate(UcSketch *sketch);

/*
 * Has a dense sketch keep its estimate current while ids are added, which makes adding
 * slower. Anything else that changes the sketch ends that. A sparse one needs none.
 */
void uc_sketch_attach_tally(UcSketch *sketch);

/* Valid until the next call on the sketch. */
UcView uc_sketch_view(UcSketch *sketch);

/* Frees the memory behind a view, which is several times that of a sparse form. */
void uc_sketch_drop_view(UcSketch *sketch);

/* Two shortcuts, which need no growing sketch. */

/* Whether adding an id with this hash would leave the sketch as it is. */
bool uc_view_covers(const UcView *view, UcHash hash);

/*
 * Unites two views in one pass, if they have the same parameters and the union is sparse.
 * Otherwise returns false. The union is valid until "scratch" changes.
 */
bool uc_unite_sparse(UcHost *host, const UcView *a, const UcView *b, UcBuffer *scratch,
					 UcView *united);

#endif
