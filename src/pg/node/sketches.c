/*
 * What ucsketch_agg_transfn and the two final functions do, for the node.
 */
#include "pg/node/sketches.h"

#include "optimizer/tlist.h"

#include "core/sketch/estimate.h"
#include "pg/node/plan.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

typedef struct SketchOutput
{
	SketchInput *input;
	AggregateKind kind;
	int column; /* of the scan */
} SketchOutput;

/* index_bits and minhash_bits, as given. */
typedef struct Bits
{
	int32 values[2];
	bool nulls[2];
} Bits;

static SketchInput *
FindInput(Sketches *sketches, const Aggref *aggref)
{
	for (int i = 0; i < sketches->input_count; i++)
		if (sketches->inputs[i].aggref->aggtransno == aggref->aggtransno)
			return &sketches->inputs[i];
	return NULL;
}

/*
 * These come from the Aggref. Among the plan's expressions, a parameter of the statement
 * that is also a grouping key has been replaced by that column of the input.
 */
static List *
InitBits(CustomScanState *node, const Aggref *aggref)
{
	return ExecInitExprList(list_delete_first(get_tlist_exprs(aggref->args, false)), &node->ss.ps);
}

void
InitSketches(Sketches *sketches, CustomScanState *node, int *columns_read)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	List *kinds = GetPlanList(plan, PLAN_AGGREGATE_KINDS);

	*sketches = (Sketches){.context = CurrentMemoryContext,
						   .inputs = palloc(list_length(kinds) * sizeof(SketchInput)),
						   .outputs = palloc(list_length(kinds) * sizeof(SketchOutput))};
	for (int i = 0; i < list_length(kinds); i++)
	{
		AggregateKind kind = list_nth_int(kinds, i);
		int column = CountInputColumns(plan) + i;
		const Aggref *aggref = (const Aggref *) GetScanColumn(plan, column);
		SketchInput *input = FindInput(sketches, aggref);

		if (kind == AGGREGATE_RIDER)
			continue;
		if (input == NULL)
		{
			input = &sketches->inputs[sketches->input_count++];
			*input = (SketchInput){.aggref = aggref,
								   .arguments = InitArguments(node, i, columns_read),
								   .bits = InitBits(node, aggref),
								   .role = ROLE_COUNTED};
		}
		if (kind == AGGREGATE_SKETCH)
			input->role = ROLE_ID;
		input->has_witness |=
			kind == AGGREGATE_SKETCH && aggref->aggfilter != NULL && list_length(aggref->args) > 1;
		sketches->outputs[sketches->output_count++] = (SketchOutput){input, kind, column};
	}
}

/* They are constants or the statement's parameters, so no row is needed. */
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
DescribeSketches(Sketches *sketches, ExprContext *context, UcGrouping *grouping)
{
	UcParams *params = palloc(2 * sizeof(UcParams) * sketches->input_count);
	uint32 count = 0;

	for (int i = 0; i < sketches->input_count; i++)
	{
		SketchInput *input = &sketches->inputs[i];
		Bits bits = EvalBits(input, context);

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
	sketches->coupons_bytes = uc_coupons_bytes(grouping);
}

/* Makes the checks of the transition function, in the same order. */
static void
ResolveEncoder(const Sketches *sketches, SketchInput *input)
{
	input->encoder = EncoderForExpr((Node *) linitial_node(TargetEntry, input->aggref->args)->expr,
									input->role, sketches->context);
}

void
CheckSketchInput(const Sketches *sketches, SketchInput *input, ExprContext *row)
{
	Bits bits = EvalBits(input, row);

	ResolveEncoder(sketches, input);
	CheckNotNull(bits.nulls[0], "index_bits");
	CheckNotNull(bits.nulls[1], "minhash_bits");
	CheckParams(bits.values[0], bits.values[1]);
	input->checked = true;
}

static Datum
FinishSketch(const Sketches *sketches, SketchInput *input, UcGroups *groups, uint32 group)
{
	UcView view;

	if (input->has_witness &&
		uc_column_skim(uc_groups_column(groups, input->sketch + 1), group).count == 0)
		return DefaultEmptyDatum(UC_KIND_SKETCH);

	/* In a parallel plan, all ids may have been read by other processes. */
	view = uc_column_view(uc_groups_column(groups, input->sketch), group);
	if (view.count > 0 && input->encoder.family == UC_FAMILY_NONE)
		ResolveEncoder(sketches, input);
	return ViewGetDatum(input->encoder.family, &view);
}

void
FinishSketches(Sketches *sketches, UcGroups *groups, uint32 group, TupleTableSlot *slot)
{
	for (int i = 0; i < sketches->output_count; i++)
	{
		const SketchOutput *output = &sketches->outputs[i];

		slot->tts_isnull[output->column] = false;
		if (output->kind == AGGREGATE_COUNT)
		{
			UcView view = uc_column_skim(uc_groups_column(groups, output->input->sketch), group);

			slot->tts_values[output->column] = Int64GetDatum(uc_estimate(&view));
		}
		else
			slot->tts_values[output->column] = FinishSketch(sketches, output->input, groups, group);
	}
}
