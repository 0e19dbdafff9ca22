/*
 * Finding keys, and applying queued rows.
 */
#include "table.h"

#include <assert.h>

#define FIRST_QUEUE_ROWS 4
#define MAX_QUEUE_ROWS 256 /* their buckets fill a third of a level 1 cache */
#define MAX_QUEUED_KEY_BYTES 32768

/* Rows whose word is full sort after all size classes. */
#define FULL_WORD UC_CLASSES

/* The rows of a flush that could not be added to the word itself. */
typedef struct Backlog
{
	uint32_t count;
	UcWord *words[MAX_QUEUE_ROWS];
	UcCoupon coupons[MAX_QUEUE_ROWS];
} Backlog;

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

/* Finding a key's word. Both lanes must have room for a new key. */

UC_ALWAYS_INLINE UcWord *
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

static uint32_t
wide_tag(UcSpan key)
{
	return (uint32_t) (XXH3_64bits_withSeed(key.data, key.size, uc_table_secret) >> 32);
}

static UcWord *
wide_word(UcTable *table, uint32_t tag, UcSpan key)
{
	UcSlots *slots = &table->wide.slots;

	for (uint32_t number = uc_slots_home(slots, tag);; number = uc_slots_after(slots, number))
	{
		UcBucket *bucket = uc_slots_bucket(slots, number);

		for (uint32_t left = uc_bucket_candidates(bucket, tag); left != 0; left &= left - 1)
		{
			uint32_t *reference = uc_slots_claim(slots, bucket, uc_bucket_first(left), tag);
			UcSpan found;

			if (*reference == 0)
			{
				*reference = uc_arena_add(table->pool.host, &table->arena, key.data, key.size);
				return uc_arena_word(&table->arena, *reference);
			}
			found = uc_arena_key(&table->arena, *reference);
			if (found.size == key.size && memcmp(found.data, key.data, key.size) == 0)
				return uc_arena_word(&table->arena, *reference);
		}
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
		uc_slots_reserve(table->pool.host, &table->narrow.slots, 1);
		return narrow_word(&table->narrow.slots, tag);
	}
	uc_slots_reserve(table->pool.host, &table->wide.slots, 1);
	return wide_word(table, wide_tag(bytes), bytes);
}

/* The stages of a flush. */

UC_ALWAYS_INLINE void
add_or_defer(UcPool *pool, Backlog *backlog, UcWord *word, UcCoupon coupon, unsigned width)
{
	backlog->words[backlog->count] = word;
	backlog->coupons[backlog->count] = coupon;
	backlog->count += !uc_word_add(word, coupon, width);

	/* A slot whose word is still 0 would be taken for an empty one. */
	if (uc_unlikely(*word == 0))
		uc_pool_promote(pool, word);
}

/*
 * Applies the backlog in order of size class, so that the same branches are
 * taken many times in a row. The order is only a hint: a row may find that an
 * earlier one has promoted its key.
 */
UC_ALWAYS_INLINE void
apply_backlog(UcPool *pool, const Backlog *backlog, unsigned width)
{
	uint8_t classes[MAX_QUEUE_ROWS];
	uint16_t order[MAX_QUEUE_ROWS];
	uint16_t starts[FULL_WORD + 2] = {0};
	uint32_t references;

	for (uint32_t i = 0; i < backlog->count; i++)
	{
		UcWord word = *backlog->words[i];

		classes[i] = uc_word_is_reference(word) ? uc_pool_page(pool, word)->size_class : FULL_WORD;
		starts[classes[i] + 1]++;
	}
	for (unsigned size_class = 0; size_class < FULL_WORD; size_class++)
		starts[size_class + 1] += starts[size_class];
	references = starts[FULL_WORD];
	for (uint32_t i = 0; i < backlog->count; i++)
		order[starts[classes[i]]++] = (uint16_t) i;

	for (uint32_t n = 0; n < references; n++)
		uc_form_prefetch(pool->params, classes[order[n]],
						 uc_pool_form(pool, *backlog->words[order[n]]), backlog->coupons[order[n]],
						 width);
	for (uint32_t n = 0; n < backlog->count; n++)
		uc_pool_add(pool, backlog->words[order[n]], backlog->coupons[order[n]], width);
}

static UcSpan
queued_key(const UcTable *table, uint32_t row)
{
	uint32_t start = row > 0 ? table->wide.queue[row - 1].key_end : 0;

	return (UcSpan){table->queued_keys.data + start, table->wide.queue[row].key_end - start};
}

