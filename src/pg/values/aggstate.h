/*
 * What the aggregates of both types do alike with their states.
 *
 * A state is NULL until a row counts. So skipped rows leave no trace, and a
 * result cannot depend on which worker met them.
 */
#ifndef UCMAP_AGGSTATE_H
#define UCMAP_AGGSTATE_H

#include "pg/host/compat.h"

#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

static inline void *
GetState(FunctionCallInfo fcinfo, int argno)
{
	return PG_ARGISNULL(argno) ? NULL : PG_GETARG_POINTER(argno);
}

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

static inline UcSpan
DeserializeState(Datum serialized, Mismatch *mismatch)
{
	UcSpan value = DatumGetValue(serialized);

	*mismatch = (Mismatch) value.data[--value.size];
	return value;
}

#endif
