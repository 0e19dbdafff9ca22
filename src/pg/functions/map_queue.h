/*
 * Rows of ucmap_agg on their way to the states of a hash aggregation.
 *
 * With many groups, a row's state and the end of its spool are both out of the cache, and the
 * row would wait for one and then for the other. So rows are queued without a look at their
 * states, and are added a batch at a time, which lets those waits overlap.
 */
#ifndef UCMAP_MAP_QUEUE_H
#define UCMAP_MAP_QUEUE_H

#include "pg/host/compat.h"

#include "pg/functions/map_state.h"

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
