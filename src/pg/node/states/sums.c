/*
 * The commonest riders, computed in line: count, and sum and avg of integers.
 *
 * Their results are those of PostgreSQL's own functions. But their states are a few plain
 * words, so they need no rider memory, and a batch of rows is added in one tight loop.
 */
#include "pg/node/states/rider.h"

#include "utils/fmgroids.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"

#include "pg/node/states/amounts.h"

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
static void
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
	return AmountGetNumeric(WholeAmount(value));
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

/* The sum or the average of one or more values. */
static Datum
GetResult(const Sum *sum, const Aggref *aggref, SumState state)
{
	if (IsAverage(aggref) && FitsInBigint(state))
		return DivideAmount(WholeAmount((int64) state.low), state.count);
	if (IsAverage(aggref))
		return DirectFunctionCall2(numeric_div, TotalGetNumeric(state),
								   IntegerGetNumeric(state.count));
	return sum->length == 8 ? TotalGetNumeric(state) : Int64GetDatum((int64) state.low);
}

/* A sum or an average of no values is NULL, and a count is 0. */
static void
FinishSum(const Rider *rider, uint8 *state, Datum *values, bool *nulls)
{
	const Sum *sum = (const Sum *) rider;
	SumState total = LoadState(sum, state + rider->offset);
	ListCell *cell;

	foreach (cell, rider->transition->aggregates)
	{
		const Aggregate *aggregate = lfirst(cell);

		nulls[aggregate->aggref->aggno] = sum->length > 0 && total.count == 0;
		if (sum->length == 0)
			values[aggregate->aggref->aggno] = Int64GetDatum(total.count);
		else if (total.count > 0)
			values[aggregate->aggref->aggno] = GetResult(sum, aggregate->aggref, total);
	}
}

Rider *
MakeSum(const Transition *transition, RiderSetup *setup)
{
	static const RiderMethods methods = {
		.advance_batch = AdvanceSum, .save = SaveSum, .merge = MergeSum, .finish = FinishSum};
	const Aggref *aggref = transition->aggref;
	Oid type = IsCount(aggref) ? InvalidOid : linitial_oid(aggref->aggargtypes);
	int length = OidIsValid(type) ? get_typlen(type) : 0;
	Sum *sum = palloc(sizeof(Sum));

	*sum = (Sum){.base = BeginRider(&methods, transition, setup, StateBytes(length)),
				 .length = length};
	if (aggref->args != NIL)
		sum->value = FindField(setup->carried, transition->arguments[0]);
	if (transition->filter != NO_VALUE)
		sum->filter = FindField(setup->carried, transition->filter);
	return &sum->base;
}
