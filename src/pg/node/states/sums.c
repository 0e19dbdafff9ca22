/*
 * The commonest riders, computed in line: count, and sum and avg of integers and of numerics. Their
 * results are exactly those of PostgreSQL's own functions.
 */
#include "pg/node/states/riders.h"

#include "common/int.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"

/*
 * Counts and integers. Their states are a few plain words, so they need no rider memory, and a
 * batch of rows is added in one tight loop.
 */

typedef struct Sum
{
	Rider base;
	int length;			 /* of the value that is summed, or 0 if it is only counted */
	FieldOffsets value;	 /* among the carried values; its mask is 0 if rows are counted */
	FieldOffsets filter; /* likewise, with a mask of 0 if there is none */
} Sum;

/*
 * A state has only the words that it needs. Like PostgreSQL's, a sum of smallint or int has
 * 64 bits, which would take billions of rows to overflow, and one of bigint has 128.
 */
typedef struct SumState
{
	int64 count;
	uint64 low;
	int64 high;
} SumState;

bool
IsCount(const Aggref *aggref)
{
	return aggref->aggfnoid == F_COUNT_ || aggref->aggfnoid == F_COUNT_ANY;
}

static bool
IsAverage(const Aggref *aggref)
{
	return aggref->aggfnoid == F_AVG_INT2 || aggref->aggfnoid == F_AVG_INT4 ||
		   aggref->aggfnoid == F_AVG_INT8;
}

bool
IsSum(const Aggref *aggref)
{
	return IsCount(aggref) || IsAverage(aggref) || aggref->aggfnoid == F_SUM_INT2 ||
		   aggref->aggfnoid == F_SUM_INT4 || aggref->aggfnoid == F_SUM_INT8;
}

/* The size of the state for values of this length. */
static size_t
StateBytes(int length)
{
	if (length == 0)
		return offsetof(SumState, low);
	return length < 8 ? offsetof(SumState, high) : sizeof(SumState);
}

/* Adds a number of 128 bits. */
static inline void
AddWide(SumState *state, uint64 low, int64 high)
{
	state->low += low;
	state->high += high + (state->low < low);
}

/* The loop for one length. A value that is NULL was packed as zeros. */
static pg_attribute_always_inline void
AdvanceOfLength(const Sum *sum, const uint8 *const *inputs, const uint32 *groups, uint32 count,
				uint8 *states, size_t stride, int length)
{
	FieldOffsets value = sum->value;
	FieldOffsets filter = sum->filter;

	for (uint32 i = 0; i < count; i++)
	{
		SumState *state = (SumState *) (states + groups[i] * stride);
		uint64 bits = length > 0 ? uc_load(inputs[i] + value.offset, length) : 0;

		if ((inputs[i][filter.null_offset] & filter.null_mask) != 0)
			continue;
		state->count += (inputs[i][value.null_offset] & value.null_mask) == 0;
		if (length == 8)
			AddWide(state, bits, -(int64) (bits >> 63));
		else if (length > 0)
			state->low += (uint64) (int64) (length == 4 ? (int32) bits : (int16) bits);
	}
}

/* Picks the loop for the length of the values. */
void
AdvanceSum(const Rider *rider, const uint8 *const *inputs, const uint32 *groups, uint32 count,
		   uint8 *states, size_t stride)
{
	const Sum *sum = (const Sum *) rider;

	states += rider->offset;
	if (sum->length == 0)
		AdvanceOfLength(sum, inputs, groups, count, states, stride, 0);
	else if (sum->length == 2)
		AdvanceOfLength(sum, inputs, groups, count, states, stride, 2);
	else if (sum->length == 4)
		AdvanceOfLength(sum, inputs, groups, count, states, stride, 4);
	else
		AdvanceOfLength(sum, inputs, groups, count, states, stride, 8);
}

/* What is saved is the state's own words. */
static void
SaveSum(const Rider *rider, uint8 *state, UcHost *host, UcBuffer *out)
{
	const Sum *sum = (const Sum *) rider;

	uc_buffer_append(host, out, state + rider->offset, StateBytes(sum->length));
}

/* Returns a copy that has all the words. */
static inline SumState
LoadState(const Sum *sum, const uint8 *bytes)
{
	SumState state = {0};

	memcpy(&state.count, bytes, sizeof(state.count));
	if (sum->length > 0)
		memcpy(&state.low, bytes + offsetof(SumState, low), sizeof(state.low));
	state.high = -(int64) (state.low >> 63);
	if (sum->length == 8)
		memcpy(&state.high, bytes + offsetof(SumState, high), sizeof(state.high));
	return state;
}

