/*
 * Preparing the calls of transition, combine, serial and final functions, and making them.
 */
#include "pg/node/calls.h"

#include "catalog/pg_type_d.h"
#include "executor/executor.h"
#include "executor/nodeAgg.h"
#include "miscadmin.h"
#include "parser/parse_agg.h"
#include "utils/datum.h"
#include "utils/expandeddatum.h"
#include "utils/lsyscache.h"

typedef struct Called
{
	Rider base;
	AggStatePerTrans about;
	NullableDatum initial;

	FunctionCallInfo advance;
	List *finals; /* of Final, one for each aggregate */

	/* These are NULL unless it combines. The last two are only for a state of type internal. */
	FunctionCallInfo combine;
	FunctionCallInfo serialize;
	FunctionCallInfo deserialize;
	Packing saved;
	ExprContext *whole_memory; /* for the state that a group's parts make, until the next group's */
} Called;

typedef struct State
{
	Datum value;
	bool isnull;
	bool changed; /* it is no longer the initial value */
} State;

/* States that were saved, end to end. */
typedef struct Parts
{
	size_t size;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} Parts;

/* What a group has of a rider. The parts are there only if it combines. */
typedef struct CalledState
{
	State of_rows;
	Parts *parts; /* in the group's memory; NULL until there is one */
} CalledState;

typedef struct Final
{
	AggStatePerAggData about;
	int number;			   /* of the aggregate */
	FunctionCallInfo call; /* or NULL */
} Final;

/* Setting up. */

AggState *
MakeCaller(CustomScanState *node, List *transitions)
{
	AggState *caller = makeNode(AggState);
	Agg *plan = makeNode(Agg);

	/* This strategy promises least: several groups and memories at a time, in any order. */
	caller->aggstrategy = plan->aggstrategy = AGG_MIXED;
	caller->aggsplit = plan->aggsplit = AGGSPLIT_SIMPLE;
	caller->ss.ps.plan = &plan->plan;
	caller->ss.ps.state = node->ss.ps.state;
	caller->ss.ps.ps_ExprContext = node->ss.ps.ps_ExprContext;
	caller->tmpcontext = CreateExprContext(node->ss.ps.state);

	/* Riders that need no memory leave this as it is. */
	caller->curaggcontext = caller->tmpcontext;
	caller->aggcontexts = &caller->curaggcontext;
	caller->maxsets = 1;
	caller->pertrans = palloc0(list_length(transitions) * sizeof(AggStatePerTransData));
	return caller;
}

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

static void
PrepareTransition(Called *called, Packing *input)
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

	if (transition->filter != NO_VALUE)
		AddField(input, transition->filter, InvalidOid);
	for (int i = 0; i < count; i++)
		if (transition->arguments[i] != NO_VALUE)
			AddField(input, transition->arguments[i], types[i]);
		else
		{
			const Const *constant =
				castNode(Const, list_nth_node(TargetEntry, aggref->args, i)->expr);

			called->advance->args[i + 1] =
				(NullableDatum){constant->constvalue, constant->constisnull};
		}
}

