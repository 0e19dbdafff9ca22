/*
 * A hash table from 32-bit tags, which are already hashes, to 32-bit values
 * other than 0. All zeros is an empty table.
 *
 * A bucket is one cache line of eight slots, which fill in order. A tag is in
 * its home bucket or, if that was full, in the next one with room. Nothing is
 * ever deleted.
 *
 * The home bucket rises with the tag, for any number of buckets. So the table
 * can grow by a small factor, and growing is one sequential pass that frees old
 * pages as fast as it fills new ones.
 */
#ifndef UC_SLOTS_H
#define UC_SLOTS_H

#include "core/base/host.h"
#include "core/base/vector.h"

/* A bucket fills a cache line. */
#define UC_BUCKET_SLOTS 8

/* Pages are 16 kB: little to hold twice while growing, and few enough for a cached list. */
#define UC_PAGE_BUCKETS 256
#define UC_PAGE_SLOTS (UC_PAGE_BUCKETS * UC_BUCKET_SLOTS)

typedef struct UcBucket
{
	uint32_t tags[UC_BUCKET_SLOTS]; /* little-endian, as uc_find_or_empty reads them */
	uint32_t values[UC_BUCKET_SLOTS];
} UcBucket;

/* The allocation behind a full page, which starts at a cache line within it. */
#define UC_PAGE_ALLOCATION ((UC_PAGE_BUCKETS + 1) * sizeof(UcBucket))

typedef struct UcSlots
{
	UcBucket **pages;
	uint32_t buckets;
	uint32_t used;
} UcSlots;

/* Makes room for "more" tags within a load, in percent. Only this moves slots. */
void uc_slots_reserve(UcHost *host, UcSlots *slots, uint32_t more, unsigned max_load);

/* Whether there is an empty slot, without which a search for a new tag would not end. */
static inline bool
uc_slots_have_room(const UcSlots *slots)
{
	return slots->used < (uint64_t) slots->buckets * UC_BUCKET_SLOTS;
}

/* How many pages the buckets lie in. */
uint32_t uc_slots_pages(const UcSlots *slots);

/* Frees a page, first writing its slots as tag << 32 | value. Returns how many. */
uint32_t uc_slots_take_page(UcHost *host, UcSlots *slots, uint32_t page, uint64_t *items);

void uc_slots_free(UcHost *host, UcSlots *slots);

/* The bucket in which the search for a tag starts. */
static inline uint32_t
uc_slots_home(const UcSlots *slots, uint32_t tag)
{
	return uc_scale(tag, slots->buckets);
}

/* The bucket in which a search goes on. */
static inline uint32_t
uc_slots_after(const UcSlots *slots, uint32_t bucket)
{
	return bucket + 1 < slots->buckets ? bucket + 1 : 0;
}

/* The bucket of this number. */
static inline UcBucket *
uc_slots_bucket(const UcSlots *slots, uint32_t bucket)
{
	assert(bucket < slots->buckets);
	return slots->pages[bucket / UC_PAGE_BUCKETS] + bucket % UC_PAGE_BUCKETS;
}

/* Bits 4 * i to 4 * i + 3 are set if slot i has this tag or is empty. */
static inline uint32_t
uc_bucket_candidates(const UcBucket *bucket, uint32_t tag)
{
	return (uint32_t) uc_find_or_empty(bucket->tags, bucket->values, sizeof(bucket->tags), tag, 4);
}

/* The first slot among the candidates, of which there must be one. */
static inline unsigned
uc_bucket_first(uint32_t candidates)
{
	return uc_lowest_bit(candidates) / 4;
}

/* The candidates that are left to try after that one. */
static inline uint32_t
uc_bucket_without_first(uint32_t candidates)
{
	return candidates & ~(UINT32_C(15) << uc_lowest_bit(candidates));
}

/* Takes a candidate slot. If it was empty, the caller must give it a value next. */
static inline uint32_t *
uc_slots_claim(UcSlots *slots, UcBucket *bucket, unsigned slot, uint32_t tag)
{
	slots->used += bucket->values[slot] == 0;
	bucket->tags[slot] = UC_LITTLE(32, tag);
	return &bucket->values[slot];
}

#endif
