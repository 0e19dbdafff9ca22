/*
 * Calling the functions of other aggregates, by the rules of CREATE AGGREGATE.
 */
#include "pg/node/riders.h"

#include "miscadmin.h"
#include "parser/parse_agg.h"
#include "utils/expandeddatum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "pg/node/aggregates.h"
#include "pg/node/arguments.h"
#include "pg/node/plan.h"

typedef struct RiderState
{
	Datum value;
	bool isnull;
	bool unset; /* it has no initial value, and no input has counted yet */
} RiderState;

typedef struct Rider
{
	Arguments arguments;
	int first_value; /* of its arguments in Riders.values; any filter's is the one before */
	int column;		 /* of the scan */
	FunctionCallInfo transition;
	FunctionCallInfo combine; /* only in a parallel plan */
	FunctionCallInfo final;	  /* or NULL */
	int16 result_length;
} Rider;

/* "call" tells a polymorphic function its types. All arguments start as NULL. */
static FunctionCallInfo
PrepareCall(Expr *call)
{
	const FuncExpr *expr = castNode(FuncExpr, call);
	int count = list_length(expr->args);
	FunctionCallInfo fcinfo = palloc0(SizeForFunctionCallInfo(count));
	FmgrInfo *function = palloc(sizeof(FmgrInfo));

	fmgr_info(expr->funcid, function);
	fmgr_info_set_expr((Node *) call, function);
	InitFunctionCallInfoData(*fcinfo, function, count, expr->inputcollid, NULL, NULL);
	for (int i = 0; i < count; i++)
		fcinfo->args[i].isnull = true;
	return fcinfo;
}

static RiderState
FirstState(const Aggref *aggref, const AggregateInfo *info)
{
	Oid input;
	Oid input_param;

	if (info->initial_state == NULL)
		return (RiderState){.isnull = true, .unset = true};
	getTypeInputInfo(aggref->aggtranstype, &input, &input_param);
	return (RiderState){.value = OidInputFunctionCall(input, info->initial_state, input_param, -1)};
}

static void
AddRider(Riders *riders, CustomScanState *node, int index, int *columns_read, int *value_count)
{
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	int column = CountInputColumns(plan) + index;
	Aggref *aggref = (Aggref *) GetScanColumn(plan, column);
	AggregateInfo info = GetAggregateInfo(aggref);
	RiderState first = FirstState(aggref, &info);
	RiderState *state = &riders->first_state[riders->count];
	Rider *rider = &riders->riders[riders->count++];
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	Expr *call;

	/* Field by field, so that the padding, which may be written to a file, stays zero. */
	state->value = first.value;
	state->isnull = first.isnull;
	state->unset = first.unset;

	if (aggref->aggfilter != NULL)
		AddField(&riders->packing, (*value_count)++, InvalidOid);
	*rider = (Rider){.arguments = InitArguments(node, index, columns_read),
					 .first_value = *value_count,
					 .column = column,
					 .result_length = get_typlen(aggref->aggtype)};

	/* count(x) asks only whether x is NULL, however large it is. */
	for (int i = 0; i < count; i++)
		AddField(&riders->packing, (*value_count)++,
				 info.transition == F_INT8INC_ANY ? InvalidOid : types[i]);

	build_aggregate_transfn_expr(types, count, 0, aggref->aggvariadic, aggref->aggtranstype,
								 aggref->inputcollid, info.transition, InvalidOid, &call, NULL);
	rider->transition = PrepareCall(call);
	if (plan->scan.plan.parallel_aware)
	{
		build_aggregate_transfn_expr(&aggref->aggtranstype, 1, 0, false, aggref->aggtranstype,
									 aggref->inputcollid, info.combine, InvalidOid, &call, NULL);
		rider->combine = PrepareCall(call);
	}
	if (OidIsValid(info.final))
	{
		build_aggregate_finalfn_expr(types, info.final_extra ? count + 1 : 1, aggref->aggtranstype,
									 aggref->aggtype, aggref->inputcollid, info.final, &call);
		rider->final = PrepareCall(call);
	}
}

void
InitRiders(Riders *riders, CustomScanState *node, int *columns_read)
{
	List *kinds = GetPlanList((const CustomScan *) node->ss.ps.plan, PLAN_AGGREGATE_KINDS);
	int value_count = 0;

	*riders = (Riders){.riders = palloc(list_length(kinds) * sizeof(Rider)),
					   .first_state = palloc0(list_length(kinds) * sizeof(RiderState))};
	for (int i = 0; i < list_length(kinds); i++)
		if (list_nth_int(kinds, i) == AGGREGATE_RIDER)
			AddRider(riders, node, i, columns_read, &value_count);
	riders->values = palloc0(value_count * sizeof(Datum));
	riders->nulls = palloc0(value_count * sizeof(bool));
}

