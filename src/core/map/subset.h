/*
 * Some of a stored map's keys: a range of them, those with enough ids, or those with the most. A
 * resulting map is what those keys alone would give, and starts with UC_HEADROOM spare bytes.
 */
#ifndef UC_SUBSET_H
#define UC_SUBSET_H

#include "core/format/reader.h"

/*
 * The keys from "low" to "high", both included. An end that is NULL is open. Only the
 * leaves that can hold them are read, and the directory on the way to the first and last.
 */
UcBuffer uc_slice(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
				  const UcKey *high);

/* The keys whose estimate is at least "least". */
UcBuffer uc_filter(UcHost *host, UcSpan map, int64_t least);

typedef struct UcRanked
{
	int64_t estimate;
	UcEntry entry; /* owns the bytes of a long key */
} UcRanked;

/*
 * The keys with the largest estimates in the rest of a scan, with memory for only those. Returns an
 * array of UcRanked, largest estimate first and ties in key order. Payloads point into the map.
 */
UcBuffer uc_top(UcHost *host, UcScan *scan, uint64_t limit);

#endif
