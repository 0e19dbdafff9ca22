/*
 * Computing a rider by calls of its own functions, by the rules of CREATE AGGREGATE.
 *
 * Only PostgreSQL's own aggregates and ucsketch_union_agg come here, so this is far less than
 * nodeAgg.c. No user can redefine their functions. They ask their caller for nothing but memory,
 * make no expanded objects, and never turn a state into NULL. A state that is restored with the
 * combine function goes on exactly as the one that was saved.
 */
#include "pg/node/states/riders.h"

#include "catalog/pg_type_d.h"
#include "parser/parse_agg.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"

typedef struct Called
{
	Rider base;
	int16 length; /* of the state's type */
	bool by_value;
	NullableDatum initial;

	FunctionCallInfo advance;
	FunctionCallInfo combine;
	FunctionCallInfo serialize; /* this and the next are NULL unless the state is internal */
	FunctionCallInfo deserialize;
	Packing saved;
} Called;

/* Setting up. */

/* "call" tells a polymorphic function its types. All arguments start as NULL. */
static FunctionCallInfo
PrepareCall(const Called *called, Expr *call)
{
	const FuncExpr *expr = castNode(FuncExpr, call);
	int count = list_length(expr->args);
	FunctionCallInfo fcinfo = palloc0(SizeForFunctionCallInfo(count));
	FmgrInfo *function = palloc(sizeof(FmgrInfo));

	fmgr_info(expr->funcid, function);
	fmgr_info_set_expr((Node *) call, function);
	InitFunctionCallInfoData(*fcinfo, function, count, expr->inputcollid,
							 (Node *) called->base.caller, NULL);
	for (int i = 0; i < count; i++)
		fcinfo->args[i].isnull = true;
	return fcinfo;
}

/* Parses INITCOND. */
static NullableDatum
ReadInitialState(const Transition *transition)
{
	Oid input;
	Oid input_param;

	if (transition->initial_state == NULL)
		return (NullableDatum){.isnull = true};
	getTypeInputInfo(transition->aggref->aggtranstype, &input, &input_param);
	return (NullableDatum){
		.value = OidInputFunctionCall(input, transition->initial_state, input_param, -1)};
}

/* Prepares the transition function, with its constant arguments in place. */
static void
PrepareTransition(Called *called)
{
	const Transition *transition = called->base.transition;
	Aggref *aggref = transition->aggref;
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	Expr *call;

	build_aggregate_transfn_expr(types, count, 0, aggref->aggvariadic, aggref->aggtranstype,
								 aggref->inputcollid, transition->function, InvalidOid, &call,
								 NULL);
	called->advance = PrepareCall(called, call);
	for (int i = 0; i < count; i++)
		if (transition->arguments[i] == NO_VALUE)
		{
			const Const *constant = castNode(Const, GetArgument(transition, i));

			called->advance->args[i + 1] =
				(NullableDatum){constant->constvalue, constant->constisnull};
		}
}

/* Prepares the functions that save a state and restore it. */
static void
PrepareSaving(Called *called)
{
	const Transition *transition = called->base.transition;
	Oid type = transition->aggref->aggtranstype;
	Expr *call;

	build_aggregate_transfn_expr(&type, 1, 0, false, type, transition->aggref->inputcollid,
								 transition->combine, InvalidOid, &call, NULL);
	called->combine = PrepareCall(called, call);
	AddField(&called->saved, 0, type == INTERNALOID ? BYTEAOID : type);
	if (type != INTERNALOID)
		return;

	build_aggregate_serialfn_expr(transition->serialize, &call);
	called->serialize = PrepareCall(called, call);

	/* Its second argument is only there for the sake of its type. */
	build_aggregate_deserialfn_expr(transition->deserialize, &call);
	called->deserialize = PrepareCall(called, call);
	called->deserialize->args[1].isnull = false;
}

/* Returns NULL for an aggregate whose state is its result. */
static FunctionCallInfo
PrepareFinal(const Called *called, const Aggregate *aggregate)
{
	Aggref *aggref = aggregate->aggref;
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	Expr *call;

	if (!OidIsValid(aggregate->final))
		return NULL;
	build_aggregate_finalfn_expr(types, aggregate->final_extra ? count + 1 : 1,
								 aggref->aggtranstype, aggref->aggtype, aggref->inputcollid,
								 aggregate->final, &call);
	return PrepareCall(called, call);
}

/* Changing a state. */

/* Calls a function whose arguments after the first have been set. */
static inline NullableDatum
Invoke(FunctionCallInfo fcinfo, NullableDatum first)
{
	Datum result;

	fcinfo->args[0].value = first.value;
	fcinfo->args[0].isnull = first.isnull;
	fcinfo->isnull = false;
	result = FunctionCallInvoke(fcinfo);
	return (NullableDatum){fcinfo->isnull ? (Datum) 0 : result, fcinfo->isnull};
}

