/*
 * The aggregates over single sets: ucsketch_agg, ucsketch_count and
 * ucsketch_union_agg.
 */
#include "pg/host/compat.h"

#include "core/frame/frame.h"
#include "core/sketch/sketch.h"
#include "pg/functions/functions.h"
#include "pg/functions/states.h"
#include "pg/types/encode.h"

/*
 * Their state is a union in progress, under SQL's rules: families must agree, parameters must
 * unless folding is allowed, and an empty sketch is neutral.
 */
typedef struct SketchUnion
{
	PgHost host;
	Mismatch mismatch;
	UcFamily id_family;
	UcSketch sketch;
} SketchUnion;

/* That of the union so far. */
static UcValueType
UnionValueType(const SketchUnion *united)
{
	return (UcValueType){.params = uc_sketch_params(&united->sketch),
						 .id_family = united->id_family};
}

/* Adds to a union, or if that is NULL to a new one in the host's memory context. Returns it. */
static SketchUnion *
AddToUnion(SketchUnion *united, PgHost host, const Sketch *sketch, Mismatch mismatch)
{
	UcValueType value_type;

	if (united == NULL)
	{
		united = MemoryContextAlloc(host.base.context, sizeof(SketchUnion));
		*united = (SketchUnion){.host = host, .mismatch = mismatch};
		uc_sketch_init(&united->sketch, &united->host.base, sketch->value_type.params);
	}
	CheckSameMismatch(united->mismatch, mismatch);
	value_type =
		UniteValueTypes(UC_KIND_SKETCH, UnionValueType(united), sketch->value_type, mismatch);

	/* This can raise the parameters, but only those of a sketch with no coupons. */
	uc_sketch_fold(&united->sketch, value_type.params);
	united->id_family = value_type.id_family;
	uc_sketch_merge(&united->sketch, &sketch->view);
	return united;
}

/* The stored form, in the host's memory. The union is left no larger than it was. */
static UcBuffer
UnionGetValue(SketchUnion *united, PgHost *host)
{
	UcView view = uc_sketch_view(&united->sketch);
	UcBuffer value = uc_value_from_view(&host->base, united->id_family, &view);

	uc_sketch_drop_view(&united->sketch);
	return value;
}

/* The slow path, for a state that is empty or whose parameters are not the row's. */
static pg_noinline SketchUnion *
AdmitRow(FunctionCallInfo fcinfo, SketchUnion *state, UcFamily id_family)
{
	UcParams params = GetParamsArgs(fcinfo, 2);
	Sketch no_ids = {{.params = params, .id_family = PG_ARGISNULL(1) ? UC_FAMILY_NONE : id_family},
					 uc_view_sparse(params, NULL, 0)};

	return AddToUnion(state, AggregateHost(fcinfo, UC_KIND_SKETCH), &no_ids, MISMATCH_VARYING);
}

/* ucsketch_agg(id [, index_bits [, minhash_bits]]), and ucsketch_count */
SQL_FUNCTION(ucsketch_agg_transfn);
Datum
ucsketch_agg_transfn(PG_FUNCTION_ARGS)
{
	SketchUnion *state = GetStateUnchecked(fcinfo, 0);
	Encoder *encoder = GetCountedEncoder(fcinfo);

	if (unlikely(state == NULL || state->id_family == UC_FAMILY_NONE ||
				 !ParamsArgsAre(fcinfo, 2, uc_sketch_params(&state->sketch))))
		state = AdmitRow(fcinfo, state, encoder->family);
	if (!PG_ARGISNULL(1))
		uc_sketch_add_hash(&state->sketch, HashId(encoder, PG_GETARG_DATUM(1)));
	PG_RETURN_POINTER(state);
}

/* ucsketch_union_agg(sketch [, allow_fold]) */
SQL_FUNCTION(ucsketch_union_transfn);
Datum
ucsketch_union_transfn(PG_FUNCTION_ARGS)
{
	SketchUnion *state = GetState(fcinfo, 0);
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 2);

	if (!PG_ARGISNULL(1))
	{
		Sketch sketch = DatumGetSketch(PG_GETARG_DATUM(1));

		state = AddToUnion(state, AggregateHost(fcinfo, UC_KIND_SKETCH), &sketch, mismatch);
	}
	return ReturnState(fcinfo, state);
}

/* Unites the state of another process, or of another partition, with this one. */
SQL_FUNCTION(ucsketch_combinefn);
Datum
ucsketch_combinefn(PG_FUNCTION_ARGS)
{
	SketchUnion *state = GetState(fcinfo, 0);
	SketchUnion *other = GetState(fcinfo, 1);

	if (other != NULL)
	{
		Sketch sketch = {UnionValueType(other), uc_sketch_view(&other->sketch)};

		state = AddToUnion(state, AggregateHost(fcinfo, UC_KIND_SKETCH), &sketch, other->mismatch);
	}
	return ReturnState(fcinfo, state);
}

