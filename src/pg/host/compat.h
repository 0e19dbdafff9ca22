/*
 * Everything that differs between the supported PostgreSQL versions, 15 to 18.
 * Every file includes this first, in place of postgres.h.
 */
#ifndef UCMAP_COMPAT_H
#define UCMAP_COMPAT_H

#include "postgres.h"

/* Before 16, symbols were not hidden by default, so none were marked for export. */
#if PG_VERSION_NUM < 160000 && !defined(WIN32)
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))
#endif

#include "fmgr.h"

/* PG_FUNCTION_INFO_V1, which exports the function itself only since 16. */
#define SQL_FUNCTION(name) \
	extern PGDLLEXPORT Datum name(PG_FUNCTION_ARGS); \
	PG_FUNCTION_INFO_V1(name)

#if PG_VERSION_NUM < 150000
#error "ucmap requires PostgreSQL 15 or later"
#endif

/* 16 moved the varlena macros, and let input functions report errors softly. */
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#else
#define errsave(context, ...) \
	do \
	{ \
		(void) (context); \
		ereport(ERROR, __VA_ARGS__); \
	} while (0)

PGDLLEXPORT void _PG_init(void); /* NOLINT: the name is PostgreSQL's */
#endif

/*
 * Before 16, the executor copies an aggregate's result unless it is in the current
 * memory context. It may be built there if the state will never be read again:
 * not by another aggregate, a window's next row, or a rescan of a hash table.
 */
#if PG_VERSION_NUM < 160000
#include "nodes/execnodes.h"

static inline bool
FinalizeInCurrentContext(FunctionCallInfo fcinfo)
{
	const AggState *node = (const AggState *) fcinfo->context;

	return AggCheckCallContext(fcinfo, NULL) == AGG_CONTEXT_AGGREGATE &&
		   !AggStateIsShared(fcinfo) &&
		   (node->aggstrategy == AGG_PLAIN || node->aggstrategy == AGG_SORTED);
}
#else
#define FinalizeInCurrentContext(fcinfo) false
#endif

/* 18 lets a module tell its name and version, and retyped the base64 routines. */
#if PG_VERSION_NUM >= 180000
#define UCMAP_MODULE_MAGIC PG_MODULE_MAGIC_EXT(.name = "ucmap", .version = UCMAP_VERSION)
typedef uint8 Base64Byte;
#else
#define UCMAP_MODULE_MAGIC PG_MODULE_MAGIC
typedef char Base64Byte;
#endif

#endif
