/*
 * Puts the keys in the slots of a narrow lane in order, as items (core/memory/sort_wide.h).
 */
#ifndef UC_SORT_NARROW_H
#define UC_SORT_NARROW_H

#include "core/memory/sort_wide.h"
#include "core/table/table.h"

/* Receives the items narrow << 32 | handle, a batch at a time, in ascending order. */
typedef void (*UcItemSink)(void *context, const uint64_t *items, size_t count);

/* Frees the slots as it goes, and needs little memory beyond them. */
void uc_sort_narrow_keys(UcHost *host, UcSlots *slots, UcItemSink sink, void *context);

#endif
