/*
 * sum and avg of numeric, computed in line.
 *
 * Amounts such as prices have few digits, and are added as integers. Any other value, and a total
 * that is about to overflow, goes to the aggregate's own transition function. So the results are
 * exact, and are those of PostgreSQL's aggregates.
 */
#include "pg/node/states/rider.h"

#include "common/int.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"

#include "pg/node/states/amounts.h"

typedef struct NumericSum
{
	Rider base;
	int fraction_digits;
	const Rider *rest; /* calls that function, with a state of its own */
} NumericSum;

typedef struct NumericState
{
	int64 count; /* of all values, the rest's too */
	int64 units;
	int64 scale;
} NumericState;

/* The 2 of an argument of type numeric(8, 2). A negative scale reads as a large one. */
static int
DeclaredScale(const Aggref *aggref)
{
	int32 typmod = exprTypmod((Node *) linitial_node(TargetEntry, aggref->args)->expr);

	return typmod >= VARHDRSZ ? (typmod - VARHDRSZ) & PG_UINT16_MAX
							  : PLACES_PER_DIGIT * MAX_FRACTION_DIGITS;
}

/* With more decimals than an Amount has, every value would go to the rest. */
bool
IsNumericSum(const Aggref *aggref)
{
	return (aggref->aggfnoid == F_SUM_NUMERIC || aggref->aggfnoid == F_AVG_NUMERIC) &&
		   DeclaredScale(aggref) <= PLACES_PER_DIGIT * MAX_FRACTION_DIGITS;
}

static inline NumericState *
GetState(const NumericSum *sum, uint8 *group)
{
	return (NumericState *) (group + sum->base.offset);
}

/* The total that is kept as an integer. */
static Amount
GetAmount(const NumericSum *sum, const NumericState *state)
{
	return (Amount){state->units, sum->fraction_digits, (int) state->scale};
}

/* Moves the total that is kept as an integer to the rest. */
static pg_noinline void
MoveToRest(const NumericSum *sum, uint8 *group)
{
	AdvanceCalledBy(sum->rest, group, AmountGetNumeric(GetAmount(sum, GetState(sum, group))));
	GetState(sum, group)->units = 0;
}

/* Adds to that total, after moving it to the rest if it would overflow. */
static inline void
AddAmount(const NumericSum *sum, uint8 *group, Amount amount)
{
	NumericState *state = GetState(sum, group);
	int64 total;

	if (unlikely(pg_add_s64_overflow(state->units, amount.units, &total)))
	{
		MoveToRest(sum, group);
		total = amount.units;
	}
	state->units = total;
	state->scale = Max(state->scale, amount.scale);
}

/* The rest starts as NULL, and usually stays so. */
static void
StartNumericSum(const Rider *rider, uint8 *group)
{
	CalledState(((const NumericSum *) rider)->rest, group)->isnull = true;
}

static void
AdvanceNumericSum(const Rider *rider, uint8 *group, const Datum *values, const bool *nulls)
{
	const NumericSum *sum = (const NumericSum *) rider;
	int index = rider->transition->arguments[0];
	Amount amount = {.fraction_digits = sum->fraction_digits};

	if (nulls[index] || !PassesFilter(rider->transition, nulls))
		return;
	GetState(sum, group)->count++;
	if (likely(ReadAmount(values[index], &amount)))
		AddAmount(sum, group, amount);
	else
		AdvanceCalledBy(sum->rest, group, values[index]);
}

/* What is saved is the NumericState, and then the rest as a called rider saves it. */
static void
SaveNumericSum(const Rider *rider, uint8 *group, UcHost *host, UcBuffer *out)
{
	const NumericSum *sum = (const NumericSum *) rider;

	uc_buffer_append(host, out, GetState(sum, group), sizeof(NumericState));
	sum->rest->methods->save(sum->rest, group, host, out);
}

static const uint8 *
MergeNumericSum(const Rider *rider, uint8 *group, const uint8 *saved)
{
	const NumericSum *sum = (const NumericSum *) rider;
	NumericState other;

	memcpy(&other, saved, sizeof(other));
	GetState(sum, group)->count += other.count;
	AddAmount(sum, group, GetAmount(sum, &other));
	return sum->rest->methods->merge(sum->rest, group, saved + sizeof(other));
}

/* The sum or the average of one or more values. The rest's own count is of no use for that. */
static Datum
GetResult(const NumericSum *sum, uint8 *group, bool is_average)
{
	const NumericState *state = GetState(sum, group);
	Datum total;

	if (CalledState(sum->rest, group)->isnull)
		return is_average ? DivideAmount(GetAmount(sum, state), state->count)
						  : AmountGetNumeric(GetAmount(sum, state));
	if (state->units != 0 || state->scale != 0)
		MoveToRest(sum, group);
	total = DirectFunctionCall1(numeric_sum, CalledState(sum->rest, group)->value);
	if (!is_average)
		return total;
	return DirectFunctionCall2(numeric_div, total, AmountGetNumeric(WholeAmount(state->count)));
}

static void
FinishNumericSum(const Rider *rider, uint8 *group, Datum *values, bool *nulls)
{
	const NumericSum *sum = (const NumericSum *) rider;
	ListCell *cell;

	foreach (cell, rider->transition->aggregates)
	{
		const Aggref *aggref = ((const Aggregate *) lfirst(cell))->aggref;

		nulls[aggref->aggno] = GetState(sum, group)->count == 0;
		if (!nulls[aggref->aggno])
			values[aggref->aggno] = GetResult(sum, group, aggref->aggfnoid == F_AVG_NUMERIC);
	}
}

Rider *
MakeNumericSum(const Transition *transition, RiderSetup *setup)
{
	static const RiderMethods methods = {.start = StartNumericSum,
										 .advance_row = AdvanceNumericSum,
										 .save = SaveNumericSum,
										 .merge = MergeNumericSum,
										 .finish = FinishNumericSum};
	NumericSum *sum = palloc(sizeof(NumericSum));

	sum->base = BeginRider(&methods, transition, setup, sizeof(NumericState));
	sum->fraction_digits =
		(DeclaredScale(transition->aggref) + PLACES_PER_DIGIT - 1) / PLACES_PER_DIGIT;
	sum->rest = MakeCalled(transition, setup);
	return &sum->base;
}
