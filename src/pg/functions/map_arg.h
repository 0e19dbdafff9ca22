/*
 * The arguments of a function that reads part of a map: the map, and then one or two keys.
 */
#ifndef UCMAP_MAP_ARG_H
#define UCMAP_MAP_ARG_H

#include "pg/host/compat.h"

#include "core/format/lookup.h"

/* Valid for one call. */
typedef struct MapArg
{
	UcSource *source;
	UcHeader header;
} MapArg;

/* Reads the header of the first argument, which must not be NULL. This takes over fn_extra. */
MapArg OpenMapArg(FunctionCallInfo fcinfo, UcHost *host, int key_count);

/* Argument 1 or 2 as a key of that map. An empty map gets the key's family. */
UcKey GetKeyArg(FunctionCallInfo fcinfo, int argno, MapArg *map);

#endif