/* Starts loading the record that each queued wide key most likely has. */
static void
prefetch_records(const UcTable *table)
{
	const UcLane *lane = &table->wide;

	for (uint32_t i = 0; i < lane->queued; i++)
	{
		uint32_t tag = lane->queue[i].tag;
		uint32_t home = uc_slots_home(&lane->slots, tag);
		const UcBucket *bucket = uc_slots_bucket(&lane->slots, home);
		uint32_t candidates = uc_bucket_candidates(bucket, tag);

		if (candidates == 0)
			uc_prefetch(uc_slots_bucket(&lane->slots, uc_slots_after(&lane->slots, home)));
		else if (bucket->values[uc_bucket_first(candidates)] != 0)
			uc_arena_prefetch(&table->arena, bucket->values[uc_bucket_first(candidates)],
							  queued_key(table, i).size);
	}
}

UC_ALWAYS_INLINE void
apply_queue(UcTable *table, UcLane *lane, unsigned width)
{
	const UcQueued *rows = lane->queue;
	uint32_t count = lane->queued;
	Backlog backlog;

	backlog.count = 0;
	if (lane == &table->narrow)
	{
		UcSlots slots = lane->slots; /* a copy can live in registers */

		for (uint32_t i = 0; i < count; i++)
			add_or_defer(&table->pool, &backlog, narrow_word(&slots, rows[i].tag), rows[i].coupon,
						 width);
		lane->slots = slots;
	}
	else
	{
		prefetch_records(table);
		for (uint32_t i = 0; i < count; i++)
			add_or_defer(&table->pool, &backlog,
						 wide_word(table, rows[i].tag, queued_key(table, i)), rows[i].coupon,
						 width);
		table->queued_keys.size = 0;
	}
	apply_backlog(&table->pool, &backlog, width);
}

static void
flush_lane(UcTable *table, UcLane *lane)
{
	if (lane->queued == 0)
		return;
	uc_poll(table->pool.host);

	/* The backlog points into the slots, so they must not move meanwhile. */
	uc_slots_reserve(table->pool.host, &lane->slots, lane->queued);
	if (table->pool.params.width == 2)
		apply_queue(table, lane, 2);
	else if (table->pool.params.width == 4)
		apply_queue(table, lane, 4);
	else
		apply_queue(table, lane, 8);
	lane->queued = 0;
}

void
uc_table_flush(UcTable *table)
{
	flush_lane(table, &table->narrow);
	flush_lane(table, &table->wide);
}

/* Queueing. */

void
uc_table_make_room(UcTable *table, UcLane *lane)
{
	uint32_t capacity = (uint32_t) uc_max(2 * (uint64_t) lane->capacity, FIRST_QUEUE_ROWS);

	if (capacity > MAX_QUEUE_ROWS)
	{
		flush_lane(table, lane);
		return;
	}
	lane->queue = uc_resize(table->pool.host, lane->queue, lane->capacity * sizeof(UcQueued),
							capacity * sizeof(UcQueued));
	lane->capacity = capacity;
}

void
uc_table_add_wide(UcTable *table, const UcKey *key, UcCoupon coupon)
{
	uint8_t room[UC_HEAD_BYTES];
	UcSpan bytes = {uc_key_bytes(key, room), key->length};

	assert(key->length <= UC_MAX_KEY_BYTES);

	if (table->queued_keys.size > MAX_QUEUED_KEY_BYTES)
		flush_lane(table, &table->wide);
	if (table->wide.queued == table->wide.capacity)
		uc_table_make_room(table, &table->wide);

	memcpy(uc_buffer_extend(table->pool.host, &table->queued_keys, bytes.size), bytes.data,
		   bytes.size);
	uc_lane_push(&table->wide, (UcQueued){.coupon = coupon,
										  .tag = wide_tag(bytes),
										  .key_end = (uint32_t) table->queued_keys.size});
}

void
uc_table_merge(UcTable *table, const UcKey *key, const UcView *view)
{
	UcPool *pool = &table->pool;

	if (view->dense != NULL)
	{
		uc_dense_merge(pool->host, pool->params, uc_pool_densify(pool, uc_table_word(table, key)),
					   view->params, view->dense);
		return;
	}
	for (uint32_t i = 0; i < view->count; i++)
		uc_table_add(table, key,
					 uc_coupon_narrow(view->coupons[i], view->params.width, pool->params.width));
}
