/*
 * Stored maps that wait to be united.
 *
 * They are merged in one pass whenever they have grown to a multiple of the last merge's
 * result. So n maps cost O(n log n), and memory stays proportional to the union and not to
 * the input. Near the host's limit they are merged sooner.
 *
 * All maps must have the families of the value type that is passed, and at least its bits.
 */
#ifndef UC_WAITING_H
#define UC_WAITING_H

#include "core/format/header.h"

/* All zeros is a list of no maps. */
typedef struct UcWaiting
{
	UcBuffer maps;		 /* of UcMergeInput; between calls, all own their memory */
	size_t bytes;		 /* of all the maps */
	size_t merged_bytes; /* of the last merge's result, or of the first map before any merge */
} UcWaiting;

void uc_waiting_free(UcHost *host, UcWaiting *waiting);

static inline size_t
uc_waiting_bytes(const UcWaiting *waiting)
{
	return waiting->bytes;
}

/* Takes over a map that starts with UC_HEADROOM spare bytes. */
void uc_waiting_keep(UcHost *host, UcWaiting *waiting, UcBuffer map);

static inline bool
uc_waiting_has_room(const UcHost *host, UcSpan map)
{
	return map.size <= uc_headroom(host) / 2;
}

/* Adds a map that stays the caller's. Without room for a copy, it is merged at once. */
void uc_waiting_copy(UcHost *host, UcWaiting *waiting, UcValueType value_type, UcSpan map);

void uc_waiting_merge_if_due(UcHost *host, UcWaiting *waiting, UcValueType value_type);

/* The union, after UC_HEADROOM spare bytes. It stays in the list as its only map. */
UcBuffer *uc_waiting_union(UcHost *host, UcWaiting *waiting, UcValueType value_type);

#endif
