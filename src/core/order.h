/*
 * Puts the keys of a table's lanes in order, using the table up.
 *
 * Both lanes sort *items*: 64-bit words with 32 bits of key above 32 bits that
 * come along.
 */
#ifndef UC_ORDER_H
#define UC_ORDER_H

#include "table.h"

#define UC_ITEM_KEY_BIT 32

/* Receives the items narrow << 32 | word, a batch at a time, in ascending order. */
typedef void (*UcItemSink)(void *context, const uint64_t *items, size_t count);

/* Frees the lane's slots as it goes, and needs little memory beyond them. */
void uc_order_narrow(UcTable *table, UcItemSink sink, void *context);

/* Frees the lane's slots. Returns items whose low halves are arena references. */
UcBuffer uc_order_wide(UcTable *table);

#endif
