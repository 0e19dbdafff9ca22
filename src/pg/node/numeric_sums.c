/*
 * Keeping a total in two parts: a small one in 64 bits, and a numeric for the rest.
 */
#include "pg/node/numeric_sums.h"

#include "catalog/pg_type_d.h"
#include "common/int.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"

#include "pg/node/amounts.h"

typedef struct NumericSum
{
	Rider base;
	int value; /* its index in a row */
	int fraction_digits;
	Packing saved; /* the rest */
} NumericSum;

typedef struct SmallPart
{
	int64 count; /* of all values */
	int64 units;
	int64 scale;
} SmallPart;

typedef struct NumericState
{
	SmallPart small;
	struct varlena *rest; /* in the group's memory, or NULL */
} NumericState;

/* The 2 of an argument of type numeric(8, 2). A negative scale reads as a large one. */
static int
DeclaredScale(const Aggref *aggref)
{
	int32 typmod = exprTypmod((Node *) linitial_node(TargetEntry, aggref->args)->expr);

	return typmod >= VARHDRSZ ? (typmod - VARHDRSZ) & PG_UINT16_MAX
							  : PLACES_PER_DIGIT * MAX_FRACTION_DIGITS;
}

bool
IsNumericSum(const Aggref *aggref)
{
	return (aggref->aggfnoid == F_SUM_NUMERIC || aggref->aggfnoid == F_AVG_NUMERIC) &&
		   DeclaredScale(aggref) <= PLACES_PER_DIGIT * MAX_FRACTION_DIGITS;
}

static inline NumericState *
GetState(const Rider *rider, uint8 *state)
{
	return (NumericState *) (state + rider->offset);
}

static Amount
GetAmount(const NumericSum *sum, const SmallPart *small)
{
	return (Amount){small->units, sum->fraction_digits, (int) small->scale};
}

static pg_noinline void
AddToRest(const NumericSum *sum, NumericState *state, Datum value)
{
	struct varlena *old = state->rest;
	MemoryContext caller;

	if (old != NULL)
		value = DirectFunctionCall2(numeric_add, PointerGetDatum(old), value);
	caller = MemoryContextSwitchTo(GroupMemory(&sum->base));
	state->rest = PG_DETOAST_DATUM_COPY(value);
	MemoryContextSwitchTo(caller);
	if (old != NULL)
		pfree(old);
}

static inline void
AddAmount(const NumericSum *sum, NumericState *state, Amount amount)
{
	int64 total;

	if (unlikely(pg_add_s64_overflow(state->small.units, amount.units, &total)))
	{
		AddToRest(sum, state, AmountGetNumeric(GetAmount(sum, &state->small)));
		total = amount.units;
	}
	state->small.units = total;
	state->small.scale = Max(state->small.scale, amount.scale);
}

static void
AdvanceNumericSum(const Rider *rider, uint8 *group, const Datum *values, const bool *nulls)
{
	const NumericSum *sum = (const NumericSum *) rider;
	NumericState *state = GetState(rider, group);
	Amount amount = {.fraction_digits = sum->fraction_digits};

	if (nulls[sum->value])
		return;
	state->small.count++;
	if (likely(ReadAmount(values[sum->value], &amount)))
		AddAmount(sum, state, amount);
	else
		AddToRest(sum, state, values[sum->value]);
}

static void
SaveNumericSum(const Rider *rider, uint8 *group, UcHost *host, UcBuffer *out)
{
	const NumericState *state = GetState(rider, group);
	Datum rest = PointerGetDatum(state->rest);
	bool isnull = state->rest == NULL;

	uc_buffer_append(host, out, &state->small, sizeof(SmallPart));
	Pack(&((const NumericSum *) rider)->saved, &rest, &isnull, host, out);
}

static const uint8 *
MergeNumericSum(const Rider *rider, uint8 *group, const uint8 *saved)
{
	const NumericSum *sum = (const NumericSum *) rider;
	NumericState *state = GetState(rider, group);
	SmallPart small;
	Datum rest = (Datum) 0;
	bool isnull = true;

	memcpy(&small, saved, sizeof(small));
	saved = Unpack(&sum->saved, saved + sizeof(small), &rest, &isnull);
	state->small.count += small.count;
	AddAmount(sum, state, GetAmount(sum, &small));
	if (!isnull)
		AddToRest(sum, state, rest);
	return saved;
}

static Datum
GetResult(const NumericSum *sum, const NumericState *state, bool is_average)
{
	Amount amount = GetAmount(sum, &state->small);
	Datum total;

	if (state->rest == NULL)
		return is_average ? DivideAmount(amount, state->small.count) : AmountGetNumeric(amount);
	total =
		DirectFunctionCall2(numeric_add, PointerGetDatum(state->rest), AmountGetNumeric(amount));
	if (!is_average)
		return total;
	return DirectFunctionCall2(numeric_div, total,
							   AmountGetNumeric(WholeAmount(state->small.count)));
}

static void
FinishNumericSum(const Rider *rider, uint8 *group, Datum *values, bool *nulls)
{
	const NumericState *state = GetState(rider, group);
	ListCell *cell;

	foreach (cell, rider->transition->aggregates)
	{
		const Aggregate *aggregate = lfirst(cell);

		nulls[aggregate->number] = state->small.count == 0;
		if (state->small.count > 0)
			values[aggregate->number] = GetResult((const NumericSum *) rider, state,
												  aggregate->aggref->aggfnoid == F_AVG_NUMERIC);
	}
}

Rider *
MakeNumericSum(const Transition *transition, RiderSetup *setup)
{
	static const RiderMethods methods = {.advance_row = AdvanceNumericSum,
										 .save = SaveNumericSum,
										 .merge = MergeNumericSum,
										 .finish = FinishNumericSum};
	NumericSum *sum = palloc(sizeof(NumericSum));

	*sum =
		(NumericSum){.base = BeginRider(&methods, transition, setup, sizeof(NumericState)),
					 .value = transition->arguments[0],
					 .fraction_digits = (DeclaredScale(transition->aggref) + PLACES_PER_DIGIT - 1) /
										PLACES_PER_DIGIT};
	AddField(&sum->saved, 0, NUMERICOID);
	AddField(&setup->input, sum->value, NUMERICOID);
	setup->needs_memory = true;
	return &sum->base;
}