/* Copies a value that is passed by reference into rider memory, in place of the state's. */
static pg_noinline void
ReplaceState(const Called *called, NullableDatum *state, NullableDatum next)
{
	MemoryContext caller =
		MemoryContextSwitchTo(called->base.caller->curaggcontext->ecxt_per_tuple_memory);

	if (!next.isnull)
		next.value = datumCopy(next.value, false, called->length);
	MemoryContextSwitchTo(caller);
	if (!state->isnull)
		pfree(DatumGetPointer(state->value));
	*state = next;
}

/* Makes a value the state, with a copy if it is passed by reference and not the state already. */
static inline void
SetState(const Called *called, NullableDatum *state, NullableDatum next)
{
	if (!called->by_value && next.value != state->value)
		ReplaceState(called, state, next);
	else
	{
		state->value = next.value;
		state->isnull = next.isnull;
	}
}

/* Gives the state its initial value. */
static void
StartCalled(const Rider *rider, uint8 *state)
{
	CalledState(rider, state)->isnull = true;
	SetState((const Called *) rider, CalledState(rider, state), ((const Called *) rider)->initial);
}

/*
 * Calls a transition or combine function whose further arguments have been set, and are not NULL if
 * it is strict. A strict function is not called for a NULL state either: the argument becomes that.
 */
static inline void
Step(const Called *called, FunctionCallInfo fcinfo, NullableDatum *state)
{
	SetState(called, state,
			 state->isnull && fcinfo->flinfo->fn_strict ? fcinfo->args[1] : Invoke(fcinfo, *state));
}

/* Skips a row that fails the filter, or has a NULL for a strict function. */
static void
AdvanceCalled(const Rider *rider, uint8 *state, const Datum *values, const bool *nulls)
{
	const Called *called = (const Called *) rider;
	FunctionCallInfo fcinfo = called->advance;

	if (!PassesFilter(rider->transition, nulls))
		return;
	for (int i = 1; i < fcinfo->nargs; i++)
	{
		int index = rider->transition->arguments[i - 1];

		if (index != NO_VALUE)
		{
			fcinfo->args[i].value = values[index];
			fcinfo->args[i].isnull = nulls[index];
		}
		if (fcinfo->args[i].isnull && fcinfo->flinfo->fn_strict)
			return;
	}
	Step(called, fcinfo, CalledState(rider, state));
}

void
AdvanceCalledBy(const Rider *rider, uint8 *state, Datum value)
{
	const Called *called = (const Called *) rider;

	Assert(called->advance->nargs == 2);
	called->advance->args[1] = (NullableDatum){.value = value};
	Step(called, called->advance, CalledState(rider, state));
}

/* What is saved is the state as one packed datum. */
static void
SaveCalled(const Rider *rider, uint8 *state, UcHost *host, UcBuffer *out)
{
	const Called *called = (const Called *) rider;
	NullableDatum saved = *CalledState(rider, state);

	if (called->serialize != NULL && !saved.isnull)
		saved = Invoke(called->serialize, saved);
	Pack(&called->saved, &saved.value, &saved.isnull, host, out);
}

/* A NULL must not be passed on: numeric_combine would make a null pointer of two of them. */
static const uint8 *
MergeCalled(const Rider *rider, uint8 *state, const uint8 *saved)
{
	const Called *called = (const Called *) rider;
	NullableDatum part = {.isnull = true};

	saved = Unpack(&called->saved, saved, &part.value, &part.isnull);
	if (part.isnull)
		return saved;
	called->combine->args[1] =
		called->deserialize != NULL ? Invoke(called->deserialize, part) : part;
	Step(called, called->combine, CalledState(rider, state));
	return saved;
}

/* Calls the final function, if there is one. None of them changes what the state stands for. */
static NullableDatum
FinishCalled(const Rider *rider, uint8 *state, const Aggregate *aggregate)
{
	FunctionCallInfo final = aggregate->final_call;
	NullableDatum value = *CalledState(rider, state);

	if (final == NULL)
		return value;

	/* Any further arguments are NULL. */
	if (final->flinfo->fn_strict && (value.isnull || final->nargs > 1))
		return (NullableDatum){.isnull = true};
	return Invoke(final, value);
}

Rider *
MakeCalled(const Transition *transition, Riders *riders)
{
	static const RiderMethods methods = {.start = StartCalled,
										 .advance_row = AdvanceCalled,
										 .save = SaveCalled,
										 .merge = MergeCalled,
										 .finish = FinishCalled};
	Oid type = transition->aggref->aggtranstype;
	Called *called = palloc0(sizeof(Called));

	BeginRider(&called->base, &methods, transition, riders, sizeof(NullableDatum));
	called->initial = ReadInitialState(transition);
	get_typlenbyval(type, &called->length, &called->by_value);
	riders->needs_memory |= !called->by_value || type == INTERNALOID;

	PrepareTransition(called);
	PrepareSaving(called);
	foreach_ptr (Aggregate, aggregate, transition->aggregates)
		aggregate->final_call = PrepareFinal(called, aggregate);
	return &called->base;
}
