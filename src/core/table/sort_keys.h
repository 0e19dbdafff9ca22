/*
 * Puts the keys in slots, or in an arena, in order.
 *
 * What is sorted are *items*: 64-bit words with 32 bits of a key in the top half, and
 * in the bottom half whatever leads to that key's sketch.
 */
#ifndef UC_SORT_KEYS_H
#define UC_SORT_KEYS_H

#include "core/table/table.h"

#define UC_ITEM_KEY_BIT 32

/* Receives the items narrow << 32 | handle, a batch at a time, in ascending order. */
typedef void (*UcItemSink)(void *context, const uint64_t *items, size_t count);

/* Frees the slots as it goes, and needs little memory beyond them. */
void uc_sort_narrow_keys(UcHost *host, UcSlots *slots, UcItemSink sink, void *context);

/* Sorts items whose bottom halves are references to distinct keys. It sets their top halves. */
void uc_sort_wide_keys(UcHost *host, const UcArena *arena, uint64_t *items, size_t count);

#endif
