/*
 * Narrow keys: those that 32 bits can tell from all others of their family.
 */
#ifndef UC_NARROW_H
#define UC_NARROW_H

#include "core/key/family.h"

#define UC_NARROW_BYTES 4

static inline bool
uc_has_narrow_keys(UcNarrowKeys keys)
{
	return keys.length != UINT32_MAX;
}

/* Returns whether a key is narrow, and if so has set its 32 bits. */
static inline bool
uc_key_to_narrow(UcNarrowKeys keys, const UcKey *key, uint32_t *narrow)
{
	uint64_t offset = key->head - keys.base;

	*narrow = (uint32_t) (offset >> keys.shift);
	return key->length == keys.length && (uint64_t) *narrow << keys.shift == offset;
}

static inline UcKey
uc_key_from_narrow(UcNarrowKeys keys, uint32_t narrow)
{
	return (UcKey){.head = keys.base + ((uint64_t) narrow << keys.shift), .length = keys.length};
}

#endif
