/*
 * The state of every aggregate that returns a ucmap, and the queue in which rows wait for it.
 *
 * Under hash aggregation with many groups, a row's state and the end of its spool are both out of
 * the cache, and the row would wait for one and then for the other. So rows are queued without a
 * look at their states, and are added a batch at a time, which lets those waits overlap.
 */
#ifndef UCMAP_MAP_STATE_H
#define UCMAP_MAP_STATE_H

#include "pg/host/compat.h"

#include "core/map/builder.h"
#include "pg/host/host.h"
#include "pg/values/params.h"

typedef struct MapState
{
	UcBuilder builder;
	PgHost host;
	Mismatch mismatch;
	struct MapQueue *queue; /* in which some of its rows may wait, or NULL */

	/* A deserialized state lives only until it is combined, and is just this. */
	UcSpan received;
} MapState;

void InitMapState(MapState *state, PgHost host, UcValueType value_type, Mismatch mismatch);

/* Adapts a state so that input of this value type can be added. */
void AdaptMapState(MapState *state, UcValueType value_type, Mismatch mismatch);

/* The same, but creates the state if it is NULL. */
MapState *AdmitToMapState(FunctionCallInfo fcinfo, MapState *state, UcValueType value_type,
						  Mismatch mismatch);

typedef struct MapQueue MapQueue;

/* A queue that lasts as long as the call site, or NULL unless a hash aggregation is calling. */
MapQueue *CreateMapQueue(FunctionCallInfo fcinfo);

/* Only a state that was created here can have its rows queued. */
MapState *CreateQueuedState(FunctionCallInfo fcinfo, MapQueue *queue, UcValueType value_type);

/* That of the rows to come. It is empty at first. */
const UcValueType *QueuedValueType(const MapQueue *queue);
void SetQueuedValueType(MapQueue *queue, UcValueType value_type);

/* A row that its state does not admit makes this or a later call fail. */
void QueueRow(MapQueue *queue, MapState *state, const UcKey *key, UcHash id);

/* Adds all rows to their states. */
void FlushMapQueue(MapQueue *queue);

#endif
