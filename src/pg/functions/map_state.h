/*
 * The state of every aggregate that returns a ucmap.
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

#endif
