/*
 * The aggregates that return a ucmap: ucmap_agg, ucmap_union_agg and
 * ucmap_collect. All have the same state and differ only in how rows enter it.
 */
#include "pg/host/compat.h"

#include "nodes/execnodes.h"

#include "core/map/builder.h"
#include "pg/functions/functions.h"
#include "pg/functions/states.h"
#include "pg/types/encode.h"

typedef struct MapState
{
	UcBuilder builder;
	PgHost host;
	Mismatch mismatch;
	struct MapQueue *queue; /* in which some of its rows may wait, or NULL */

	/* A deserialized state lives only until it is combined, and is just this. */
	UcSpan received;
} MapState;

/* Adapts a state so that input of this value type can be added. */
static void
AdaptMapState(MapState *state, UcValueType value_type, Mismatch mismatch)
{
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
}

/*
 * The queue.
 *
 * Under hash aggregation with many groups, a row's state and the end of its spool are both out of
 * the cache, and the row would wait for one and then for the other. So rows are queued without a
 * look at their states, and are added a batch at a time, which lets those waits overlap.
 */

/* Enough for the cache misses to overlap, and few enough that what was loaded is still there. */
#define QUEUE_ROWS 128

/* Room for copies of long keys, at 32 bytes a row. A key that does not fit flushes the queue. */
#define LONG_KEY_BYTES 4096

/* An array is a sixteenth of the states so far, up to this, so that few are allocated in vain. */
#define MAX_STATES_AT_ONCE 256

typedef struct QueuedRow
{
	MapState *state;
	UcKey key;
	UcHash id;
} QueuedRow;

typedef struct MapQueue
{
	UcValueType value_type; /* of all its rows; it is empty at first */
	int64 states_created;
	MapState *free_states; /* up to "end_of_states" */
	MapState *end_of_states;
	MemoryContextCallback on_reset;
	int count;
	size_t long_key_bytes;
	QueuedRow rows[QUEUE_ROWS];
	uint8 long_keys[LONG_KEY_BYTES];
} MapQueue;

/* All states go at once: at a rescan, before a batch that was spilled, and at the end. */
static void
ForgetStates(void *argument)
{
	MapQueue *queue = argument;

	queue->count = 0;
	queue->long_key_bytes = 0;
	queue->states_created = 0;
	queue->free_states = queue->end_of_states = NULL;
}

/*
 * Room for a state whose rows can be queued. States are allocated in arrays: one by one they would
 * lie between the entries of PostgreSQL's hash table, and spread those over many more pages.
 */
static MapState *
AllocateQueuedState(MapQueue *queue, MemoryContext context)
{
	if (queue->states_created++ == 0)
		MemoryContextRegisterResetCallback(context, &queue->on_reset);
	if (queue->free_states == queue->end_of_states)
	{
		int64 count = Min(1 + queue->states_created / 16, MAX_STATES_AT_ONCE);

		queue->free_states = MemoryContextAlloc(context, count * sizeof(MapState));
		queue->end_of_states = queue->free_states + count;
	}
	return queue->free_states++;
}

/* Adds all rows to their states. */
static pg_noinline void
FlushMapQueue(MapQueue *queue)
{
	const QueuedRow *end = queue->rows + queue->count;

	for (const QueuedRow *row = queue->rows; row < end; row++)
		uc_builder_prefetch(&row->state->builder);
	for (const QueuedRow *row = queue->rows; row < end; row++)
		uc_builder_prefetch_room(&row->state->builder);

	for (const QueuedRow *row = queue->rows; row < end; row++)
	{
		UcBuilder *builder = &row->state->builder;
		UcValueType held = uc_builder_value_type(builder);

		if (unlikely(!uc_params_equal(held.params, queue->value_type.params) ||
					 !uc_families_equal(&held, &queue->value_type)))
			AdaptMapState(row->state, queue->value_type, MISMATCH_VARYING);
		uc_builder_add(builder, &row->key, row->id);
	}
	queue->count = 0;
	queue->long_key_bytes = 0;
}

/* A row that its state does not admit makes this or a later call fail. */
static void
QueueRow(MapQueue *queue, MapState *state, const UcKey *key, UcHash id)
{
	QueuedRow *row = &queue->rows[queue->count++];
	bool is_full = queue->count == QUEUE_ROWS;

	Assert(queue->count <= QUEUE_ROWS && state->queue == queue);
	*row = (QueuedRow){state, *key, id};
	if (key->length > LONG_KEY_BYTES - queue->long_key_bytes)
		is_full = true;
	else if (key->length > UC_HEAD_BYTES)
	{
		row->key.bytes = memcpy(queue->long_keys + queue->long_key_bytes, key->bytes, key->length);
		queue->long_key_bytes += key->length;
	}
	if (is_full)
		FlushMapQueue(queue);
}

