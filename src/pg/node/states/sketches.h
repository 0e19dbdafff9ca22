/*
 * The calls of ucsketch_count and ucsketch_agg in a query: from a row to its coupons, and
 * from a group's sketches to the results.
 */
#ifndef UCMAP_SKETCHES_H
#define UCMAP_SKETCHES_H

#include "pg/host/compat.h"

#include "core/sketch/estimate.h"
#include "pg/node/states/aggregates.h"
#include "pg/types/encode.h"

/* What the node keeps for a transition of TRANSITION_SKETCH. */
typedef struct SketchInput
{
	const Transition *transition;
	int id;		/* the index of that value in a row */
	int filter; /* likewise, or NO_VALUE */
	List *bits; /* an ExprState for each argument after the id */
	UcParams params;
	Role role; /* ROLE_COUNTED unless one of the calls returns the sketch */
	Encoder encoder;
	uint32 sketch; /* its number in UcGrouping */

	/* As in PostgreSQL's plan, a bad type or parameter fails only once a row passes FILTER. */
	bool checked;

	/*
	 * An empty result of ucsketch_agg(id, bits) FILTER (...) has those bits if a row with a NULL
	 * id passed the filter, and the default ones if no row did. The sketch cannot tell which, so
	 * the group gets a second one, the *witness*, to which every row that passes adds a coupon.
	 */
	bool has_witness;
} SketchInput;

/* The witness has the default parameters, and any coupon of theirs will do. */
#define WITNESS_WIDTH 2
#define WITNESS_COUPON 0x0400

typedef struct Sketches
{
	ExprContext *context;
	int count;
	SketchInput *inputs;
	size_t coupons_bytes;
	bool had_no_rows; /* so the only groups are those of the empty grouping set */
} Sketches;

/* Takes the transitions of its kind. */
void InitSketches(Sketches *sketches, PlanState *node, List *transitions);

/* Evaluates the parameters, and describes the sketches in "grouping". */
void DescribeSketches(Sketches *sketches, UcGrouping *grouping);

/* The slow path of AppendCoupons. */
void CheckSketchInput(const Sketches *sketches, SketchInput *input);

/* The functions from here on may allocate in the current memory context. */

/* Appends a row's coupon for each sketch. */
static pg_attribute_always_inline void
AppendCoupons(Sketches *sketches, RowValues row, UcHost *host, UcBuffer *out)
{
	uint8 *to = uc_buffer_reserve(host, out, sketches->coupons_bytes + sizeof(UcCoupon));
	SketchInput *end = sketches->inputs + sketches->count;

	out->size += sketches->coupons_bytes;
	for (SketchInput *input = sketches->inputs; input < end; input++)
	{
		unsigned width = input->params.width;
		bool passes = input->filter == NO_VALUE || !row.nulls[input->filter];
		UcCoupon coupon = 0;

		if (unlikely(!input->checked && passes))
			CheckSketchInput(sketches, input);
		if (likely(passes && !row.nulls[input->id]))
		{
			UcHash hash = HashId(&input->encoder, row.values[input->id]);

			coupon = width == 2 ? uc_coupon_from_hash(hash, 2) : uc_coupon_from_hash(hash, width);
		}
		uc_store(to, coupon, 8);
		to += width;

		if (unlikely(input->has_witness))
		{
			uc_store(to, passes ? WITNESS_COUPON : 0, WITNESS_WIDTH);
			to += WITNESS_WIDTH;
		}
	}
}

/* AppendCoupons for a batch: writes those of its row i at to[i], and moves that on. */
void PackCoupons(Sketches *sketches, const Batch *batch, uint8 **to);

/* The sketch of the transition with this aggtransno, or NULL. */
const SketchInput *FindSketch(const Sketches *sketches, int transition);

/* The result of ucsketch_count. */
static inline int64
CountGroup(const SketchInput *input, UcGroups *groups, uint32 group)
{
	UcView view = uc_column_skim(uc_groups_column(groups, input->sketch), group);

	return uc_estimate(&view);
}

/* Sets a group's results among the context's aggregates. */
void FinishSketches(Sketches *sketches, UcGroups *groups, uint32 group, ExprContext *results);

#endif