static const uint8 *
MergeSum(const Rider *rider, uint8 *state, const uint8 *saved)
{
	const Sum *sum = (const Sum *) rider;
	SumState total = LoadState(sum, state + rider->offset);
	SumState other = LoadState(sum, saved);

	total.count += other.count;
	AddWide(&total, other.low, other.high);
	memcpy(state + rider->offset, &total, StateBytes(sum->length));
	return saved + StateBytes(sum->length);
}

static Datum
IntegerGetNumeric(int64 value)
{
	return AmountGetNumeric((Amount){.units = value});
}

/* Whether the high word is only the sign of the low one. */
static bool
FitsInBigint(SumState state)
{
	return state.high == -(int64) (state.low >> 63);
}

/* A wider total is put together from pieces of 32 bits. */
static Datum
TotalGetNumeric(SumState state)
{
	Datum total;

	if (FitsInBigint(state))
		return IntegerGetNumeric((int64) state.low);
	total = IntegerGetNumeric(state.high);
	for (int shift = 32; shift >= 0; shift -= 32)
		total = DirectFunctionCall2(
			numeric_add,
			DirectFunctionCall2(numeric_mul, total, IntegerGetNumeric(INT64CONST(1) << 32)),
			IntegerGetNumeric((uint32) (state.low >> shift)));
	return total;
}

/* A sum or an average of no values is NULL, and a count is 0. */
static NullableDatum
FinishSum(const Rider *rider, uint8 *state, const Aggregate *aggregate)
{
	const Sum *sum = (const Sum *) rider;
	SumState total = LoadState(sum, state + rider->offset);
	Datum result;

	if (sum->length == 0)
		result = Int64GetDatum(total.count);
	else if (total.count == 0)
		return (NullableDatum){.isnull = true};
	else if (!IsAverage(aggregate->aggref))
		result = sum->length == 8 ? TotalGetNumeric(total) : Int64GetDatum((int64) total.low);
	else if (FitsInBigint(total))
		result = DivideAmount((Amount){.units = (int64) total.low}, total.count);
	else
		result = DirectFunctionCall2(numeric_div, TotalGetNumeric(total),
									 IntegerGetNumeric(total.count));
	return (NullableDatum){.value = result};
}

Rider *
MakeSum(const Transition *transition, Riders *riders)
{
	static const RiderMethods methods = {.save = SaveSum, .merge = MergeSum, .finish = FinishSum};
	const Aggref *aggref = transition->aggref;
	Sum *sum = palloc0(sizeof(Sum));

	sum->length = IsCount(aggref) ? 0 : get_typlen(linitial_oid(aggref->aggargtypes));
	BeginRider(&sum->base, &methods, transition, riders, StateBytes(sum->length));
	if (aggref->args != NIL)
		sum->value = FindField(&riders->inputs->carried, transition->arguments[0]);
	if (transition->filter != NO_VALUE)
		sum->filter = FindField(&riders->inputs->carried, transition->filter);
	return &sum->base;
}

/*
 * Numerics. Amounts such as prices have few digits, and are added as integers. Any other value, and
 * a total that is about to overflow, goes to the aggregate's own transition function.
 */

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

/* The rest's own count is of no use for an average. */
static NullableDatum
FinishNumericSum(const Rider *rider, uint8 *group, const Aggregate *aggregate)
{
	const NumericSum *sum = (const NumericSum *) rider;
	const NumericState *state = GetState(sum, group);
	bool is_average = aggregate->aggref->aggfnoid == F_AVG_NUMERIC;
	Datum result;

	if (state->count == 0)
		return (NullableDatum){.isnull = true};
	if (CalledState(sum->rest, group)->isnull)
		return (NullableDatum){.value = is_average
											? DivideAmount(GetAmount(sum, state), state->count)
											: AmountGetNumeric(GetAmount(sum, state))};
	if (state->units != 0 || state->scale != 0)
		MoveToRest(sum, group);
	result = DirectFunctionCall1(numeric_sum, CalledState(sum->rest, group)->value);
	if (is_average)
		result = DirectFunctionCall2(numeric_div, result, IntegerGetNumeric(state->count));
	return (NullableDatum){.value = result};
}

Rider *
MakeNumericSum(const Transition *transition, Riders *riders)
{
	static const RiderMethods methods = {.start = StartNumericSum,
										 .advance_row = AdvanceNumericSum,
										 .save = SaveNumericSum,
										 .merge = MergeNumericSum,
										 .finish = FinishNumericSum};
	NumericSum *sum = palloc(sizeof(NumericSum));

	BeginRider(&sum->base, &methods, transition, riders, sizeof(NumericState));
	sum->fraction_digits =
		(DeclaredScale(transition->aggref) + PLACES_PER_DIGIT - 1) / PLACES_PER_DIGIT;
	sum->rest = MakeCalled(transition, riders);
	return &sum->base;
}
