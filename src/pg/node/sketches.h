/*
 * The calls of ucsketch_count and ucsketch_agg in a query: from a row to its coupons, and
 * from a group's sketches to the results.
 */
#ifndef UCMAP_SKETCHES_H
#define UCMAP_SKETCHES_H

#include "pg/host/compat.h"

#include "core/group/groups.h"
#include "pg/node/aggregates.h"
#include "pg/node/arguments.h"
#include "pg/types/encode.h"

/* Calls with the same arguments share one. */
typedef struct SketchInput
{
	const Aggref *aggref;
	Arguments arguments;
	List *bits; /* an ExprState for each argument after the id */
	UcParams params;
	bool checked; /* the arguments; PostgreSQL's plan would not before a row needs them */
	Role role;	  /* ROLE_COUNTED unless one of the calls returns the sketch */
	Encoder encoder;
	uint32 sketch; /* its place in UcGrouping */

	/*
	 * ucsketch_agg's empty result has the default parameters if FILTER let no row through.
	 * To tell, every row that passes adds one same coupon to a second sketch.
	 */
	bool has_witness;
} SketchInput;

#define WITNESS_WIDTH 2
#define WITNESS_COUPON 0x0400

typedef struct Sketches
{
	MemoryContext context;
	int input_count;
	SketchInput *inputs;
	int output_count;
	struct SketchOutput *outputs;
	size_t coupons_bytes;
} Sketches;

/* Takes all aggregates of the plan that are not riders. See InitArguments for "columns_read". */
void InitSketches(Sketches *sketches, CustomScanState *node, int *columns_read);

/* Evaluates the parameters, and describes the sketches in "grouping". */
void DescribeSketches(Sketches *sketches, ExprContext *context, UcGrouping *grouping);

/* The slow path of AppendCoupons. */
void CheckSketchInput(const Sketches *sketches, SketchInput *input, ExprContext *row);

/* The functions from here on may allocate in the current memory context. */

static pg_attribute_always_inline void
AppendCoupons(Sketches *sketches, ExprContext *row, UcHost *host, UcBuffer *out)
{
	uint8 *to = uc_buffer_reserve(host, out, sketches->coupons_bytes + sizeof(UcCoupon));
	SketchInput *input = sketches->inputs;

	out->size += sketches->coupons_bytes;
	do
	{
		unsigned width = input->params.width;
		bool passes = PassesFilter(&input->arguments, row);
		bool isnull = true;
		Datum id = passes ? EvalArgument(input->arguments.values, row, &isnull) : (Datum) 0;
		UcCoupon coupon = 0;

		if (unlikely(!input->checked && passes))
			CheckSketchInput(sketches, input, row);
		if (likely(!isnull))
		{
			UcHash hash = HashId(&input->encoder, id);

			coupon = width == 2 ? uc_coupon_from_hash(hash, 2) : uc_coupon_from_hash(hash, width);
		}
		uc_store(to, coupon, 8);
		to += width;

		if (unlikely(input->has_witness))
		{
			uc_store(to, passes ? WITNESS_COUPON : 0, WITNESS_WIDTH);
			to += WITNESS_WIDTH;
		}
	} while (++input < sketches->inputs + sketches->input_count);
}

/* Sets a group's results among the columns of the scan. */
void FinishSketches(Sketches *sketches, UcGroups *groups, uint32 group, TupleTableSlot *slot);

#endif
