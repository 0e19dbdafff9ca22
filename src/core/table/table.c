/*
 * Finding keys in the two lanes, and applying queued rows to them in stages: request
 * the buckets, find the handles, and leave rows whose handle is full to the backlog.
 */
#include "core/table/table.h"

#include "core/sketch/estimate.h"

/*
 * How full each lane may be, in percent. Slots are most of a narrow key's memory, but little
 * of a wide one's.
 */
#define NARROW_LOAD 93
#define WIDE_LOAD 75

/* The arena's pages grow to 64 kB, so the unused end of the last one is small. */
#define ARENA_OFFSET_BITS 14

/* A queue starts short, since hash aggregation may hold a table for each of many groups. */
#define FIRST_QUEUE_ROWS 4

/* The buckets of this many rows take 16 kB, so they stay in the level 1 cache. */
#define MAX_QUEUE_ROWS 256

/* Buckets are requested this many at a time: about as many misses as a processor can overlap. */
#define BURST_ROWS 32

/* Long keys flush their queue early, so that their copies stay in the cache too. */
#define MAX_QUEUED_KEY_BYTES 32768

/* A sketch of up to this many coupons is merged as that many rows, through the queue. */
#define QUEUED_COUPONS 4

void
uc_table_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family)
{
	*table = (UcTable){
		.host = host,
		.params = params,
		.narrow_keys = uc_family_narrow_keys(key_family),
	};
	uc_arena_init(&table->arena, uc_family_length(key_family), ARENA_OFFSET_BITS);
	uc_pool_init(&table->pool, host, params, 0);
}

/* Frees all but the narrow slots, the arena and the pool, which have the keys and sketches. */
static void
free_intake(UcTable *table)
{
	UcHost *host = table->host;

	uc_free(host, table->narrow.queue, table->narrow.capacity * sizeof(UcQueued));
	uc_free(host, table->wide.queue, table->wide.capacity * sizeof(UcQueued));
	uc_slots_free(host, &table->wide.slots);
	uc_buffer_free(host, &table->queued_keys);
	table->narrow = (UcLane){.slots = table->narrow.slots};
	table->wide = (UcLane){0};
}

void
uc_table_free(UcTable *table)
{
	free_intake(table);
	uc_slots_free(table->host, &table->narrow.slots);
	uc_arena_free(table->host, &table->arena);
	uc_pool_free(&table->pool);
}

/* Defragments the pool if it has many holes. That may move any form, so hold no pointer to one. */
static void
defragment_pool_if_due(UcTable *table)
{
	UcSlots *narrow = &table->narrow.slots;
	size_t step = 0;

	if (uc_likely(
			!uc_pool_is_fragmented(&table->pool, (size_t) narrow->used + table->wide.slots.used)))
		return;

	uc_pool_start_defragmenting(&table->pool);
	for (uint32_t number = 0; number < narrow->buckets; number++)
	{
		uc_poll_at(table->host, number);
		for (unsigned slot = 0; slot < UC_BUCKET_SLOTS; slot++)
			uc_pool_relocate(&table->pool, &uc_slots_bucket(narrow, number)->values[slot]);
	}
	for (uint32_t record = uc_arena_next(&table->arena, 0); record != 0;
		 record = uc_arena_next(&table->arena, record))
	{
		uc_poll_at(table->host, step++);
		uc_pool_relocate(&table->pool, uc_arena_handle(&table->arena, record));
	}
	uc_pool_end_defragmenting(&table->pool);
}

/*
 * The backlog: the rows of one flush that their keys' handles had no room for. They are applied
 * together, a size class at a time, so that the forms load side by side and the same branches are
 * taken many times in a row.
 */

typedef struct BacklogRow
{
	UcHandle *handle;
	UcCoupon coupon;

	/* For apply_backlog. */
	struct BacklogRow *next; /* of the same class */
	uint8_t *form;
	UcHandle reference; /* what the handle was when the form was looked up */
} BacklogRow;

/* Adds a coupon to a handle, or else to the backlog at "end". Returns the new end. */
UC_ALWAYS_INLINE BacklogRow *
add_or_defer(UcPool *pool, BacklogRow *end, UcHandle *handle, UcCoupon coupon, unsigned width)
{
	end->handle = handle;
	end->coupon = coupon;
	end += !uc_handle_add(handle, coupon, width);

	/* A slot whose handle is still 0 would be taken for an empty one. */
	if (width > 2 && *handle == 0)
		uc_pool_promote(pool, handle);
	return end;
}

