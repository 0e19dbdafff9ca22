/*
 * A log of rows: the fast way to build a map, while there is memory to spare.
 *
 * Adding a row only appends its key and coupon. The map is made at the end, by a grouper
 * (core/group/grouper.h), which needs no cache miss for each row as the table does. But a
 * log grows with the rows and a table only with the keys, so when the host can spare no
 * more, the rows are moved into a table.
 */
#ifndef UC_LOG_H
#define UC_LOG_H

#include "core/format/header.h"
#include "core/group/rows.h"
#include "core/table/table.h"

/*
 * The rows are as in core/group/rows.h, in chunks that double in size. While all keys are
 * narrow, each is kept as its 32 bits, big-endian.
 */
typedef struct UcLog
{
	UcBuffer chunk;
	UcBuffer full_chunks; /* of UcBuffer */
	UcNarrowKeys narrow_keys;
	bool is_narrow;
	uint32_t key_bytes; /* of every key once it is not narrow, or UC_VARYING */
} UcLog;

void uc_log_init(UcLog *log, UcFamily key_family);

/* These three leave the log empty, and ready for more. */
void uc_log_free(UcHost *host, UcLog *log);
void uc_log_move_to_table(UcHost *host, UcLog *log, unsigned width, UcTable *table);

/* The map starts with UC_HEADROOM spare bytes. */
UcBuffer uc_log_write_map(UcHost *host, UcLog *log, UcValueType value_type);

static inline bool
uc_log_is_empty(const UcLog *log)
{
	return log->chunk.size == 0;
}

/* Makes room for a row with this key, unless the log would then be too large or slow. */
bool uc_log_grow(UcHost *host, UcLog *log, const UcKey *key, unsigned width);

void uc_log_put_varying_key(uint8_t *to, const UcKey *key);

/* The most that adding a row writes besides its key, or that is read after it. */
#define UC_LOG_ROW_EXTRA (UC_VARYING_KEY_HEADER + sizeof(UcCoupon) + UC_ROW_SLACK)

/* Returns false if there is no room. The key must be of the log's family. */
UC_ALWAYS_INLINE bool
uc_log_add(UcLog *log, const UcKey *key, UcCoupon coupon, unsigned width)
{
	size_t key_bytes = key->length;
	uint8_t *to;

	if (uc_unlikely(log->chunk.capacity - log->chunk.size < key_bytes + UC_LOG_ROW_EXTRA))
		return false;
	to = log->chunk.data + log->chunk.size;

	if (log->is_narrow)
	{
		uint32_t narrow;

		if (uc_unlikely(!uc_key_to_narrow(log->narrow_keys, key, &narrow)))
			return false;
		uc_store_head(to, (uint64_t) narrow << 32);
		key_bytes = UC_NARROW_BYTES;
	}
	else if (log->key_bytes == UC_VARYING)
	{
		UcKey copy = *key; /* lets the caller's stay in registers */

		uc_log_put_varying_key(to, &copy);
		key_bytes += UC_VARYING_KEY_HEADER;
	}
	else if (key_bytes <= UC_HEAD_BYTES)
		uc_store_head(to, key->head);
	else
		memcpy(to, key->bytes, 2 * UC_HEAD_BYTES);
	uc_store(to + key_bytes, coupon, sizeof(UcCoupon));
	log->chunk.size += key_bytes + width;
	return true;
}

#endif
