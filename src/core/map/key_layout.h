/*
 * How the keys of a spool lie in its rows. All have the same layout, the smallest that
 * fits them, since a grouper is much faster with keys of one size.
 *
 *     narrow    the key's 32 bits, big-endian
 *     whole     the key, if all of its family have the same length
 *     padded    the key, zeros, and its length in the last of 8, 16 or 24 bytes
 *     varying   as in core/group/records.h
 *
 * Comparing the bytes of two keys in a layout, after any header, gives their order.
 */
#ifndef UC_KEY_LAYOUT_H
#define UC_KEY_LAYOUT_H

#include "core/group/records.h"
#include "core/key/family.h"

typedef enum UcLayoutKind
{
	UC_LAYOUT_NARROW,
	UC_LAYOUT_WHOLE,
	UC_LAYOUT_PADDED,
	UC_LAYOUT_VARYING
} UcLayoutKind;

typedef struct UcKeyLayout
{
	UcLayoutKind kind;
	uint32_t bytes; /* of each key, or UC_VARYING */
	UcNarrowKeys narrow_keys;
} UcKeyLayout;

/* The smallest layout that any key of a family fits. */
UcKeyLayout uc_first_layout(UcFamily family);

/* The smallest layout that fits "key", which "layout" does not, and all keys that it does. */
UcKeyLayout uc_wider_layout(const UcKeyLayout *layout, UcFamily family, const UcKey *key);

/* Whether uc_layout_put would take the key. */
static inline bool
uc_layout_fits(const UcKeyLayout *layout, const UcKey *key)
{
	uint32_t narrow;

	if (layout->kind == UC_LAYOUT_NARROW)
		return uc_key_to_narrow(layout->narrow_keys, key, &narrow);
	return layout->kind != UC_LAYOUT_PADDED || key->length < layout->bytes;
}

/* The slow path of uc_layout_put. */
void uc_layout_put_varying(uint8_t *to, const UcKey *key);

/* The most by which uc_layout_put writes more than the key's length. */
#define UC_LAYOUT_EXTRA UC_MAX_FIXED_KEY_BYTES

/* Writes a key of the layout's family. Returns its size there, or 0 if it does not fit. */
UC_ALWAYS_INLINE size_t
uc_layout_put(const UcKeyLayout *layout, uint8_t *to, const UcKey *key)
{
	size_t bytes = layout->bytes;
	uint32_t narrow;

	if (layout->kind == UC_LAYOUT_NARROW)
	{
		if (uc_unlikely(!uc_key_to_narrow(layout->narrow_keys, key, &narrow)))
			return 0;
		uc_store_head(to, (uint64_t) narrow << 32);
	}
	else if (layout->kind == UC_LAYOUT_VARYING)
	{
		UcKey copy = *key; /* so that the fast path need not keep the key in memory */

		uc_layout_put_varying(to, &copy);
		bytes = UC_VARYING_KEY_HEADER + key->length;
	}
	else if (layout->kind == UC_LAYOUT_WHOLE)
		uc_key_put(to, key);
	else
	{
		if (uc_unlikely(key->length >= bytes))
			return 0;
		memset(to, 0, UC_MAX_FIXED_KEY_BYTES);
		uc_key_put(to, key);
		to[bytes - 1] = (uint8_t) key->length;
	}
	return bytes;
}

/* The bytes of the key at the start of a row, after any header. */
static inline UcSpan
uc_layout_bytes(const UcKeyLayout *layout, const uint8_t *row)
{
	return layout->kind == UC_LAYOUT_VARYING ? uc_varying_key(row) : (UcSpan){row, layout->bytes};
}

/* The key that such bytes stand for. It may point into them. */
static inline UcKey
uc_layout_key(const UcKeyLayout *layout, UcSpan bytes)
{
	UcKey key = uc_key_from_bytes(bytes.data, bytes.size);

	if (layout->kind == UC_LAYOUT_NARROW)
		return uc_key_from_narrow(layout->narrow_keys, (uint32_t) (key.head >> 32));
	if (layout->kind == UC_LAYOUT_PADDED)
	{
		key.length = bytes.data[bytes.size - 1];
		if (bytes.size == UC_HEAD_BYTES)
			key.head ^= key.length;
	}
	return key;
}

#endif
