/*
 * The aggregates that return a ucmap: ucmap_agg, ucmap_union_agg and
 * ucmap_collect. All have the same state and differ only in how rows enter it.
 */
#include "pg/host/compat.h"

#include "core/map/builder.h"
#include "pg/types/row_keys.h"
#include "pg/values/aggstate.h"

typedef struct MapState
{
	PgHost host;
	Mismatch mismatch;
	UcBuilder builder;

	/* A deserialized state lives only until it is combined, and is just this. */
	UcSpan received;
} MapState;

/* Creates or adapts the state so that input of this value type can be added. */
static MapState *
Admit(FunctionCallInfo fcinfo, MapState *state, UcValueType value_type, Mismatch mismatch)
{
	if (state == NULL)
	{
		PgHost host = AggregateHost(fcinfo, UC_KIND_MAP);

		state = MemoryContextAllocZero(host.base.context, sizeof(MapState));
		state->host = host;
		state->mismatch = mismatch;
		uc_builder_init(&state->builder, &state->host.base, value_type);
		return state;
	}

	CheckSameMismatch(state->mismatch, mismatch);
	value_type =
		UniteValueTypes(UC_KIND_MAP, uc_builder_value_type(&state->builder), value_type, mismatch);
	if (ValueTypeIsEmpty(uc_builder_value_type(&state->builder)))
	{
		uc_builder_free(&state->builder);
		uc_builder_init(&state->builder, &state->host.base, value_type);
	}
	else
		uc_builder_fold(&state->builder, value_type.params);
	return state;
}

static MapState *
AddMap(FunctionCallInfo fcinfo, MapState *state, UcSpan map, Mismatch mismatch)
{
	PgHost host = CallHost(UC_KIND_MAP);
	UcHeader header = uc_header_of(&host.base, UC_KIND_MAP, map);

	state = Admit(fcinfo, state, header.value_type, mismatch);
	if (header.count > 0)
		uc_builder_add_map(&state->builder, map);
	return state;
}

/* The slow path, for a state that is empty or whose parameters are not the row's. */
static pg_noinline MapState *
AdmitRow(FunctionCallInfo fcinfo, MapState *state)
{
	Encoders *encoders = GetEncoders(fcinfo, 1, 2);
	UcValueType value_type = {.params = GetParamsArgs(fcinfo, 3)};

	if (!PG_ARGISNULL(1) && !PG_ARGISNULL(2))
	{
		value_type.key_family = encoders->key.family;
		value_type.key_shape = *GetKeyShape(&encoders->key, PG_GETARG_DATUM(1));
		value_type.id_family = encoders->id.family;
	}
	return Admit(fcinfo, state, value_type, MISMATCH_VARYING);
}

/* ucmap_agg(key, id [, index_bits [, minhash_bits]]) */
SQL_FUNCTION(ucmap_agg_transfn);
Datum
ucmap_agg_transfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetStateUnchecked(fcinfo, 0);
	Encoders *encoders;
	UcKey key;

	if (unlikely(state == NULL || ValueTypeIsEmpty(uc_builder_value_type(&state->builder)) ||
				 !ParamsArgsAre(fcinfo, 3, uc_builder_value_type(&state->builder).params)))
		state = AdmitRow(fcinfo, state);
	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		PG_RETURN_POINTER(state);

	encoders = GetEncoders(fcinfo, 1, 2);
	key = EncodeKey(&encoders->key, PG_GETARG_DATUM(1));
	if (encoders->key.method == METHOD_ROW)
		CheckShape(uc_builder_key_shape(&state->builder), LastKeyShape(&encoders->key));
	uc_builder_add(&state->builder, &key, HashId(&encoders->id, PG_GETARG_DATUM(2)));
	PG_RETURN_POINTER(state);
}

/* ucmap_union_agg(map [, allow_fold]) */
SQL_FUNCTION(ucmap_union_transfn);
Datum
ucmap_union_transfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 2);

	if (!PG_ARGISNULL(1))
		state = AddMap(fcinfo, state, DatumGetValue(PG_GETARG_DATUM(1)), mismatch);
	return ReturnState(fcinfo, state);
}

/* ucmap_collect(key, sketch [, allow_fold]) */
SQL_FUNCTION(ucmap_collect_transfn);
Datum
ucmap_collect_transfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 3);
	Encoder *encoder = &GetEncoders(fcinfo, 1, -1)->key;
	Sketch sketch;
	UcKey key;

	if (PG_ARGISNULL(2))
		return ReturnState(fcinfo, state);

	/* A key without ids is no key: it would have an estimate of 0. */
	sketch = DatumGetSketch(PG_GETARG_DATUM(2));
	if (PG_ARGISNULL(1) || sketch.view.count == 0)
		PG_RETURN_POINTER(
			Admit(fcinfo, state, (UcValueType){.params = sketch.view.params}, mismatch));

	key = EncodeKey(encoder, PG_GETARG_DATUM(1));
	sketch.value_type.key_family = encoder->family;
	sketch.value_type.key_shape = *GetKeyShape(encoder, PG_GETARG_DATUM(1));
	state = Admit(fcinfo, state, sketch.value_type, mismatch);
	uc_builder_add_sketch(&state->builder, &key, &sketch.view);
	PG_RETURN_POINTER(state);
}

SQL_FUNCTION(ucmap_combinefn);
Datum
ucmap_combinefn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);
	MapState *other = GetState(fcinfo, 1);

	if (other != NULL)
		state =
			AddMap(fcinfo, state,
				   other->received.data != NULL ? other->received
												: uc_value_span(uc_builder_result(&other->builder)),
				   other->mismatch);
	return ReturnState(fcinfo, state);
}

SQL_FUNCTION(ucmap_serialfn);
Datum
ucmap_serialfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);

	return SerializeState(&state->host, uc_builder_result(&state->builder), state->mismatch);
}

SQL_FUNCTION(ucmap_deserialfn);
Datum
ucmap_deserialfn(PG_FUNCTION_ARGS)
{
	MapState *state = palloc0(sizeof(MapState));

	state->received = DeserializeState(fcinfo, &state->mismatch);
	PG_RETURN_POINTER(state);
}

/*
 * This turns the state's table into a stored map, but the state goes on standing
 * for the same pairs and can take more. So it is read-only in the sense that
 * window aggregates and shared states need.
 */
SQL_FUNCTION(ucmap_finalfn);
Datum
ucmap_finalfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);

	if (state == NULL)
		return DefaultEmptyDatum(UC_KIND_MAP);
	if (FinalizeInCurrentContext(fcinfo))
		state->host.base.context = CurrentMemoryContext;
	return ValueGetDatum(*uc_builder_result(&state->builder));
}
