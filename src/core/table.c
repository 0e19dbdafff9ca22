/*
 * A table's lifetime, and the ways to a key that bypass its queues.
 */
#include "table.h"

#include "lane.h"

/* Up to this many coupons go through the queue, each with a copy of its key. */
#define QUEUED_COUPONS 4

uint64_t uc_table_secret = 0;

void
uc_table_seed(uint64_t seed)
{
	uc_table_secret = seed;
	uc_form_seed(XXH3_64bits(&seed, sizeof(seed)));
}

void
uc_table_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family)
{
	*table = (UcTable){
		.narrow_keys = uc_family_narrow_keys(key_family),
		.arena = {.key_length = uc_family_length(key_family)},
	};
	uc_pool_init(&table->pool, host, params);
}

static void
free_lane(UcHost *host, UcLane *lane)
{
	uc_slots_free(host, &lane->slots);
	uc_free(host, lane->queue, lane->capacity * sizeof(UcQueued));
	*lane = (UcLane){0};
}

void
uc_table_free(UcTable *table)
{
	UcHost *host = table->pool.host;

	free_lane(host, &table->narrow);
	free_lane(host, &table->wide);
	uc_buffer_free(host, &table->queued_keys);
	uc_arena_free(host, &table->arena);
	uc_pool_free(&table->pool);
}

/* The lane must have room for a new key. */
static UcWord *
narrow_word(UcSlots *slots, uint32_t tag)
{
	for (uint32_t number = uc_slots_home(slots, tag);; number = uc_slots_after(slots, number))
	{
		UcBucket *bucket = uc_slots_bucket(slots, number);
		uint32_t candidates = uc_bucket_candidates(bucket, tag);

		if (uc_likely(candidates != 0))
			return uc_slots_claim(slots, bucket, uc_bucket_first(candidates), tag);
	}
}

UcWord *
uc_table_word(UcTable *table, const UcKey *key)
{
	uint8_t room[UC_HEAD_BYTES];
	UcSpan bytes = {uc_key_bytes(key, room), key->length};
	uint32_t tag;

	if (uc_table_narrow_tag(table, key, &tag))
	{
		uc_lane_reserve(table, &table->narrow, 1);
		return narrow_word(&table->narrow.slots, tag);
	}
	uc_lane_reserve(table, &table->wide, 1);
	return uc_wide_word(table, uc_wide_tag(bytes), bytes);
}

void
uc_table_expect(UcTable *table, const UcKey *keys, uint32_t count)
{
	uint32_t narrow = 0;
	uint32_t tag;

	for (uint32_t i = 0; i < count; i++)
		narrow += uc_table_narrow_tag(table, &keys[i], &tag);
	if (narrow > 0)
		uc_lane_reserve(table, &table->narrow, narrow);
	if (narrow < count)
		uc_lane_reserve(table, &table->wide, count - narrow);

	for (uint32_t i = 0; i < count; i++)
	{
		const UcSlots *slots = &table->narrow.slots;
		uint8_t room[UC_HEAD_BYTES];
		uint32_t home;

		if (!uc_table_narrow_tag(table, &keys[i], &tag))
		{
			slots = &table->wide.slots;
			tag = uc_wide_tag((UcSpan){uc_key_bytes(&keys[i], room), keys[i].length});
		}
		home = uc_slots_home(slots, tag);
		uc_prefetch(uc_slots_bucket(slots, home));
		uc_prefetch(uc_slots_bucket(slots, uc_slots_after(slots, home)));
	}
}

void
uc_table_merge(UcTable *table, const UcKey *key, const UcView *view)
{
	UcPool *pool = &table->pool;
	UcWord *word = view->count > QUEUED_COUPONS ? uc_table_word(table, key) : NULL;

	if (view->dense != NULL)
	{
		assert(word != NULL);
		uc_dense_merge(pool->host, pool->params, uc_pool_densify(pool, word), view->params,
					   view->dense);
		return;
	}
	for (uint32_t i = 0; i < view->count; i++)
	{
		UcCoupon coupon =
			uc_coupon_narrow(view->coupons[i], view->params.width, pool->params.width);

		uc_poll_at(pool->host, i);
		if (word != NULL)
			uc_pool_add(pool, word, coupon, pool->params.width);
		else
			uc_table_add(table, key, coupon);
	}
}