void
DescribeRiders(const Riders *riders, UcGrouping *grouping)
{
	grouping->input_bytes = PackingBytes(&riders->packing);
	grouping->state_bytes = riders->count * sizeof(RiderState);
	grouping->first_state = (const uint8 *) riders->first_state;
}

void
AppendRiderInput(Riders *riders, ExprContext *row, UcHost *host, UcBuffer *out)
{
	size_t start = out->size;

	/* count(*) has no input at all. */
	if (PackingBytes(&riders->packing) == 0)
		return;

	for (const Rider *rider = riders->riders; rider < riders->riders + riders->count; rider++)
	{
		bool passes = PassesFilter(&rider->arguments, row);
		Datum *values = riders->values + rider->first_value;
		bool *nulls = riders->nulls + rider->first_value;

		if (rider->arguments.filter != NULL)
			nulls[-1] = !passes;
		for (int i = 0; i < rider->arguments.count; i++)
		{
			nulls[i] = true;
			if (passes)
				values[i] = EvalArgument(&rider->arguments.values[i], row, &nulls[i]);
		}
	}

	if (RiderInputVaries(riders))
		uc_buffer_extend(host, out, UC_VARYING_INPUT_HEADER);
	Pack(&riders->packing, riders->values, riders->nulls, host, out);
	if (RiderInputVaries(riders))
		uc_store(out->data + start, PackedSize(out, start + UC_VARYING_INPUT_HEADER), 4);
}

/*
 * A strict function is not called for NULL input, nor for a NULL state; and if there is no
 * initial state, the first input that counts becomes the state.
 */
static inline void
Advance(FunctionCallInfo fcinfo, RiderState *state, const Datum *values, const bool *nulls)
{
	bool strict = fcinfo->flinfo->fn_strict;

	for (int i = 1; i < fcinfo->nargs; i++)
	{
		if (strict && nulls[i - 1])
			return;
		fcinfo->args[i].value = values[i - 1];
		fcinfo->args[i].isnull = nulls[i - 1];
	}
	if (unlikely(strict && state->isnull))
	{
		if (state->unset)
		{
			state->value = values[0];
			state->isnull = state->unset = false;
		}
		return;
	}

	fcinfo->args[0].value = state->value;
	fcinfo->args[0].isnull = state->isnull;
	fcinfo->isnull = false;
	state->value = FunctionCallInvoke(fcinfo);
	state->isnull = fcinfo->isnull;
	state->unset = false;
}

void
AdvanceRiders(Riders *riders, const uint8 *const *inputs, const uint32 *groups, uint32 count,
			  uint8 *states)
{
	for (uint32 row = 0; row < count; row++)
	{
		RiderState *state = (RiderState *) states + (size_t) groups[row] * riders->count;

		Unpack(&riders->packing, inputs[row], riders->values, riders->nulls);
		for (const Rider *rider = riders->riders; rider < riders->riders + riders->count;
			 rider++, state++)
			if (rider->arguments.filter == NULL || !riders->nulls[rider->first_value - 1])
				Advance(rider->transition, state, riders->values + rider->first_value,
						riders->nulls + rider->first_value);
		if (!CurrentMemoryContext->isReset)
			MemoryContextReset(CurrentMemoryContext);
		CHECK_FOR_INTERRUPTS();
	}
}

void
CombineRiders(Riders *riders, uint8 *state, const uint8 *other)
{
	for (int i = 0; i < riders->count; i++)
	{
		RiderState *into = (RiderState *) state + i;
		RiderState from;

		/* Both states are partial, so a strict function skips a NULL on either side. */
		memcpy(&from, other + i * sizeof(RiderState), sizeof(from));
		if (into->unset || (into->isnull && riders->riders[i].combine->flinfo->fn_strict))
			memcpy(into, &from, sizeof(from));
		else
			Advance(riders->riders[i].combine, into, &from.value, &from.isnull);
	}
}

void
FinishRiders(Riders *riders, const uint8 *state, TupleTableSlot *slot)
{
	for (int i = 0; i < riders->count; i++)
	{
		const Rider *rider = &riders->riders[i];
		RiderState result = ((const RiderState *) state)[i];
		FunctionCallInfo fcinfo = rider->final;

		/* Any further arguments are NULL. */
		if (fcinfo != NULL && fcinfo->flinfo->fn_strict && (result.isnull || fcinfo->nargs > 1))
			result.isnull = true;
		else if (fcinfo != NULL)
		{
			fcinfo->args[0].value = result.value;
			fcinfo->args[0].isnull = result.isnull;
			fcinfo->isnull = false;
			result.value = FunctionCallInvoke(fcinfo);
			result.isnull = fcinfo->isnull;
		}

		/* The output may use a result twice, so it must not be changed in place. */
		slot->tts_values[rider->column] =
			MakeExpandedObjectReadOnly(result.value, result.isnull, rider->result_length);
		slot->tts_isnull[rider->column] = result.isnull;
	}
}
