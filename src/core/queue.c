/*
 * Queueing a table's rows, and applying them in stages: request the buckets, find
 * the words, and leave the rows that those have no room for to the backlog.
 */
#include "table.h"

#include <assert.h>

#include "backlog.h"
#include "lane.h"

#define FIRST_QUEUE_ROWS 4
#define MAX_QUEUE_ROWS UC_BACKLOG_ROWS
#define BURST_ROWS 32
#define MAX_QUEUED_KEY_BYTES 32768

/* Starts loading the buckets of the latest rows. */
static void
request_buckets(UcLane *lane)
{
	UcSlots slots = lane->slots;
	UcQueued *end = lane->queue + lane->queued;

	if (slots.buckets == 0)
		return;
	for (UcQueued *row = lane->queue + lane->requested; row < end; row++)
	{
		row->bucket = uc_slots_home(&slots, row->tag);
		uc_prefetch(uc_slots_bucket(&slots, row->bucket));
	}
	lane->requested = lane->queued;
}

/*
 * A row whose bucket is full stays in the queue to try the next one, which has
 * time to load meanwhile. That is what makes a table this full affordable.
 */
UC_ALWAYS_INLINE void
apply_narrow(UcTable *table, unsigned width)
{
	UcLane *lane = &table->narrow;
	UcSlots slots = lane->slots; /* a copy can live in registers */
	const UcQueued *end = lane->queue + lane->queued;
	UcQueued *kept = lane->queue;
	UcBacklogRow backlog[UC_BACKLOG_ROWS];
	UcBacklogRow *deferred = backlog;

	for (const UcQueued *row = lane->queue; row < end; row++)
	{
		UcBucket *bucket = uc_slots_bucket(&slots, row->bucket);
		uint32_t candidates = uc_bucket_candidates(bucket, row->tag);

		if (uc_likely(candidates != 0))
			deferred = uc_backlog_offer(
				&table->pool, deferred,
				uc_slots_claim(&slots, bucket, uc_bucket_first(candidates), row->tag), row->coupon,
				width);
		else
		{
			*kept = *row;
			kept->bucket = uc_slots_after(&slots, kept->bucket);
			uc_prefetch(uc_slots_bucket(&slots, kept++->bucket));
		}
	}
	lane->slots = slots;
	lane->queued = (uint32_t) (kept - lane->queue);
	uc_backlog_apply(&table->pool, backlog, (size_t) (deferred - backlog));
}

/* Reads the key at *cursor in queued_keys, and moves past it. */
static UcSpan
next_queued_key(const uint8_t **cursor)
{
	UcSpan key = {*cursor + sizeof(uint32_t), uc_load(*cursor, sizeof(uint32_t))};

	*cursor = key.data + key.size;
	return key;
}

/* Starts loading the record that each queued wide key most likely has. */
static void
request_records(const UcTable *table)
{
	const UcLane *lane = &table->wide;
	size_t usual_length = table->queued_keys.size / lane->queued - sizeof(uint32_t);
	uint32_t references[MAX_QUEUE_ROWS];
	uint32_t count = 0;

	for (const UcQueued *row = lane->queue; row < lane->queue + lane->queued; row++)
	{
		const UcBucket *bucket = uc_slots_bucket(&lane->slots, row->bucket);
		uint32_t candidates = uc_bucket_candidates(bucket, row->tag);

		if (uc_unlikely(candidates == 0))
		{
			uc_prefetch(uc_slots_bucket(&lane->slots, uc_slots_after(&lane->slots, row->bucket)));
			continue;
		}
		references[count] = bucket->values[uc_bucket_first(candidates)];
		count += references[count] != 0;
	}
	for (uint32_t i = 0; i < count; i++)
		uc_arena_prefetch(&table->arena, references[i], usual_length);
}

static void
apply_wide(UcTable *table)
{
	UcLane *lane = &table->wide;
	const uint8_t *keys = table->queued_keys.data;
	UcBacklogRow backlog[UC_BACKLOG_ROWS];
	UcBacklogRow *deferred = backlog;

	request_records(table);
	for (const UcQueued *row = lane->queue; row < lane->queue + lane->queued; row++)
		deferred = uc_backlog_offer(&table->pool, deferred,
									uc_wide_word(table, row->tag, next_queued_key(&keys)),
									row->coupon, table->pool.params.width);
	lane->queued = 0;
	table->queued_keys.size = 0;
	uc_backlog_apply(&table->pool, backlog, (size_t) (deferred - backlog));
}

/* Applies the queue, though narrow rows may be left for another time. */
static void
flush_lane(UcTable *table, UcLane *lane)
{
	uc_poll(table->pool.host);

	/* The backlog points into the slots, so they must not move meanwhile. */
	uc_lane_reserve(table, lane, 0);
	request_buckets(lane);
	if (lane == &table->wide)
		apply_wide(table);
	else if (table->pool.params.width == 2)
		apply_narrow(table, 2);
	else
		apply_narrow(table, table->pool.params.width);
	lane->requested = lane->pause_at = lane->queued;
}

void
uc_table_flush(UcTable *table)
{
	while (table->narrow.queued > 0)
		flush_lane(table, &table->narrow);
	if (table->wide.queued > 0)
		flush_lane(table, &table->wide);
}

void
uc_table_make_room(UcTable *table, UcLane *lane)
{
	while (lane->queued == MAX_QUEUE_ROWS)
		flush_lane(table, lane);
	if (lane->queued == lane->capacity)
	{
		uint32_t capacity = (uint32_t) uc_max(2 * (uint64_t) lane->capacity, FIRST_QUEUE_ROWS);

		lane->queue = uc_resize(table->pool.host, lane->queue, lane->capacity * sizeof(UcQueued),
								capacity * sizeof(UcQueued));
		lane->capacity = capacity;
	}
	request_buckets(lane);
	lane->pause_at = (uint32_t) uc_min(lane->queued + BURST_ROWS, lane->capacity);
}

void
uc_table_add_wide(UcTable *table, const UcKey *key, UcCoupon coupon)
{
	uint8_t room[UC_HEAD_BYTES];
	UcSpan bytes = {uc_key_bytes(key, room), key->length};
	uint8_t *copy;

	assert(key->length <= UC_MAX_KEY_BYTES);

	if (table->queued_keys.size > MAX_QUEUED_KEY_BYTES)
		flush_lane(table, &table->wide);
	if (table->wide.queued == table->wide.pause_at)
		uc_table_make_room(table, &table->wide);

	copy = uc_buffer_extend(table->pool.host, &table->queued_keys, sizeof(uint32_t) + bytes.size);
	uc_store(copy, bytes.size, sizeof(uint32_t));
	memcpy(copy + sizeof(uint32_t), bytes.data, bytes.size);
	table->wide.queue[table->wide.queued++] =
		(UcQueued){.coupon = coupon, .tag = uc_wide_tag(bytes)};
}
