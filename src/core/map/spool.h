/*
 * A spool of rows: the fast way to build a map, while there is memory to spare.
 *
 * Adding a row only appends its key and coupon. The map is made at the end, by a grouper
 * (core/group/grouper.h), which needs no cache miss for each row as the table does. But a
 * spool grows with the rows and a table only with the keys, so when the host can spare no
 * more, or the keys turn out to be few, the rows are moved into a table.
 */
#ifndef UC_SPOOL_H
#define UC_SPOOL_H

#include "core/group/records.h"
#include "core/table/table.h"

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

/* The rows are as in core/group/records.h, in chunks that double in size. */
typedef struct UcSpool
{
	UcBuffer chunk;
	UcKeyLayout layout;
	UcBufferList full_chunks;
} UcSpool;

void uc_spool_init(UcSpool *spool, UcFamily key_family);

/* These three leave the spool empty, and ready for more. */
void uc_spool_free(UcHost *host, UcSpool *spool);
void uc_spool_move_to_table(UcHost *host, UcSpool *spool, unsigned width, UcTable *table);

/* The map starts with UC_HEADROOM spare bytes. */
UcBuffer uc_spool_write_map(UcHost *host, UcSpool *spool, UcValueType value_type);

static inline bool
uc_spool_is_empty(const UcSpool *spool)
{
	return spool->chunk.size == 0;
}

/*
 * Adds room or widens the layout, after uc_spool_add has refused the key. Returns false if the
 * spool would then be too large, or a table would do better.
 */
bool uc_spool_grow(UcHost *host, UcSpool *spool, const UcValueType *value_type, const UcKey *key);

/* The slow path of uc_spool_add. Writes a key in the varying layout. */
void uc_spool_put_varying(uint8_t *to, const UcKey *key);

/* The most that adding a row writes besides its key, or that is read after it. */
#define UC_SPOOL_ROW_EXTRA (UC_MAX_FIXED_KEY_BYTES + sizeof(UcCoupon) + UC_ROW_SLACK)

/*
 * Returns false if there is no room, or the key does not fit the layout. It must be of the
 * spool's family.
 */
UC_ALWAYS_INLINE bool
uc_spool_add(UcSpool *spool, const UcKey *key, UcCoupon coupon, unsigned width)
{
	const UcKeyLayout *layout = &spool->layout;
	size_t bytes = layout->bytes;
	uint32_t narrow;
	uint8_t *to;

	if (uc_unlikely(spool->chunk.capacity - spool->chunk.size < key->length + UC_SPOOL_ROW_EXTRA))
		return false;
	to = spool->chunk.data + spool->chunk.size;

	if (layout->kind == UC_LAYOUT_NARROW)
	{
		if (uc_unlikely(!uc_key_to_narrow(layout->narrow_keys, key, &narrow)))
			return false;
		uc_store_head(to, (uint64_t) narrow << 32);
	}
	else if (layout->kind == UC_LAYOUT_VARYING)
	{
		UcKey copy = *key; /* so that the fast path need not keep the key in memory */

		uc_spool_put_varying(to, &copy);
		bytes = UC_VARYING_KEY_HEADER + key->length;
	}
	else if (layout->kind == UC_LAYOUT_WHOLE)
		uc_key_put(to, key);
	else
	{
		if (uc_unlikely(key->length >= bytes))
			return false;
		memset(to, 0, UC_MAX_FIXED_KEY_BYTES);
		uc_key_put(to, key);
		to[bytes - 1] = (uint8_t) key->length;
	}
	uc_store(to + bytes, coupon, sizeof(UcCoupon));
	spool->chunk.size += bytes + width;
	return true;
}

#endif
