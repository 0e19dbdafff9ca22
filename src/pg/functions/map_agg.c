/*
 * The aggregates that return a ucmap: ucmap_agg, ucmap_union_agg and
 * ucmap_collect. All have the same state and differ only in how rows enter it.
 */
#include "pg/host/compat.h"

#include "pg/functions/agg_functions.h"
#include "pg/functions/map_state.h"
#include "pg/types/encode.h"
#include "pg/values/aggstate.h"

/* What ucmap_agg keeps in fn_extra. */
typedef struct CallSite
{
	Encoder key;
	Encoder id;
	MapQueue *queue; /* or NULL */
} CallSite;

static MapState *
AddMap(FunctionCallInfo fcinfo, MapState *state, UcSpan map, Mismatch mismatch)
{
	PgHost host = CallHost(UC_KIND_MAP);
	UcHeader header = uc_header_of(&host.base, UC_KIND_MAP, map);

	state = AdmitToMapState(fcinfo, state, header.value_type, mismatch);
	if (header.count > 0)
		uc_builder_add_map(&state->builder, map);
	return state;
}

/* The map of all rows so far, as from uc_builder_result. */
static UcBuffer *
GetResult(MapState *state)
{
	if (state->queue != NULL)
		FlushMapQueue(state->queue);
	return uc_builder_result(&state->builder);
}

static pg_noinline CallSite *
CreateCallSite(FunctionCallInfo fcinfo)
{
	CallSite *site = MemoryContextAlloc(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

	site->key = EncoderForArg(fcinfo, 1, ROLE_KEY);
	site->id = EncoderForArg(fcinfo, 2, ROLE_ID);
	site->queue = CreateMapQueue(fcinfo);
	fcinfo->flinfo->fn_extra = site;
	return site;
}

/* If the row has a key and an id, the key must have been encoded. */
static UcValueType
RowValueType(FunctionCallInfo fcinfo, CallSite *site)
{
	UcValueType value_type = {.params = GetParamsArgs(fcinfo, 3)};

	if (!PG_ARGISNULL(1) && !PG_ARGISNULL(2))
	{
		value_type.key_family = site->key.family;
		value_type.key_shape = *LastKeyShape(&site->key);
		value_type.id_family = site->id.family;
	}
	return value_type;
}

/* Whether the row is like the earlier ones that gave this value type, but for its key's shape. */
static inline bool
RowSuits(FunctionCallInfo fcinfo, UcValueType value_type)
{
	return !ValueTypeIsEmpty(value_type) && ParamsArgsAre(fcinfo, 3, value_type.params);
}

static inline bool
StateSuits(FunctionCallInfo fcinfo, const MapState *state)
{
	return state != NULL && RowSuits(fcinfo, uc_builder_value_type(&state->builder));
}

/* Whether the key that was encoded last has this shape. */
static inline bool
KeySuits(const CallSite *site, const UcShape *shape)
{
	return site->key.method != METHOD_ROW || uc_shapes_equal(shape, LastKeyShape(&site->key));
}

/* The slow path, for a state that is empty or whose parameters or shape are not the row's. */
static pg_noinline MapState *
AdmitRow(FunctionCallInfo fcinfo, CallSite *site, MapState *state)
{
	UcValueType value_type = RowValueType(fcinfo, site);

	if (state == NULL && site->queue != NULL)
		return CreateQueuedState(fcinfo, site->queue, value_type);
	return AdmitToMapState(fcinfo, state, value_type, MISMATCH_VARYING);
}

static pg_noinline MapState *
AddRowLater(FunctionCallInfo fcinfo, CallSite *site, MapState *state)
{
	const UcValueType *queued = QueuedValueType(site->queue);
	UcKey key = EncodeKey(&site->key, PG_GETARG_DATUM(1));

	if (state == NULL)
		state = AdmitRow(fcinfo, site, state);
	if (unlikely(!RowSuits(fcinfo, *queued) || !KeySuits(site, &queued->key_shape)))
		SetQueuedValueType(site->queue, RowValueType(fcinfo, site));
	QueueRow(site->queue, state, &key, HashId(&site->id, PG_GETARG_DATUM(2)));
	return state;
}

/* ucmap_agg(key, id [, index_bits [, minhash_bits]]) */
SQL_FUNCTION(ucmap_agg_transfn);
Datum
ucmap_agg_transfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetStateUnchecked(fcinfo, 0);
	CallSite *site = fcinfo->flinfo->fn_extra;
	UcKey key;

	if (unlikely(site == NULL))
		site = CreateCallSite(fcinfo);
	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		PG_RETURN_POINTER(StateSuits(fcinfo, state) ? state : AdmitRow(fcinfo, site, state));
	if (site->queue != NULL)
		PG_RETURN_POINTER(AddRowLater(fcinfo, site, state));

	key = EncodeKey(&site->key, PG_GETARG_DATUM(1));
	if (unlikely(!StateSuits(fcinfo, state) ||
				 !KeySuits(site, uc_builder_key_shape(&state->builder))))
		state = AdmitRow(fcinfo, site, state);
	uc_builder_add(&state->builder, &key, HashId(&site->id, PG_GETARG_DATUM(2)));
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
			AdmitToMapState(fcinfo, state, (UcValueType){.params = sketch.view.params}, mismatch));

	key = EncodeKey(encoder, PG_GETARG_DATUM(1));
	sketch.value_type.key_family = encoder->family;
	sketch.value_type.key_shape = *LastKeyShape(encoder);
	state = AdmitToMapState(fcinfo, state, sketch.value_type, mismatch);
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
				   other->received.data != NULL ? other->received : uc_value_span(GetResult(other)),
				   other->mismatch);
	return ReturnState(fcinfo, state);
}

SQL_FUNCTION(ucmap_serialfn);
Datum
ucmap_serialfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);

	return SerializeState(&state->host, GetResult(state), state->mismatch);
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
	return ValueGetDatum(*GetResult(state));
}