/* A state travels as its stored sketch. */
SQL_FUNCTION(ucsketch_serialfn);
Datum
ucsketch_serialfn(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	SketchUnion *state = GetState(fcinfo, 0);
	UcBuffer value = UnionGetValue(state, &host);

	return SerializeState(&host, &value, state->mismatch);
}

/* The state is made in the current memory context, and lasts only until it is combined. */
SQL_FUNCTION(ucsketch_deserialfn);
Datum
ucsketch_deserialfn(PG_FUNCTION_ARGS)
{
	Mismatch mismatch;
	Sketch sketch = ValueGetSketch(DeserializeState(fcinfo, &mismatch));

	PG_RETURN_POINTER(AddToUnion(NULL, CallHost(UC_KIND_SKETCH), &sketch, mismatch));
}

/* Leaves the state as it is, so that aggregates can share it and windows can go on. */
SQL_FUNCTION(ucsketch_finalfn);
Datum
ucsketch_finalfn(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	SketchUnion *state = GetState(fcinfo, 0);

	if (state == NULL)
		return DefaultEmptyDatum(UC_KIND_SKETCH);
	return ValueGetDatum(UnionGetValue(state, &host));
}

/* The same for ucsketch_count, which makes no stored sketch. */
SQL_FUNCTION(ucsketch_count_finalfn);
Datum
ucsketch_count_finalfn(PG_FUNCTION_ARGS)
{
	SketchUnion *state = GetState(fcinfo, 0);

	if (state == NULL)
		PG_RETURN_INT64(0);

	/* A window asks again after every row. */
	if (AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_WINDOW)
		uc_sketch_attach_tally(&state->sketch);
	PG_RETURN_INT64(uc_sketch_estimate(&state->sketch));
}

/*
 * The same aggregates over a window whose frame start moves.
 *
 * PostgreSQL tells a moving aggregate of each row that enters the frame, and of each that
 * leaves, oldest first. It takes rows out before it adds any, so a state never holds two rows
 * that share no frame. The inverse function may also return NULL, and the state is then made
 * anew from the rows of the frame. It does so in three rare cases:
 *
 *   - The frame's value type may change, because the last row that has it leaves.
 *   - The rows have to be folded. That can depend on their order, so only the plain aggregate
 *     gives its own bytes.
 *   - The frame would take too much of ucmap.memory_limit.
 *
 * In the last two cases the state goes on as a plain union until a row has to leave.
 */

typedef struct MovingState
{
	PgHost host;
	uint64 entered; /* the number of the last row that has entered, from 1 */
	uint64 left;	/* and of the last that has left */

	/* What the plain aggregate would have for the same rows. */
	UcValueType value_type;
	Mismatch mismatch;
	uint64 typed_by; /* the last row of that value type, or 0 while there is none */

	bool has_frame;		/* from the first id on, until there is a plain union */
	SketchUnion *plain; /* if not NULL, it has all the rows, and none can leave */
	UcFrame frame;
} MovingState;

/* The state, made if need be, with one more row. A moving aggregate's state must not be NULL. */
static inline MovingState *
EnterRow(FunctionCallInfo fcinfo)
{
	MovingState *state = GetStateUnchecked(fcinfo, 0);

	if (unlikely(state == NULL))
	{
		PgHost host = AggregateHost(fcinfo, UC_KIND_SKETCH);

		state = MemoryContextAllocZero(host.base.context, sizeof(MovingState));
		state->host = host;
	}
	state->entered++;
	return state;
}

/* The frame needs the parameters, so it is made only once a row with an id has told them. */
static void
StartFrame(MovingState *state)
{
	uc_frame_init(&state->frame, &state->host.base, state->value_type.params);
	state->has_frame = true;
}

/* Adds the latest row to the frame, or returns false if that cannot take it. */
static bool
AddToFrame(MovingState *state, const Sketch *sketch, Mismatch mismatch)
{
	UcValueType own = sketch->value_type;
	UcValueType united = own;

	if (state->typed_by != 0)
	{
		CheckSameMismatch(state->mismatch, mismatch);
		united = UniteValueTypes(UC_KIND_SKETCH, state->value_type, own, mismatch);
	}
	if (state->has_frame && !ValueTypeIsEmpty(own) &&
		!uc_params_equal(own.params, state->value_type.params))
		return false;

	state->value_type = united;
	state->mismatch = mismatch;
	if (own.id_family == united.id_family && uc_params_equal(own.params, united.params))
		state->typed_by = state->entered;
	if (ValueTypeIsEmpty(own))
		return true;

	if (!state->has_frame)
		StartFrame(state);
	return uc_frame_add_view(&state->frame, state->entered, &sketch->view);
}