/* Sorts the rows into a list for each class, starts loading all forms, and applies the lists. */
UC_ALWAYS_INLINE void
apply_backlog_of_width(UcTable *table, BacklogRow *rows, const BacklogRow *end, unsigned width)
{
	UcPool *pool = &table->pool;
	UcParams params = table->params;
	BacklogRow *lists[UC_CLASSES] = {0};
	BacklogRow *full_handles = NULL; /* the rows whose key has no form yet */
	uint64_t present = 0;			 /* a bit for each class that has rows */

	for (BacklogRow *row = rows; row < end; row++)
	{
		UcHandle handle = *row->handle;
		BacklogRow **list = &full_handles;

		if (uc_likely(uc_handle_is_reference(handle)))
		{
			unsigned size_class = uc_pool_class(pool, handle);

			row->form = uc_pool_form(pool, handle);
			row->reference = handle;
			present |= UINT64_C(1) << size_class;
			list = &lists[size_class];
		}
		row->next = *list;
		*list = row;
	}

	for (uint64_t left = present; left != 0; left &= left - 1)
	{
		unsigned size_class = uc_lowest_bit(left);

		for (const BacklogRow *row = lists[size_class]; row != NULL; row = row->next)
			uc_touch_prefetch(uc_form_touch(params, size_class, row->form, row->coupon, width));
	}
	for (const BacklogRow *row = full_handles; row != NULL; row = row->next)
		uc_pool_add(pool, row->handle, row->coupon, width);

	for (uint64_t left = present; left != 0; left &= left - 1)
	{
		unsigned size_class = uc_lowest_bit(left);

		/* An earlier row may have promoted the key out of the form that was found. */
		for (const BacklogRow *row = lists[size_class]; row != NULL; row = row->next)
			if (uc_unlikely(*row->handle != row->reference ||
							!uc_form_add(params, size_class, row->form, row->coupon, width)))
				uc_pool_add(pool, row->handle, row->coupon, width);
	}
}

/* Adds the coupons of a backlog to their keys' sketches. */
static void
apply_backlog(UcTable *table, BacklogRow *rows, const BacklogRow *end)
{
	if (table->params.width == 2)
		apply_backlog_of_width(table, rows, end, 2);
	else
		apply_backlog_of_width(table, rows, end, table->params.width);
}

/* Finding keys. */

/* Makes enough room for "more" new keys, even if every queued row is a new key too. */
static inline void
reserve_slots(UcTable *table, UcLane *lane, uint32_t more)
{
	uint32_t buckets = lane->slots.buckets;

	uc_slots_reserve(table->host, &lane->slots, lane->queued + more,
					 lane == &table->narrow ? NARROW_LOAD : WIDE_LOAD);
	if (lane->slots.buckets != buckets)
		lane->requested = 0;
}

/*
 * Finds a key's handle at once, without applying the queued rows. The lane must have room for a new
 * key, which gets a handle of 0. Because 0 also marks an empty slot, the caller must then make the
 * handle non-zero before the next search.
 */
UC_ALWAYS_INLINE UcHandle *
find_handle(UcTable *table, UcLane *lane, uint32_t tag, UcSpan key)
{
	UcSlots *slots = &lane->slots;

	assert(uc_slots_have_room(slots));
	for (uint32_t number = uc_slots_home(slots, tag);; number = uc_slots_after(slots, number))
	{
		UcBucket *bucket = uc_slots_bucket(slots, number);

		for (uint32_t left = uc_bucket_candidates(bucket, tag); left != 0;
			 left = uc_bucket_without_first(left))
		{
			uint32_t *value = uc_slots_claim(slots, bucket, uc_bucket_first(left), tag);
			UcSpan found;

			/* A narrow key is known by its tag alone, and its slot holds the handle itself. */
			if (lane == &table->narrow)
				return value;
			if (*value == 0)
			{
				*value = uc_arena_add(table->host, &table->arena, key, (UcSpan){0});
				return uc_arena_handle(&table->arena, *value);
			}
			found = uc_arena_key(&table->arena, *value);
			if (found.size == key.size &&
				uc_common_prefix(found.data, key.data, key.size) == key.size)
				return uc_arena_handle(&table->arena, *value);
		}
	}
}

/* Returns the lane that a key takes, and sets its tag there. */
static inline UcLane *
choose_lane(UcTable *table, const UcKey *key, uint32_t *tag)
{
	uint8_t room[UC_HEAD_BYTES];

	if (uc_table_narrow_tag(table, key, tag))
		return &table->narrow;
	*tag = uc_secret_hash((UcSpan){uc_key_bytes(key, room), key->length});
	return &table->wide;
}

/* Queueing rows and applying them. */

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
 * Applies the narrow lane's queue. A row whose bucket is full stays in it to try the next one,
 * which has time to load meanwhile. That is what makes a table this full affordable.
 */
