/*
 * What table.c and queue.c share: making room in a lane, and finding a wide key.
 */
#ifndef UC_LANE_H
#define UC_LANE_H

#include "table.h"

/* In percent. Slots are most of a narrow key's memory, but little of a wide one's. */
#define UC_NARROW_LOAD 93
#define UC_WIDE_LOAD 75

/* Makes room for every queued row, and "more", to be a new key. */
static inline void
uc_lane_reserve(UcTable *table, UcLane *lane, uint32_t more)
{
	uint32_t buckets = lane->slots.buckets;

	uc_slots_reserve(table->pool.host, &lane->slots, lane->queued + more,
					 lane == &table->narrow ? UC_NARROW_LOAD : UC_WIDE_LOAD);
	if (lane->slots.buckets != buckets)
		lane->requested = 0;
}

static inline uint32_t
uc_wide_tag(UcSpan key)
{
	return (uint32_t) (XXH3_64bits_withSeed(key.data, key.size, uc_table_secret) >> 32);
}

/* The lane must have room for a new key. */
static inline UcWord *
uc_wide_word(UcTable *table, uint32_t tag, UcSpan key)
{
	UcSlots *slots = &table->wide.slots;

	for (uint32_t number = uc_slots_home(slots, tag);; number = uc_slots_after(slots, number))
	{
		UcBucket *bucket = uc_slots_bucket(slots, number);

		for (uint32_t left = uc_bucket_candidates(bucket, tag); left != 0;
			 left = uc_bucket_without_first(left))
		{
			uint32_t *reference = uc_slots_claim(slots, bucket, uc_bucket_first(left), tag);
			UcSpan found;

			if (*reference == 0)
			{
				*reference = uc_arena_add(table->pool.host, &table->arena, key.data, key.size);
				return uc_arena_word(&table->arena, *reference);
			}
			found = uc_arena_key(&table->arena, *reference);
			if (found.size == key.size &&
				uc_common_prefix(found.data, key.data, key.size) == key.size)
				return uc_arena_word(&table->arena, *reference);
		}
	}
}

#endif