/* Adds the latest row to the frame, or else to a plain union that takes over the frame's rows. */
static void
AddSketch(FunctionCallInfo fcinfo, MovingState *state, const Sketch *sketch, Mismatch mismatch)
{
	PgHost host;

	if (state->plain == NULL && AddToFrame(state, sketch, mismatch))
		return;

	host = AggregateHost(fcinfo, UC_KIND_SKETCH);
	if (state->plain == NULL)
	{
		Sketch so_far = {state->value_type, uc_frame_view(&state->frame)};

		state->plain = AddToUnion(NULL, host, &so_far, mismatch);
		state->has_frame = false;
		uc_frame_free(&state->frame);
	}
	AddToUnion(state->plain, host, sketch, mismatch);
}

/* The slow path, which takes the row as a sketch of one id, or of none if "hash" is NULL. */
static pg_noinline void
AddIdAsSketch(FunctionCallInfo fcinfo, MovingState *state, UcFamily id_family, const UcHash *hash)
{
	UcParams params = GetParamsArgs(fcinfo, 2);
	UcCoupon coupon = hash != NULL ? uc_coupon_from_hash(*hash, params.width) : 0;
	Sketch sketch = {{.params = params, .id_family = hash != NULL ? id_family : UC_FAMILY_NONE},
					 uc_view_sparse(params, &coupon, hash != NULL)};

	AddSketch(fcinfo, state, &sketch, MISMATCH_VARYING);
}

/* ucsketch_agg(id [, index_bits [, minhash_bits]]), and ucsketch_count */
SQL_FUNCTION(ucsketch_agg_mtransfn);
Datum
ucsketch_agg_mtransfn(PG_FUNCTION_ARGS)
{
	MovingState *state = EnterRow(fcinfo);
	Encoder *encoder = GetCountedEncoder(fcinfo);
	bool fits_frame = state->has_frame && ParamsArgsAre(fcinfo, 2, state->value_type.params);
	UcHash hash;

	if (PG_ARGISNULL(1))
	{
		if (!fits_frame)
			AddIdAsSketch(fcinfo, state, encoder->family, NULL);
		PG_RETURN_POINTER(state);
	}

	hash = HashId(encoder, PG_GETARG_DATUM(1));

	/* First rows are common: with EXCLUDE or a frame of one row, each result has a new state. */
	if (state->entered == 1)
	{
		state->value_type.params = GetParamsArgs(fcinfo, 2);
		state->value_type.id_family = encoder->family;
		state->mismatch = MISMATCH_VARYING;
		StartFrame(state);
		fits_frame = true;
	}
	if (likely(fits_frame && uc_frame_add_hash(&state->frame, state->entered, hash)))
		state->typed_by = state->entered;
	else
		AddIdAsSketch(fcinfo, state, encoder->family, &hash);
	PG_RETURN_POINTER(state);
}

/* ucsketch_union_agg(sketch [, allow_fold]) */
SQL_FUNCTION(ucsketch_union_mtransfn);
Datum
ucsketch_union_mtransfn(PG_FUNCTION_ARGS)
{
	MovingState *state = EnterRow(fcinfo);
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 2);

	if (!PG_ARGISNULL(1))
	{
		Sketch sketch = DatumGetSketch(PG_GETARG_DATUM(1));

		AddSketch(fcinfo, state, &sketch, mismatch);
	}
	PG_RETURN_POINTER(state);
}

/* The row that leaves is the oldest, so its arguments are not needed. */
SQL_FUNCTION(ucsketch_minvtransfn);
Datum
ucsketch_minvtransfn(PG_FUNCTION_ARGS)
{
	MovingState *state = GetState(fcinfo, 0);

	if (state == NULL || state->plain != NULL || ++state->left == state->typed_by)
		PG_RETURN_NULL();
	if (state->has_frame)
		uc_frame_remove(&state->frame, state->left);
	PG_RETURN_POINTER(state);
}

/* The sketch of the rows in the frame, with the bytes that the plain aggregate would give. */
SQL_FUNCTION(ucsketch_mfinalfn);
Datum
ucsketch_mfinalfn(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	MovingState *state = GetState(fcinfo, 0);
	UcView view;

	if (state == NULL || state->typed_by == 0)
		return DefaultEmptyDatum(UC_KIND_SKETCH);
	if (state->plain != NULL)
		return ValueGetDatum(UnionGetValue(state->plain, &host));
	if (!state->has_frame)
		return EmptyDatum(UC_KIND_SKETCH, state->value_type.params);
	view = uc_frame_view(&state->frame);
	return ViewGetDatum(state->value_type.id_family, &view);
}

/* The estimate of that sketch, without making it. */
SQL_FUNCTION(ucsketch_count_mfinalfn);
Datum
ucsketch_count_mfinalfn(PG_FUNCTION_ARGS)
{
	MovingState *state = GetState(fcinfo, 0);

	if (state != NULL && state->plain != NULL)
		PG_RETURN_INT64(uc_sketch_estimate(&state->plain->sketch));
	PG_RETURN_INT64(state != NULL && state->has_frame ? uc_frame_estimate(&state->frame) : 0);
}
