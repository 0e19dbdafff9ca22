/*
 * Creating a state, and changing its value type.
 */
#include "pg/functions/map_state.h"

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
