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
#include "core/format/header.h"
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

void uc_table_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family);
void uc_table_free(UcTable *table);

/*
 * Turns a table into a stored map, and frees its memory as it goes. The value type must have the
 * table's parameters. "table_bytes" is about the table's size, from which the map's is guessed. The
 * map starts with UC_HEADROOM spare bytes.
 */
UcBuffer uc_write_map(UcTable *table, UcValueType value_type, size_t table_bytes);

/* Its first step. Applies all queued rows, frees what serves to add more, and counts wide keys. */
uint32_t uc_table_finish(UcTable *table);

/* Unites a key's sketch with a non-empty view of the same or more bits. */
void uc_table_merge(UcTable *table, const UcKey *key, const UcView *view);

/*
 * A *running* table answers every row with its key's estimate, in constant amortised time. The
 * answers are those of a stored map of the same rows. It takes rows only from uc_running_add.
 */
void uc_running_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family);

/* Rows are taken in batches so that their cache misses overlap. */
#define UC_RUNNING_ROWS 64

/*
 * Adds up to UC_RUNNING_ROWS rows in order, and gives each its key's estimate just
 * after it. A coupon of 0 adds nothing.
 */
void uc_running_add(UcTable *table, const UcKey *keys, const UcCoupon *coupons, uint32_t count,
					int64_t *estimates);

/* A narrow key's tag. The scramble uses MurmurHash3's multipliers. */
static inline uint32_t
uc_narrow_to_tag(uint32_t x)
{
	x ^= (uint32_t) uc_secret;
	x = (x ^ x >> 16) * UINT32_C(0x85EBCA6B);
	x ^= (uint32_t) (uc_secret >> 32);
	return (x ^ x >> 16) * UINT32_C(0xC2B2AE35);
}

/* The narrow key that has this tag. The multipliers are the inverses of those, mod 2^32. */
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
