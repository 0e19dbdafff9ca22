/*
 * The key table: every key once, with its sketch.
 *
 * Keys take one of two lanes, each a hash table (slots.h) with a queue in front:
 *
 *     narrow  ints, IPv4 addresses and dates. The tag is a reversible scramble
 *             of the key, and the value is the key's handle (pool.h)
 *     wide    all others. The tag is a hash, and the value refers to the key
 *             and its handle in the arena (arena.h)
 *
 * An update is a cache miss or two and a few branches that no processor can
 * predict. So a row only joins a queue and starts its bucket loading. A full queue is
 * applied in stages, so that the misses of many rows overlap, and rows that take the
 * same branches are handled one after another.
 */
#ifndef UC_TABLE_H
#define UC_TABLE_H

#include "core/base/hash.h"
#include "core/key/family.h"
#include "core/memory/arena.h"
#include "core/table/slots.h"

/* A row in a lane's queue. */
typedef struct UcQueued
{
	UcCoupon coupon;
	uint32_t tag;
	uint32_t bucket; /* where to look next; set when it is requested */
} UcQueued;

/* A hash table, and the rows that wait to enter it. */
typedef struct UcLane
{
	UcSlots slots;
	UcQueued *queue;
	uint32_t queued;
	uint32_t requested; /* rows whose buckets are on their way to the cache */
	uint32_t pause_at;	/* at this many rows, uc_table_make_room must be called */
	uint32_t capacity;	/* grows with use, so that a small table stays small */
} UcLane;

typedef struct UcTable
{
	UcHost *host;
	UcParams params;
	UcPool pool;
	UcNarrowKeys narrow_keys;
	UcLane narrow;
	UcLane wide;
	UcBuffer queued_keys; /* of the wide lane's rows, each after its length */
	UcArena arena;
} UcTable;

/* "dense_extra" is as for uc_pool_init. */
void uc_table_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family,
				   uint32_t dense_extra);
void uc_table_free(UcTable *table);

/* The pool that the table's handles refer to. */
static inline UcPool *
uc_table_pool(UcTable *table)
{
	return &table->pool;
}

/* All that a table knows. Whoever holds the parts must free them. */
typedef struct UcTableParts
{
	UcPool pool;
	UcNarrowKeys narrow_keys;
	UcSlots narrow; /* from tags to handles */
	UcArena wide;	/* keys and their handles */
	uint32_t wide_count;
} UcTableParts;

/* Hands over the table's contents and frees the rest. It takes no rows until the next init. */
UcTableParts uc_table_take_apart(UcTable *table);

/* Unites a key's sketch with a non-empty view of the same or more bits. */
void uc_table_merge(UcTable *table, const UcKey *key, const UcView *view);

/*
 * Finds a key's handle at once, without applying the queued rows. A key that is not
 * there is inserted with a handle of 0. Because 0 also marks an empty slot, the caller
 * must then make the handle non-zero before the next call on the table.
 */
UcHandle *uc_table_handle(UcTable *table, const UcKey *key);

/*
 * Starts loading the buckets of these keys, and makes room for all of them, so
 * that their handles stay where they are while uc_table_handle is called for each.
 */
void uc_table_expect(UcTable *table, const UcKey *keys, uint32_t count);

/* A narrow key's tag. The scramble uses MurmurHash3's multipliers, and is undone with their
 * inverses mod 2^32. */
static inline uint32_t
uc_narrow_to_tag(uint32_t x)
{
	x ^= (uint32_t) uc_secret;
	x = (x ^ x >> 16) * UINT32_C(0x85EBCA6B);
	x ^= (uint32_t) (uc_secret >> 32);
	return (x ^ x >> 16) * UINT32_C(0xC2B2AE35);
}

/* The narrow key that has this tag. */
static inline uint32_t
uc_narrow_from_tag(uint32_t x)
{
	x *= UINT32_C(0x7ED1B41D);
	x = (x ^ x >> 16) ^ (uint32_t) (uc_secret >> 32);
	x *= UINT32_C(0xA5CB9243);
	return (x ^ x >> 16) ^ (uint32_t) uc_secret;
}

/* Sets the tag and returns true if the key takes the narrow lane. */
static inline bool
uc_table_narrow_tag(const UcTable *table, const UcKey *key, uint32_t *tag)
{
	uint32_t narrow;
	bool is_narrow = uc_key_to_narrow(table->narrow_keys, key, &narrow);

	*tag = uc_narrow_to_tag(narrow);
	return is_narrow;
}

/* The slow paths of uc_table_add. */
void uc_table_make_room(UcTable *table, UcLane *lane);
void uc_table_add_wide(UcTable *table, const UcKey *key, UcCoupon coupon);

/* Queues a coupon for a key, which must be of the table's family, and is copied. */
UC_ALWAYS_INLINE void
uc_table_add(UcTable *table, const UcKey *key, UcCoupon coupon)
{
	uint32_t tag;

	assert(coupon != 0);
	if (!uc_table_narrow_tag(table, key, &tag))
	{
		UcKey copy = *key; /* so that the fast path need not keep the key in memory */

		uc_table_add_wide(table, &copy, coupon);
		return;
	}
	if (uc_unlikely(table->narrow.queued == table->narrow.pause_at))
		uc_table_make_room(table, &table->narrow);
	table->narrow.queue[table->narrow.queued++] = (UcQueued){.coupon = coupon, .tag = tag};
}

#endif