UC_ALWAYS_INLINE void
apply_narrow(UcTable *table, unsigned width)
{
	UcLane *lane = &table->narrow;
	UcSlots slots = lane->slots; /* the compiler need not reload a local copy after each store */
	const UcQueued *end = lane->queue + lane->queued;
	UcQueued *kept = lane->queue;
	BacklogRow backlog[MAX_QUEUE_ROWS];
	BacklogRow *deferred = backlog;

	for (const UcQueued *row = lane->queue; row < end; row++)
	{
		UcBucket *bucket = uc_slots_bucket(&slots, row->bucket);
		uint32_t candidates = uc_bucket_candidates(bucket, row->tag);

		if (uc_likely(candidates != 0))
			deferred =
				add_or_defer(&table->pool, deferred,
							 uc_slots_claim(&slots, bucket, uc_bucket_first(candidates), row->tag),
							 row->coupon, width);
		else
		{
			*kept = *row;
			kept->bucket = uc_slots_after(&slots, kept->bucket);
			uc_prefetch(uc_slots_bucket(&slots, kept++->bucket));
		}
	}
	lane->slots = slots;
	lane->queued = (uint32_t) (kept - lane->queue);
	apply_backlog(table, backlog, deferred);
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

/* Applies all of the wide lane's queue. */
static void
apply_wide(UcTable *table)
{
	UcLane *lane = &table->wide;
	const uint8_t *keys = table->queued_keys.data;
	BacklogRow backlog[MAX_QUEUE_ROWS];
	BacklogRow *deferred = backlog;

	request_records(table);
	for (const UcQueued *row = lane->queue; row < lane->queue + lane->queued; row++)
	{
		UcSpan key = {keys + sizeof(uint32_t), uc_load(keys, sizeof(uint32_t))};

		deferred = add_or_defer(&table->pool, deferred, find_handle(table, lane, row->tag, key),
								row->coupon, table->params.width);
		keys = key.data + key.size;
	}
	lane->queued = 0;
	table->queued_keys.size = 0;
	apply_backlog(table, backlog, deferred);
}

/* Applies the queue. A narrow row whose bucket is full stays in it for the next flush. */
static void
flush_lane(UcTable *table, UcLane *lane)
{
	uc_poll(table->host);

	assert(lane->queued > 0 && lane->queued <= MAX_QUEUE_ROWS);

	/* The backlog points into the slots, so they must not move meanwhile. */
	reserve_slots(table, lane, 0);
	request_buckets(lane);
	if (lane == &table->wide)
		apply_wide(table);
	else if (table->params.width == 2)
		apply_narrow(table, 2);
	else
		apply_narrow(table, table->params.width);
	lane->requested = lane->pause_at = lane->queued;
	defragment_pool_if_due(table);
}

void
uc_table_make_room(UcTable *table, UcLane *lane)
{
	while (lane->queued == MAX_QUEUE_ROWS)
		flush_lane(table, lane);
	if (lane->queued == lane->capacity)
	{
		uint32_t capacity = (uint32_t) uc_max(2 * (uint64_t) lane->capacity, FIRST_QUEUE_ROWS);

		lane->queue = uc_resize(table->host, lane->queue, lane->capacity * sizeof(UcQueued),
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

	copy = uc_buffer_extend(table->host, &table->queued_keys, sizeof(uint32_t) + bytes.size);
	uc_store(copy, bytes.size, sizeof(uint32_t));
	memcpy(copy + sizeof(uint32_t), bytes.data, bytes.size);
	table->wide.queue[table->wide.queued++] =
		(UcQueued){.coupon = coupon, .tag = uc_secret_hash(bytes)};
}

void
uc_table_merge(UcTable *table, const UcKey *key, const UcView *view)
{
	UcPool *pool = &table->pool;
	UcHandle *handle = NULL;

	assert(view->count > 0 && view->params.width >= table->params.width);

	defragment_pool_if_due(table);
	if (view->count > QUEUED_COUPONS)
	{
		uint8_t room[UC_HEAD_BYTES];
		uint32_t tag;
		UcLane *lane = choose_lane(table, key, &tag);

		reserve_slots(table, lane, 1);
		handle = find_handle(table, lane, tag, (UcSpan){uc_key_bytes(key, room), key->length});
	}
	if (view->dense != NULL)
	{
		assert(handle != NULL);
		uc_dense_merge(table->host, table->params, uc_pool_densify(pool, handle), view->params,
					   view->dense);
		return;
	}
	for (uint32_t i = 0; i < view->count; i++)
	{
		UcCoupon coupon =
			uc_coupon_narrow(view->coupons[i], view->params.width, table->params.width);

		uc_poll_at(table->host, i);
		if (handle != NULL)
			uc_pool_add(pool, handle, coupon, table->params.width);
		else
			uc_table_add(table, key, coupon);
	}
}

uint32_t
uc_table_finish(UcTable *table)
{
	uint32_t wide_count;

	while (table->narrow.queued > 0)
		flush_lane(table, &table->narrow);
	if (table->wide.queued > 0)
		flush_lane(table, &table->wide);
	wide_count = table->wide.slots.used;
	free_intake(table);
	return wide_count;
}

/*
 * Running tables. A sparse estimate needs only the count that the form keeps. Behind each dense
 * form lies its tally, which follows the registers one change at a time.
 */

void
uc_running_init(UcTable *table, UcHost *host, UcParams params, UcFamily key_family)
{
	uc_table_init(table, host, params, key_family);
	uc_pool_init(&table->pool, host, params, sizeof(UcTally));
}

/* Registers are a multiple of 16 bytes, so the tally is aligned. */
static UcTally *
tally_of(UcParams params, uint8_t *dense)
{
	return (UcTally *) (dense + uc_dense_bytes(params));
}

/* Adds a coupon, unless it is 0, to a key's sketch, and returns the estimate. */
static int64_t
add_and_estimate(UcPool *pool, UcParams params, UcHandle *handle, UcCoupon coupon)
{
	uint8_t *dense = uc_pool_registers(pool, *handle);

	if (coupon != 0 && dense != NULL)
		uc_tally_add_hash(tally_of(params, dense), params, dense,
						  uc_coupon_to_hash(coupon, params.width));
	else if (coupon != 0)
	{
		uc_pool_add(pool, handle, coupon, params.width);
		dense = uc_pool_registers(pool, *handle);
		if (dense != NULL)
			uc_tally_init(tally_of(params, dense), params, dense);
	}

	if (dense == NULL)
	{
		UcView view = uc_view_sparse(params, NULL, uc_pool_count(pool, *handle));

		return uc_estimate(&view);
	}
	return uc_tally_estimate(tally_of(params, dense), params);
}

void
uc_running_add(UcTable *table, const UcKey *keys, const UcCoupon *coupons, uint32_t count,
			   int64_t *estimates)
{
	UcPool *pool = &table->pool;
	UcParams params = table->params;
	UcLane *lanes[UC_RUNNING_ROWS];
	uint32_t tags[UC_RUNNING_ROWS];
	UcHandle *handles[UC_RUNNING_ROWS];
	UcTouch touches[UC_RUNNING_ROWS];
	uint32_t narrow = 0;
	uint32_t touched = 0;

	assert(count <= UC_RUNNING_ROWS);
	defragment_pool_if_due(table);

	/* With room for all the keys, their handles stay where they are. */
	for (uint32_t i = 0; i < count; i++)
	{
		lanes[i] = choose_lane(table, &keys[i], &tags[i]);
		narrow += lanes[i] == &table->narrow;
	}
	reserve_slots(table, &table->narrow, narrow);
	reserve_slots(table, &table->wide, count - narrow);
	for (uint32_t i = 0; i < count; i++)
	{
		const UcSlots *slots = &lanes[i]->slots;
		uint32_t home = uc_slots_home(slots, tags[i]);

		uc_prefetch(uc_slots_bucket(slots, home));
		uc_prefetch(uc_slots_bucket(slots, uc_slots_after(slots, home)));
	}

	for (uint32_t i = 0; i < count; i++)
	{
		uint8_t room[UC_HEAD_BYTES];
		UcSpan key = {uc_key_bytes(&keys[i], room), keys[i].length};
		UcHandle *handle = handles[i] = find_handle(table, lanes[i], tags[i], key);

		/*
		 * A new key's handle must not stay 0. No earlier row asks about this key, so its
		 * coupon can be added ahead of its turn. If the row has none, the key gets an empty form.
		 */
		if (*handle == 0 && coupons[i] != 0)
			uc_pool_add(pool, handle, coupons[i], params.width);
		else if (*handle == 0)
			uc_pool_promote(pool, handle);
		else if (uc_handle_is_reference(*handle))
			touches[touched++] =
				uc_form_touch(params, uc_pool_class(pool, *handle), uc_pool_form(pool, *handle),
							  coupons[i], params.width);
	}
	for (uint32_t i = 0; i < touched; i++)
		uc_touch_prefetch(touches[i]);
	for (uint32_t i = 0; i < count; i++)
		estimates[i] = add_and_estimate(pool, params, handles[i], coupons[i]);
}
