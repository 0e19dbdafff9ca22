/*
 * A map argument as a source for lookups (core/format/reader.h).
 *
 * Of a toasted map only the pages that lookups touch are fetched, and they are
 * kept for as long as the same call site goes on seeing the same value.
 */
#ifndef UCMAP_SLICES_H
#define UCMAP_SLICES_H

#include "pg/host/compat.h"

#include "access/detoast.h"

#include "core/format/reader.h"

/* What tells a toasted map from all others: see the directory cache in slices.c. */
typedef struct MapIdentity
{
	char pointer[TOAST_POINTER_SIZE];
	uint8 header[UC_MAX_MAP_HEADER_BYTES];
} MapIdentity;

/* Starts as zeros, in memory that lasts as long as "parent" below. */
typedef struct Slices
{
	UcSource source;
	const uint8 *whole; /* the value of this call, if it is in memory */

	/* What is kept between calls. */
	char pointer[TOAST_POINTER_SIZE]; /* of the value that it belongs to, or zeros */
	MemoryContext context;
	const uint8 *inflated; /* all of a value that was stored compressed */
	const uint8 **pages;   /* otherwise, NULL for those not yet fetched */

	MapIdentity last_single; /* the last value that was read without keeping its pages */
} Slices;

/*
 * A source for the header and then one key or range, valid until the current memory context is
 * reset. Most statements read just one, so the first time that a value is seen, only the bytes
 * that are needed are fetched and no pages are kept.
 */
UcSource *OpenSlicesForKey(Slices *slices, Datum map, MemoryContext parent);

#endif
