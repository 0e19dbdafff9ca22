/*
 * Scattering fixed keys into partitions by range, and not by hash, so that partitions come in key
 * order.
 *
 * A key's position is its first eight bytes as a big-endian number, measured from the low end
 * of a sample of the keys and scaled to 32 bits. Keys beyond the sample's ends share the
 * first or the last position.
 */
#ifndef UC_KEY_ORDER_H
#define UC_KEY_ORDER_H

#include "core/base/bytes.h"
#include "core/base/host.h"

/* All zeros stands for scattering by hash. */
typedef struct UcKeyOrder
{
	uint64_t mask; /* the bits of a head that belong to the key */
	uint64_t least;
	uint64_t span;
	unsigned shift;
	uint32_t stretch; /* a factor of 1 to 2, in units of 2^-30, that makes positions fill 32 bits */
} UcKeyOrder;

/*
 * Chooses an order from the heads of a sample of keys, which "heads" has twice the room for.
 * Returns all zeros if the keys are so clustered that ranges would not spread them.
 */
UcKeyOrder uc_choose_key_order(UcHost *host, uint64_t *heads, size_t count, size_t key_bytes);

/* Whether records are scattered by range, and not by hash. */
static inline bool
uc_key_order_is_set(UcKeyOrder order)
{
	return order.span != 0;
}

/* The position of a key, given its head. */
static inline uint32_t
uc_head_position(UcKeyOrder order, uint64_t head)
{
	uint64_t distance = uc_min(uc_max(head, order.least) - order.least, order.span);

	return (uint32_t) ((distance << order.shift >> 32) * order.stretch >> 30);
}

/* Eight bytes must be readable at the key. */
static inline uint32_t
uc_key_position(UcKeyOrder order, const uint8_t *key)
{
	return uc_head_position(order, uc_load_head(key, 8) & order.mask);
}

#endif
