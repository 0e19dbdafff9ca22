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

#include "core/format/header.h"
#include "core/map/key_layout.h"
#include "core/table/table.h"

/* The rows are as in core/group/records.h, in chunks that double in size. */
typedef struct UcSpool
{
	UcBuffer chunk;
	UcKeyLayout layout;
	UcBuffer full_chunks; /* of UcBuffer */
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

/* The most that adding a row writes besides its key, or that is read after it. */
#define UC_SPOOL_ROW_EXTRA (UC_LAYOUT_EXTRA + sizeof(UcCoupon) + UC_ROW_SLACK)

/*
 * Returns false if there is no room, or the key does not fit the layout. It must be of the
 * spool's family.
 */
UC_ALWAYS_INLINE bool
uc_spool_add(UcSpool *spool, const UcKey *key, UcCoupon coupon, unsigned width)
{
	size_t key_bytes;
	uint8_t *to;

	if (uc_unlikely(spool->chunk.capacity - spool->chunk.size < key->length + UC_SPOOL_ROW_EXTRA))
		return false;
	to = spool->chunk.data + spool->chunk.size;
	key_bytes = uc_layout_put(&spool->layout, to, key);
	if (uc_unlikely(key_bytes == 0))
		return false;
	uc_store(to + key_bytes, coupon, sizeof(UcCoupon));
	spool->chunk.size += key_bytes + width;
	return true;
}

#endif
