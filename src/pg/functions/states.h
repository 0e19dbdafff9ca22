/*
 * What the aggregates of both types do alike with their states.
 *
 * A state is NULL until a row tells its parameters. A row that is skipped for a NULL
 * key or id is united with the state as an empty value of those parameters. Unions
 * come out the same in any order, so no result depends on which worker met the row.
 */
#ifndef UCMAP_STATES_H
#define UCMAP_STATES_H

#include "pg/host/compat.h"

#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* For the functions that add ids, which check their caller only when they create a state. */
static inline void *
GetStateUnchecked(FunctionCallInfo fcinfo, int argno)
{
	return PG_ARGISNULL(argno) ? NULL : PG_GETARG_POINTER(argno);
}

/* Fails unless called by an aggregate. */
static inline void *
GetState(FunctionCallInfo fcinfo, int argno)
{
	RequireAggregate(fcinfo);
	return GetStateUnchecked(fcinfo, argno);
}

/* Returns a state from a transition or combine function, as SQL's NULL if there is none. */
static inline Datum
ReturnState(FunctionCallInfo fcinfo, void *state)
{
	fcinfo->isnull = state == NULL;
	PG_RETURN_POINTER(state);
}

/* A serialized state is its stored value, and then its Mismatch in one byte. */
static inline Datum
SerializeState(PgHost *host, UcBuffer *value, Mismatch mismatch)
{
	*(uint8 *) uc_buffer_reserve(&host->base, value, 1) = (uint8) mismatch;
	SET_VARSIZE(value->data, value->size + 1);
	return PointerGetDatum(value->data);
}

/* Takes the first argument of a deserial function apart again. The value is not copied. */
static inline UcSpan
DeserializeState(FunctionCallInfo fcinfo, Mismatch *mismatch)
{
	UcSpan value;

	RequireAggregate(fcinfo);
	value = DatumGetValue(PG_GETARG_DATUM(0));
	*mismatch = (Mismatch) value.data[--value.size];
	return value;
}

#endif
