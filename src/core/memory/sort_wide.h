/*
 * Puts the keys in an arena in order.
 *
 * What is sorted are *items*: 64-bit words with 32 bits of a key in the top half, and
 * in the bottom half whatever leads to that key's sketch.
 */
#ifndef UC_SORT_WIDE_H
#define UC_SORT_WIDE_H

#include "core/memory/arena.h"

/* The lowest bit of an item's top half. */
#define UC_ITEM_KEY_BIT 32

/* Sorts items whose bottom halves are references to distinct keys. It sets their top halves. */
void uc_sort_wide_keys(UcHost *host, const UcArena *arena, uint64_t *items, size_t count);

#endif