/* The aggregates. */

/* What ucmap_agg keeps in fn_extra. */
typedef struct CallSite
{
	Encoder key;
	Encoder id;
	MapQueue *queue; /* or NULL, unless a hash aggregation is calling */
} CallSite;

/*
 * Adapts a state, or if it is NULL creates one, whose rows may wait in "queue" unless that is NULL.
 * The builder points at the state's own host, so the state must not be moved afterwards.
 */
static MapState *
AdmitToMapState(FunctionCallInfo fcinfo, MapState *state, MapQueue *queue, UcValueType value_type,
				Mismatch mismatch)
{
	PgHost host;

	if (state != NULL)
	{
		AdaptMapState(state, value_type, mismatch);
		return state;
	}

	host = AggregateHost(fcinfo, UC_KIND_MAP);
	state = queue != NULL ? AllocateQueuedState(queue, host.base.context)
						  : MemoryContextAlloc(host.base.context, sizeof(MapState));
	*state = (MapState){.host = host, .mismatch = mismatch, .queue = queue};
	uc_builder_init(&state->builder, &state->host.base, value_type);
	return state;
}

/* Unites a stored map with a state, which is created if it is NULL. */
static MapState *
AddMap(FunctionCallInfo fcinfo, MapState *state, UcSpan map, Mismatch mismatch)
{
	PgHost host = CallHost(UC_KIND_MAP);
	UcHeader header = uc_header_of(&host.base, UC_KIND_MAP, map);

	state = AdmitToMapState(fcinfo, state, NULL, header.value_type, mismatch);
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

/* Resolves the types of the key and the id, on the first row. */
static pg_noinline CallSite *
CreateCallSite(FunctionCallInfo fcinfo)
{
	CallSite *site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

	site->key = EncoderForArg(fcinfo, 1, ROLE_KEY);
	site->id = EncoderForArg(fcinfo, 2, ROLE_ID);

	/* Only with this strategy are the states of all grouping sets in one memory context. */
	if (AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_AGGREGATE &&
		castNode(AggState, fcinfo->context)->aggstrategy == AGG_HASHED)
	{
		site->queue = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(MapQueue));
		site->queue->on_reset = (MemoryContextCallback){.func = ForgetStates, .arg = site->queue};
	}
	fcinfo->flinfo->fn_extra = site;
	return site;
}

/* The row's value type, which is empty if it lacks a key or an id. Encode the key first. */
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

/* Whether the row's parameters are those of a value type that is not empty. See also KeySuits. */
static inline bool
RowSuits(FunctionCallInfo fcinfo, UcValueType value_type)
{
	return !ValueTypeIsEmpty(value_type) && ParamsArgsAre(fcinfo, 3, value_type.params);
}

/* Whether the row can go into the state without AdmitRow, as far as its parameters go. */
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
	return AdmitToMapState(fcinfo, state, site->queue, RowValueType(fcinfo, site),
						   MISMATCH_VARYING);
}

/* Puts the row in the queue. Its state is not read, since that is the cache miss to be avoided. */
static pg_noinline MapState *
AddRowLater(FunctionCallInfo fcinfo, CallSite *site, MapState *state)
{
	const UcValueType *queued = &site->queue->value_type;
	UcKey key = EncodeKey(&site->key, PG_GETARG_DATUM(1));

	if (state == NULL)
		state = AdmitRow(fcinfo, site, state);
	if (unlikely(!RowSuits(fcinfo, *queued) || !KeySuits(site, &queued->key_shape)))
	{
		UcValueType value_type = RowValueType(fcinfo, site);

		FlushMapQueue(site->queue);
		site->queue->value_type = value_type;
	}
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
		PG_RETURN_POINTER(AdmitToMapState(fcinfo, state, NULL,
										  (UcValueType){.params = sketch.view.params}, mismatch));

	key = EncodeKey(encoder, PG_GETARG_DATUM(1));
	sketch.value_type.key_family = encoder->family;
	sketch.value_type.key_shape = *LastKeyShape(encoder);
	state = AdmitToMapState(fcinfo, state, NULL, sketch.value_type, mismatch);
	uc_builder_add_sketch(&state->builder, &key, &sketch.view);
	PG_RETURN_POINTER(state);
}

/* Unites the state of another process, or of another partition, with this one. */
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

/* A state travels as its stored map, which is smaller than the table or spool that it was. */
SQL_FUNCTION(ucmap_serialfn);
Datum
ucmap_serialfn(PG_FUNCTION_ARGS)
{
	MapState *state = GetState(fcinfo, 0);

	return SerializeState(&state->host, GetResult(state), state->mismatch);
}

/* The map is not taken apart: the combine function merges it as it is. */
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
