/*
 * What a call of ucmap_compact asks for.
 */
#ifndef UCMAP_LIVE_REQUEST_H
#define UCMAP_LIVE_REQUEST_H

#include "pg/host/compat.h"

#include "nodes/pg_list.h"
#include "nodes/value.h"

typedef struct Request
{
	Oid table;
	bool fully;
	List *ignoring; /* the names of columns, as String nodes */
	Oid map_type;
} Request;

#endif
