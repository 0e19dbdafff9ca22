/*
 * The aggregates over single sets: ucsketch_agg, ucsketch_count and
 * ucsketch_union_agg.
 */
#include "pg/host/compat.h"

#include "pg/functions/functions.h"
#include "pg/functions/states.h"
#include "pg/types/encode.h"

SketchUnion *
CreateUnion(PgHost host, UcValueType value_type, Mismatch mismatch)
{
	SketchUnion *united = MemoryContextAlloc(host.base.context, sizeof(SketchUnion));

	united->host = host;
	united->mismatch = mismatch;
	united->id_family = value_type.id_family;
	uc_sketch_init(&united->sketch, &united->host.base, value_type.params);
	return united;
}

/* That of the union so far. */
static UcValueType
UnionValueType(const SketchUnion *united)
{
	return (UcValueType){.params = uc_sketch_params(&united->sketch),
						 .id_family = united->id_family};
}

SketchUnion *
AddToUnion(SketchUnion *united, PgHost host, const Sketch *sketch, Mismatch mismatch)
{
	UcValueType value_type;

	if (united == NULL)
		united = CreateUnion(host, sketch->value_type, mismatch);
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

Datum
UnionGetDatum(SketchUnion *united)
{
	PgHost host = CallHost(UC_KIND_SKETCH);

	if (united == NULL)
		return DefaultEmptyDatum(UC_KIND_SKETCH);
	return ValueGetDatum(UnionGetValue(united, &host));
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
	return UnionGetDatum(GetState(fcinfo, 0));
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
