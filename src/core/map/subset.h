/*
 * A map of some of another's keys: a range of them, or those with enough ids. The result is
 * the map that those keys alone would give, and starts with UC_HEADROOM spare bytes.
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

#endif
