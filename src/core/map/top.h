/*
 * The keys of a stored map with the largest estimates, in one scan and with
 * memory for only those.
 */
#ifndef UC_TOP_H
#define UC_TOP_H

#include "core/format/reader.h"

/*
 * Reads the rest of the scan. Returns an array of UcRanked, largest estimate
 * first and ties in key order, whose payloads point into the map.
 */
UcBuffer uc_top(UcHost *host, UcScan *scan, uint64_t limit);

typedef struct UcRanked
{
	int64_t estimate;
	UcEntry entry; /* owns the bytes of a long key */
} UcRanked;

#endif
