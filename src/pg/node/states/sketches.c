/*
 * What ucsketch_agg_transfn and the two final functions do, for the node.
 */
#include "pg/node/states/sketches.h"

#include "optimizer/tlist.h"

#include "pg/values/datum.h"
#include "pg/values/params.h"

/* index_bits and minhash_bits, as given. */
typedef struct Bits
{
	int32 values[2];
	bool nulls[2];
} Bits;

void
InitSketches(Sketches *sketches, PlanState *node, List *transitions)
{
	*sketches = (Sketches){.context = node->ps_ExprContext,
						   .inputs = palloc0(list_length(transitions) * sizeof(SketchInput))};
	foreach_ptr (const Transition, transition, transitions)
		if (transition->kind == TRANSITION_SKETCH)
		{
			SketchInput *input = &sketches->inputs[sketches->count++];
			List *args = get_tlist_exprs(transition->aggref->args, false);

			input->transition = transition;
			input->id = transition->arguments[0];
			input->filter = transition->filter;
			input->bits = ExecInitExprList(list_delete_first(args), node);
			input->role = ROLE_COUNTED;
			foreach_ptr (const Aggregate, aggregate, transition->aggregates)
				if (aggregate->returns_sketch)
					input->role = ROLE_ID;
			input->has_witness =
				input->role == ROLE_ID && input->filter != NO_VALUE && input->bits != NIL;
		}
}

/* Evaluates the parameters. They are constants or the statement's own, so no row is needed. */
static Bits
EvalBits(const SketchInput *input, ExprContext *context)
{
	Bits bits = {.values = {UC_DEFAULT_INDEX_BITS, 0}};

	for (int i = 0; i < Min(list_length(input->bits), 2); i++)
		bits.values[i] =
			DatumGetInt32(ExecEvalExpr(list_nth(input->bits, i), context, &bits.nulls[i]));
	return bits;
}

void
DescribeSketches(Sketches *sketches, UcGrouping *grouping)
{
	UcParams *params = palloc(2 * sizeof(UcParams) * sketches->count);
	uint32 count = 0;

	for (int i = 0; i < sketches->count; i++)
	{
		SketchInput *input = &sketches->inputs[i];
		Bits bits = EvalBits(input, sketches->context);

		/* Bad parameters are an error only once a row passes the filter. */
		if (bits.nulls[0] || bits.nulls[1] || !uc_params_are_valid(bits.values[0], bits.values[1]))
			bits = (Bits){.values = {UC_DEFAULT_INDEX_BITS, 0}};
		input->sketch = count;
		input->params = params[count++] = uc_params(bits.values[0], bits.values[1]);
		if (input->has_witness)
			params[count++] = uc_params(UC_DEFAULT_INDEX_BITS, 0);
	}
	grouping->params = params;
	grouping->sketch_count = count;
	sketches->had_no_rows = false;
	sketches->coupons_bytes = uc_coupons_bytes(grouping);
}

/* Works out how to hash the id, and fails if its type cannot be one. */
static void
ResolveEncoder(const Sketches *sketches, SketchInput *input)
{
	input->encoder = EncoderForExpr((Node *) GetArgument(input->transition, 0), input->role,
									sketches->context->ecxt_per_query_memory);
}

/* The checks come in the order that the transition function has. */
void
CheckSketchInput(const Sketches *sketches, SketchInput *input)
{
	Bits bits = EvalBits(input, sketches->context);

	ResolveEncoder(sketches, input);
	CheckNotNull(bits.nulls[0], "index_bits");
	CheckNotNull(bits.nulls[1], "minhash_bits");
	CheckParams(bits.values[0], bits.values[1], true);
	input->checked = true;
}

/* The loop for one sketch. Hot callers make the width and the id's type constants. */
static pg_attribute_always_inline void
PackCouponsOf(SketchInput *input, Batch batch, uint8 **to, unsigned width, Oid type)
{
	Column ids = batch.columns[input->id];
	const bool *fails = input->filter != NO_VALUE ? batch.columns[input->filter].nulls : ids.nulls;
	Encoder known = {.type = type};

	for (int i = 0; i < batch.count; i++)
	{
		int row = batch.rows[i];
		UcCoupon coupon = 0;

		if (likely(!(ids.nulls[row] | fails[row])))
			coupon = uc_coupon_from_hash(
				HashId(OidIsValid(type) ? &known : &input->encoder, ids.values[row]), width);
		if (!OidIsValid(type))
			LimitGarbage(CurrentMemoryContext);
		uc_store(to[i], coupon, width);
		to[i] += width;
	}
}

void
PackCoupons(Sketches *sketches, const Batch *batch, uint8 **to)
{
	for (SketchInput *input = sketches->inputs; input < sketches->inputs + sketches->count; input++)
	{
		const bool *fails = input->filter != NO_VALUE ? batch->columns[input->filter].nulls : NULL;
		unsigned width = input->params.width;

		for (int i = 0; !input->checked && i < batch->count; i++)
			if (fails == NULL || !fails[batch->rows[i]])
				CheckSketchInput(sketches, input);

		if (width == 2 && input->encoder.type == INT8OID)
			PackCouponsOf(input, *batch, to, 2, INT8OID);
		else if (width == 2 && input->encoder.type == INT4OID)
			PackCouponsOf(input, *batch, to, 2, INT4OID);
		else
			PackCouponsOf(input, *batch, to, width, InvalidOid);

		for (int i = 0; input->has_witness && fails != NULL && i < batch->count; i++)
		{
			uc_store(to[i], fails[batch->rows[i]] ? 0 : WITNESS_COUPON, WITNESS_WIDTH);
			to[i] += WITNESS_WIDTH;
		}
	}
}

/* The result of ucsketch_agg. */
static Datum
FinishSketch(const Sketches *sketches, SketchInput *input, UcGroups *groups, uint32 group)
{
	UcView view;

	if (sketches->had_no_rows ||
		(input->has_witness &&
		 uc_column_skim(uc_groups_column(groups, input->sketch + 1), group).count == 0))
		return DefaultEmptyDatum(UC_KIND_SKETCH);

	/* In a parallel plan, all ids may have been read by other processes. */
	view = uc_column_view(uc_groups_column(groups, input->sketch), group);
	if (view.count > 0 && input->encoder.family == UC_FAMILY_NONE)
		ResolveEncoder(sketches, input);
	return ViewGetDatum(input->encoder.family, &view);
}

const SketchInput *
FindSketch(const Sketches *sketches, int transition)
{
	for (int i = 0; i < sketches->count; i++)
		if (sketches->inputs[i].transition->aggref->aggtransno == transition)
			return &sketches->inputs[i];
	return NULL;
}

void
FinishSketches(Sketches *sketches, UcGroups *groups, uint32 group, ExprContext *results)
{
	for (SketchInput *input = sketches->inputs; input < sketches->inputs + sketches->count; input++)
		foreach_ptr (const Aggregate, aggregate, input->transition->aggregates)
		{
			int number = aggregate->aggref->aggno;

			results->ecxt_aggnulls[number] = false;
			results->ecxt_aggvalues[number] = aggregate->returns_sketch
												  ? FinishSketch(sketches, input, groups, group)
												  : Int64GetDatum(CountGroup(input, groups, group));
		}
}