static void
PrepareCombining(Called *called)
{
	const Transition *transition = called->base.transition;
	Oid type = transition->aggref->aggtranstype;
	Expr *call;

	build_aggregate_transfn_expr(&type, 1, 0, false, type, transition->aggref->inputcollid,
								 transition->combine, InvalidOid, &call, NULL);
	called->combine = PrepareCall(called, call);
	called->whole_memory = CreateExprContext(called->base.caller->ss.ps.state);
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

static Final *
PrepareFinal(const Called *called, const Aggregate *aggregate)
{
	Aggref *aggref = aggregate->aggref;
	Final *final = palloc0(sizeof(Final));
	Oid types[FUNC_MAX_ARGS];
	int count = get_aggregate_argtypes(aggref, types);
	Expr *call;

	final->about.aggref = aggref;
	final->about.transno = (int) (called->about - called->base.caller->pertrans);
	final->about.resulttypeLen = get_typlen(aggref->aggtype);
	final->number = aggregate->number;
	if (OidIsValid(aggregate->final))
	{
		build_aggregate_finalfn_expr(types, aggregate->final_extra ? count + 1 : 1,
									 aggref->aggtranstype, aggref->aggtype, aggref->inputcollid,
									 aggregate->final, &call);
		final->call = PrepareCall(called, call);
	}
	return final;
}

/* Changing a state. */

static inline CalledState *
GetState(const Called *called, uint8 *state)
{
	return (CalledState *) (state + called->base.offset);
}

static inline NullableDatum
Invoke(FunctionCallInfo fcinfo, Datum first, bool isnull)
{
	Datum result;

	fcinfo->args[0].value = first;
	fcinfo->args[0].isnull = isnull;
	fcinfo->isnull = false;
	result = FunctionCallInvoke(fcinfo);
	return (NullableDatum){fcinfo->isnull ? (Datum) 0 : result, fcinfo->isnull};
}

static Datum
CopyToGroup(const Called *called, Datum value)
{
	MemoryContext caller = MemoryContextSwitchTo(GroupMemory(&called->base));

	value = datumCopy(value, called->about->transtypeByVal, called->about->transtypeLen);
	MemoryContextSwitchTo(caller);
	return value;
}

static void
StartState(const Called *called, State *state)
{
	state->isnull = called->initial.isnull;
	if (!state->isnull)
		state->value = CopyToGroup(called, called->initial.value);
}

static void
StartCalled(const Rider *rider, uint8 *state)
{
	const Called *called = (const Called *) rider;

	StartState(called, &GetState(called, state)->of_rows);
}

/* Frees a state that is passed by reference, and returns the next in the group's memory. */
static pg_noinline Datum
ReplaceValue(const Called *called, const State *state, NullableDatum next)
{
	int length = called->about->transtypeLen;
	bool is_in_place =
		DatumIsReadWriteExpandedObject(next.value, next.isnull, length) &&
		MemoryContextGetParent(DatumGetEOHP(next.value)->eoh_context) == GroupMemory(&called->base);

	if (!next.isnull && !is_in_place)
		next.value = CopyToGroup(called, next.value);
	if (DatumIsReadWriteExpandedObject(state->value, state->isnull, length))
		DeleteExpandedObject(state->value);
	else if (!state->isnull)
		pfree(DatumGetPointer(state->value));
	return next.value;
}

/*
 * Calls a transition or combine function whose further arguments have been set, and are not
 * NULL if it is strict. A strict function is not called for a NULL state either: if that is
 * still the initial one, the argument takes its place, and otherwise it stays NULL.
 */
static inline void
Step(const Called *called, FunctionCallInfo fcinfo, State *state)
{
	NullableDatum next;

	if (state->isnull && fcinfo->flinfo->fn_strict)
	{
		if (state->changed)
			return;
		next = (NullableDatum){.value = CopyToGroup(called, fcinfo->args[1].value)};
	}
	else
	{
		next = Invoke(fcinfo, state->value, state->isnull);
		if (!called->about->transtypeByVal && next.value != state->value)
			next.value = ReplaceValue(called, state, next);
	}
	state->value = next.value;
	state->isnull = next.isnull;
	state->changed = true;
}

static void
AdvanceCalled(const Rider *rider, uint8 *state, const Datum *values, const bool *nulls)
{
	const Called *called = (const Called *) rider;
	const Transition *transition = called->base.transition;
	FunctionCallInfo fcinfo = called->advance;

	if (transition->filter != NO_VALUE && nulls[transition->filter])
		return;
	for (int i = 1; i < fcinfo->nargs; i++)
	{
		int index = transition->arguments[i - 1];

		if (index != NO_VALUE)
		{
			fcinfo->args[i].value = values[index];
			fcinfo->args[i].isnull = nulls[index];
		}
		if (fcinfo->args[i].isnull && fcinfo->flinfo->fn_strict)
			return;
	}
	called->base.caller->curpertrans = called->about;
	Step(called, fcinfo, &GetState(called, state)->of_rows);
}

/* Combining. */

/* Calls a serial, deserial or final function, if there is one. */
static NullableDatum
Convert(FunctionCallInfo fcinfo, NullableDatum value)
{
	if (fcinfo == NULL || (value.isnull && fcinfo->flinfo->fn_strict))
		return value;
	return Invoke(fcinfo, value.value, value.isnull);
}

static NullableDatum
ReadState(const Called *called, const State *state)
{
	return (NullableDatum){
		MakeExpandedObjectReadOnly(state->value, state->isnull, called->about->transtypeLen),
		state->isnull};
}

static NullableDatum
SerializeRows(const Called *called, const CalledState *state)
{
	called->base.caller->curpertrans = called->about;
	return Convert(called->serialize, ReadState(called, &state->of_rows));
}

/* What is saved is [ size : 4 | parts ], where each part is a state as one packed datum. */
static void
SaveCalled(const Rider *rider, uint8 *group, UcHost *host, UcBuffer *out)
{
	const Called *called = (const Called *) rider;
	const CalledState *state = GetState(called, group);
	size_t start = out->size;

	uc_buffer_extend(host, out, sizeof(uint32));
	if (state->parts != NULL)
		uc_buffer_append(host, out, state->parts->bytes, state->parts->size);
	if (state->parts == NULL || state->of_rows.changed)
	{
		NullableDatum part = SerializeRows(called, state);

		Pack(&called->saved, &part.value, &part.isnull, host, out);
	}
	uc_store(out->data + start, PackedSize(out, start + sizeof(uint32)), sizeof(uint32));
}

static const uint8 *
MergeCalled(const Rider *rider, uint8 *group, const uint8 *saved)
{
	CalledState *state = GetState((const Called *) rider, group);
	size_t size = uc_load(saved, sizeof(uint32));
	size_t bytes = offsetof(Parts, bytes) + size;

	if (state->parts == NULL)
	{
		state->parts = MemoryContextAllocHuge(GroupMemory(rider), bytes);
		state->parts->size = 0;
	}
	else
		state->parts = repalloc_huge(state->parts, bytes + state->parts->size);
	memcpy(state->parts->bytes + state->parts->size, saved + sizeof(uint32), size);
	state->parts->size += size;
	return saved + sizeof(uint32) + size;
}

static void
AddPart(const Called *called, State *whole, NullableDatum part)
{
	called->combine->args[1] = Convert(called->deserialize, part);
	if (!called->combine->args[1].isnull || !called->combine->flinfo->fn_strict)
		Step(called, called->combine, whole);
}

/* Leaves the caller in the memory of the result. */
static State
CombineParts(const Called *called, const CalledState *state)
{
	AggState *caller = called->base.caller;
	NullableDatum own = state->of_rows.changed ? SerializeRows(called, state) : (NullableDatum){0};
	State whole = {0};

	ReScanExprContext(called->whole_memory);
	caller->curaggcontext = called->whole_memory;
	caller->curpertrans = called->about;
	StartState(called, &whole);
	for (const uint8 *next = state->parts->bytes; next < state->parts->bytes + state->parts->size;)
	{
		NullableDatum part = {.isnull = true};

		CHECK_FOR_INTERRUPTS();
		next = Unpack(&called->saved, next, &part.value, &part.isnull);
		AddPart(called, &whole, part);
	}
	if (state->of_rows.changed)
		AddPart(called, &whole, own);
	return whole;
}

static void
FinishCalled(const Rider *rider, uint8 *state, Datum *values, bool *nulls)
{
	const Called *called = (const Called *) rider;
	const CalledState *own = GetState(called, state);
	ExprContext *group_memory = rider->caller->curaggcontext;
	State whole =
		called->combine != NULL && own->parts != NULL ? CombineParts(called, own) : own->of_rows;
	ListCell *cell;

	foreach (cell, called->finals)
	{
		Final *final = lfirst(cell);
		NullableDatum result = ReadState(called, &whole);

		/* Any further arguments are NULL. */
		called->base.caller->curperagg = &final->about;
		if (final->call != NULL && final->call->flinfo->fn_strict && final->call->nargs > 1)
			result.isnull = true;
		else
			result = Convert(final->call, result);
		called->base.caller->curperagg = NULL;

		/* The output may use a result twice, so it must not be changed in place. */
		values[final->number] =
			MakeExpandedObjectReadOnly(result.value, result.isnull, final->about.resulttypeLen);
		nulls[final->number] = result.isnull;
	}
	rider->caller->curaggcontext = group_memory;
}

Rider *
MakeCalled(const Transition *transition, RiderSetup *setup)
{
	static const RiderMethods methods = {.start = StartCalled,
										 .advance_row = AdvanceCalled,
										 .save = SaveCalled,
										 .merge = MergeCalled,
										 .finish = FinishCalled};
	AggStatePerTrans about = &setup->caller->pertrans[setup->caller->numtrans++];
	Called *called = palloc(sizeof(Called));
	ListCell *cell;

	*called = (Called){.base = BeginRider(&methods, transition, setup,
										  setup->combines ? sizeof(CalledState) : sizeof(State)),
					   .about = about,
					   .initial = ReadInitialState(transition)};
	about->aggref = transition->aggref;
	about->aggshared = list_length(transition->aggregates) > 1;
	about->aggtranstype = transition->aggref->aggtranstype;
	get_typlenbyval(about->aggtranstype, &about->transtypeLen, &about->transtypeByVal);

	/* A library's function could keep a pointer in a state of any type. */
	setup->needs_memory |= setup->combines || !about->transtypeByVal ||
						   about->aggtranstype == INTERNALOID || transition->is_from_library;

	PrepareTransition(called, &setup->input);
	if (setup->combines)
		PrepareCombining(called);
	foreach (cell, transition->aggregates)
		called->finals = lappend(called->finals, PrepareFinal(called, lfirst(cell)));
	return &called->base;
}
