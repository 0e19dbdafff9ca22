/*
 * Creating states, changing their value type, and passing rows to them through the queue.
 */
#include "pg/functions/map_state.h"

#include "nodes/execnodes.h"

void
InitMapState(MapState *state, PgHost host, UcValueType value_type, Mismatch mismatch)
{
	*state = (MapState){.host = host, .mismatch = mismatch};
	uc_builder_init(&state->builder, &state->host.base, value_type);
}

void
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

MapState *
AdmitToMapState(FunctionCallInfo fcinfo, MapState *state, UcValueType value_type, Mismatch mismatch)
{
	PgHost host;

	if (state != NULL)
	{
		AdaptMapState(state, value_type, mismatch);
		return state;
	}

	host = AggregateHost(fcinfo, UC_KIND_MAP);
	state = MemoryContextAlloc(host.base.context, sizeof(MapState));
	InitMapState(state, host, value_type, mismatch);
	return state;
}

/* The queue. */

#define QUEUE_ROWS 128
#define LONG_KEY_BYTES 4096
#define MAX_STATES_AT_ONCE 256

typedef struct QueuedRow
{
	MapState *state;
	UcKey key;
	UcHash id;
} QueuedRow;

struct MapQueue
{
	UcValueType value_type;
	int64 states_created;
	MapState *free_states; /* up to "end_of_states" */
	MapState *end_of_states;
	MemoryContextCallback on_reset;
	int count;
	size_t long_key_bytes;
	QueuedRow rows[QUEUE_ROWS];
	uint8 long_keys[LONG_KEY_BYTES];
};

static void
DropRows(MapQueue *queue)
{
	queue->count = 0;
	queue->long_key_bytes = 0;
}

/* All states go at once: at a rescan, before a batch that was spilled, and at the end. */
static void
ForgetStates(void *argument)
{
	MapQueue *queue = argument;

	DropRows(queue);
	queue->states_created = 0;
	queue->free_states = queue->end_of_states = NULL;
}

MapQueue *
CreateMapQueue(FunctionCallInfo fcinfo)
{
	MapQueue *queue;

	/* Only with this strategy are the states of all grouping sets in one memory context. */
	if (AggCheckCallContext(fcinfo, NULL) != AGG_CONTEXT_AGGREGATE ||
		castNode(AggState, fcinfo->context)->aggstrategy != AGG_HASHED)
		return NULL;
	queue = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(MapQueue));
	queue->on_reset = (MemoryContextCallback){.func = ForgetStates, .arg = queue};
	return queue;
}

/*
 * PostgreSQL visits an entry of its own for every row. If a state lay next to each of those,
 * they would be spread over many times as many pages. So states are allocated in arrays.
 */
MapState *
CreateQueuedState(FunctionCallInfo fcinfo, MapQueue *queue, UcValueType value_type)
{
	PgHost host = AggregateHost(fcinfo, UC_KIND_MAP);
	MapState *state;

	if (queue->states_created++ == 0)
		MemoryContextRegisterResetCallback(host.base.context, &queue->on_reset);
	if (queue->free_states == queue->end_of_states)
	{
		int64 count = Min(1 + queue->states_created / 16, MAX_STATES_AT_ONCE);

		queue->free_states = MemoryContextAlloc(host.base.context, count * sizeof(MapState));
		queue->end_of_states = queue->free_states + count;
	}

	state = queue->free_states++;
	InitMapState(state, host, value_type, MISMATCH_VARYING);
	state->queue = queue;
	return state;
}

const UcValueType *
QueuedValueType(const MapQueue *queue)
{
	return &queue->value_type;
}

void
SetQueuedValueType(MapQueue *queue, UcValueType value_type)
{
	FlushMapQueue(queue);
	queue->value_type = value_type;
}

void
QueueRow(MapQueue *queue, MapState *state, const UcKey *key, UcHash id)
{
	QueuedRow *row = &queue->rows[queue->count++];
	bool is_full = queue->count == QUEUE_ROWS;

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

void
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
	DropRows(queue);
}
