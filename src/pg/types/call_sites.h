/*
 * The encoders for the arguments of a call.
 */
#ifndef UCMAP_CALL_SITES_H
#define UCMAP_CALL_SITES_H

#include "pg/host/compat.h"

#include "nodes/nodes.h"

#include "pg/types/resolve.h"

/* For an argument as the user wrote it, with every check that an aggregate makes. */
Encoder EncoderForExpr(Node *arg, Role role, MemoryContext context);

/*
 * The same for an argument of a function, aggregate or window function. ROLE_COUNTED
 * becomes ROLE_ID if an aggregate that returns its sketch may be using the same state.
 */
Encoder EncoderForArg(FunctionCallInfo fcinfo, int argno, Role role);

/* The same for the elements of an array of ids. It lasts for this call only. */
Encoder EncoderForElements(FunctionCallInfo fcinfo, int argno);

/* The encoders of a call, kept in fn_extra. An argno of -1 means there is none. */
typedef struct Encoders
{
	Encoder key;
	Encoder id;
} Encoders;

Encoders *MakeEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno, Role id_role);

/* For a function that keeps nothing else in fn_extra. */
static inline Encoders *
GetEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno)
{
	if (likely(fcinfo->flinfo->fn_extra != NULL))
		return fcinfo->flinfo->fn_extra;
	return MakeEncoders(fcinfo, key_argno, id_argno, ROLE_ID);
}

/* For the id of a transition function that ucsketch_count shares with ucsketch_agg. */
static inline Encoder *
GetCountedEncoder(FunctionCallInfo fcinfo)
{
	Encoders *encoders = fcinfo->flinfo->fn_extra;

	if (unlikely(encoders == NULL))
		encoders = MakeEncoders(fcinfo, -1, 1, ROLE_COUNTED);
	return &encoders->id;
}

#endif
