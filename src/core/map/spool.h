/*
 * A spool of rows: the fast way to build a map, while there is memory to spare.
 *
 * Adding a row only appends its key and coupon. The map is made at the end, by a grouper
 * (core/group/grouper.h), which needs no cache miss for each row as the table does. But a
 * spool grows with the rows and a table only with the keys, so when the host can spare no
 * more, the rows are moved into a table.
 */
#ifndef UC_SPOOL_H
#define UC_SPOOL_H

#include "core/format/header.h"
#include "core/group/rows.h"
#include "core/table/table.h"

/*
 * The rows are as in core/group/rows.h, in chunks that double in size. While all keys are
 * narrow, each is kept as its 32 bits, big-endian.
 */
typedef struct UcSpool
{
	UcBuffer chunk;
	UcBuffer full_chunks; /* of UcBuffer */
	UcNarrowKeys narrow_keys;
	bool is_narrow;
	uint32_t key_bytes; /* of every key once it is not narrow, or UC_VARYING */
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

/* Makes room for a row with this key, unless the spool would then be too large or slow. */
bool uc_spool_grow(UcHost *host, UcSpool *spool, const UcKey *key, unsigned width);

void uc_spool_put_varying_key(uint8_t *to, const UcKey *key);

/* The most that adding a row writes besides its key, or that is read after it. */
#define UC_SPOOL_ROW_EXTRA (UC_VARYING_KEY_HEADER + sizeof(UcCoupon) + UC_ROW_SLACK)

/* Returns false if there is no room. The key must be of the spool's family. */
UC_ALWAYS_INLINE bool
uc_spool_add(UcSpool *spool, const UcKey *key, UcCoupon coupon, unsigned width)
{
	size_t key_bytes = key->length;
	uint8_t *to;

	if (uc_unlikely(spool->chunk.capacity - spool->chunk.size < key_bytes + UC_SPOOL_ROW_EXTRA))
		return false;
	to = spool->chunk.data + spool->chunk.size;

	if (spool->is_narrow)
	{
		uint32_t narrow;

		if (uc_unlikely(!uc_key_to_narrow(spool->narrow_keys, key, &narrow)))
			return false;
		uc_store_head(to, (uint64_t) narrow << 32);
		key_bytes = UC_NARROW_BYTES;
	}
	else if (spool->key_bytes == UC_VARYING)
	{
		UcKey copy = *key; /* lets the caller's stay in registers */

		uc_spool_put_varying_key(to, &copy);
		key_bytes += UC_VARYING_KEY_HEADER;
	}
	else if (key_bytes <= UC_HEAD_BYTES)
		uc_store_head(to, key->head);
	else
	{
		assert(key->bytes != NULL);
		memcpy(to, key->bytes, 2 * UC_HEAD_BYTES);
	}
	uc_store(to + key_bytes, coupon, sizeof(UcCoupon));
	spool->chunk.size += key_bytes + width;
	return true;
}

#endif
