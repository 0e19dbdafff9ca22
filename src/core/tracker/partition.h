/*
 * A partition: the keys of a tracker whose hashes end with the same bits, each with its counter.
 *
 * It is a hash table with linear probing, whose slots are words:
 *
 *     [ tag:24 | counter:40 ]                    a narrow key (core/key/family.h)
 *     [ tag:24 | UC_FOREIGN_KIND | offset:32 ]   any other key, which is in a record:
 *     [ length:24 | counter:40 ] key
 *
 * The tag is the rest of the key's 32-bit hash. A narrow key's hash is a reversible scramble, so
 * its tag and its partition stand for it.
 *
 * This is not core/table's table, which cannot remove keys, and is unusable after it has run out
 * of memory. Nothing here locks: the caller lets one process at a time use a partition.
 */
#ifndef UC_PARTITION_H
#define UC_PARTITION_H

#include "core/table/table.h"
#include "core/tracker/counter.h"

/*
 * Growing or sweeping a partition holds up those who need it. With this many, that takes a few
 * milliseconds at 100 million keys, and an empty tracker still takes only tens of kilobytes.
 */
#define UC_PARTITION_BITS 8
#define UC_PARTITIONS (1 << UC_PARTITION_BITS)

typedef struct UcSlotPages
{
	UcOffset directory; /* of an array with the offset of each page */
	uint32_t capacity;	/* in slots */
} UcSlotPages;

typedef struct UcPartition
{
	UcCounters counters; /* whose account has the slots and the records too */
	uint32_t keys;
	uint8_t padding[28]; /* the slots seldom move, so they get a cache line that stays shared */
	UcSlotPages slots;
} UcPartition;

typedef struct UcHashedKey
{
	UcKey key;
	uint32_t hash;
	bool is_narrow;
} UcHashedKey;

static inline UcHashedKey
uc_hash_key(UcNarrowKeys narrow_keys, UcKey key)
{
	uint8_t room[UC_HEAD_BYTES];
	uint32_t narrow;

	if (uc_key_to_narrow(narrow_keys, &key, &narrow))
		return (UcHashedKey){key, uc_narrow_to_tag(narrow), true};
	return (UcHashedKey){key, uc_secret_hash((UcSpan){uc_key_bytes(&key, room), key.length}),
						 false};
}

/*
 * The number of the partition that a key belongs in. The top bits would not do: events are saved
 * partition by partition, and would then crowd into one part of a builder's table at a time.
 */
static inline unsigned
uc_partition_of(const UcHashedKey *key)
{
	return key->hash % UC_PARTITIONS;
}

/*
 * Makes an empty partition, whose window will never start before "first". "steps" is as in
 * UcCounters. The parameters have no minhash bits.
 */
void uc_partition_init(UcPartition *partition, UcParams params, int64_t steps, int64_t first);

/* Frees all its memory, and leaves it empty. */
void uc_partition_clear(UcPartition *partition);

/* Starts loading a key's slot. This alone may be called while another changes the partition. */
void uc_partition_prefetch(const volatile UcPartition *partition, uint32_t hash);

/*
 * Adds a coupon to a key, and gives the key's estimate after it. The update's step can be any in
 * the window.
 */
UcOutcome uc_partition_add(UcPartition *partition, const UcHashedKey *key, const UcUpdate *update,
						   int64_t *estimate);

/* Adds a non-empty sketch to a key, as uc_counter_merge does. */
bool uc_partition_merge(UcPartition *partition, const UcHashedKey *key, UcUpdate update,
						UcHost *host, const UcView *view);

/* A key's counter, which is empty if the key is not there. Valid until the partition changes. */
UcCounter uc_partition_counter(const UcPartition *partition, const UcHashedKey *key);

/* A key's estimate for the steps from "first" on. */
static inline int64_t
uc_partition_estimate(const UcPartition *partition, const UcHashedKey *key, int64_t first)
{
	return uc_counter_estimate(&partition->counters, uc_partition_counter(partition, key), first);
}

/* Removes a key, and returns whether it was there. It needs no memory. */
bool uc_partition_remove(UcPartition *partition, const UcHashedKey *key);

/* Whether uc_partition_sweep might free something. */
static inline bool
uc_partition_needs_sweep(const UcPartition *partition, int64_t first)
{
	return partition->keys > 0 && partition->counters.base < first;
}

/* Frees the keys and coupons that are older than "first". No answer depends on when it is done. */
void uc_partition_sweep(UcPartition *partition, int64_t first);

#endif
