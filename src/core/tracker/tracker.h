/*
 * The engine's part of a tracker: partitions of keys, a counter for each key, and queues of events.
 * They live in one region of memory, which all processes share.
 *
 * The rest of the engine may be left by longjmp at any allocation, and its objects are then
 * thrown away (core/base/host.h). A tracker must outlive the call that fails, so in this folder an
 * allocation fails by returning 0, and every operation either succeeds or changes no answer.
 */
#ifndef UC_TRACKER_H
#define UC_TRACKER_H

#include "core/sketch/view.h"
#include "core/table/table.h"

/* An offset into the region, in units of 8 bytes, or 0 for none. */
typedef uint32_t UcOffset;

#define UC_REGION_UNIT 8
#define UC_MAX_REGION_BYTES ((uint64_t) UC_REGION_UNIT << 32)

typedef struct UcRegion
{
	uint8_t *start;
	size_t size;
	UcOffset (*allocate)(size_t size); /* returns 0 if there is no room */
	void (*release)(UcOffset offset);
} UcRegion;

/* A process has one region. Whoever provides the memory fills this in. */
extern UcRegion uc_region;

static inline void *
uc_region_at(UcOffset offset)
{
	return uc_region.start + (size_t) offset * UC_REGION_UNIT;
}

/* Returns zeroed memory and adds its size to "account", or returns 0. */
static inline UcOffset
uc_region_allocate(size_t *account, size_t size)
{
	UcOffset offset = uc_region.allocate(size);

	if (offset != 0)
	{
		memset(uc_region_at(offset), 0, size);
		*account += size;
	}
	return offset;
}

/* Frees memory, if the offset is not 0, and takes its size off "account". */
static inline void
uc_region_free(size_t *account, UcOffset offset, size_t size)
{
	if (offset != 0)
	{
		uc_region.release(offset);
		*account -= size;
	}
}

/*
 * A counter: what a tracker knows of one key, in 40 bits and the memory that they refer to.
 *
 *     [ kind:8 | payload:32 ]
 *
 * Without a window a counter is one sketch. Its payload is up to two coupons, or the offset of a
 * form (core/sketch/form.h).
 *
 * With a window, time is a number of steps, and a counter must answer for all steps from any
 * "first" one on. Most keys have few coupons, and those are *stamped*: each is kept once, with the
 * latest step in which it was seen, and counts while that step is in the window. So a change of
 * step costs nothing, and neither does a larger number of steps.
 *
 * Registers cannot be stamped, and a long list would be slow to count. So a key that outgrows
 * its list gets *suffix sketches*: for each step of the window, a sketch of all events since that
 * step began. The one for the window's first step answers.
 *
 * The first step that callers pass must never fall.
 */

/* A counter of 0 is empty, and no other is. */
typedef uint64_t UcCounter;

#define UC_COUNTER_BITS 40

/* No counter has this kind, so their owner can use it to tell them from its own values. */
#define UC_FOREIGN_KIND 1

/* The most steps that a window has before its current one. */
#define UC_MAX_STEPS 24

/* A stamp has seven bits, and 0 marks an empty place. So this many steps can have stamps. */
#define UC_STAMPS 127

/* What the counters of one partition have in common. */
typedef struct UcCounters
{
	UcParams params;
	int64_t steps; /* before the current one; 0 if there is no window */
	int64_t base;  /* the step whose stamp is 1; no later than the window's first */
	size_t bytes;  /* that they hold in the region */
} UcCounters;

/* An id's coupon, and where it falls in the window. Without a window, both steps are 0. */
typedef struct UcUpdate
{
	UcCoupon coupon;
	int64_t step;  /* at least "first", and less than base + UC_STAMPS */
	int64_t first; /* of the window */
} UcUpdate;

typedef enum UcOutcome
{
	UC_KNOWN,	 /* the key's sketch for that very step is known to have the id already */
	UC_NEW,		 /* it does not, or may not */
	UC_NO_MEMORY /* nothing has changed */
} UcOutcome;

UcOutcome uc_counter_add(UcCounters *counters, UcCounter *counter, const UcUpdate *update);

/*
 * Adds all of a sketch in the update's step. The update's own coupon is ignored. Returns false if
 * memory runs out, and may then have added a part.
 */
bool uc_counter_merge(UcCounters *counters, UcCounter *counter, UcUpdate update, UcHost *host,
					  const UcView *view);

/* The estimate for the steps from "first" on. It may be cached in the counter's memory. */
int64_t uc_counter_estimate(const UcCounters *counters, UcCounter counter, int64_t first);

/* The registers of the sketch of one step, if that is dense and the counter's latest, or NULL. */
const uint8_t *uc_counter_registers(UcCounter counter, int64_t step);

/*
 * Drops what is older than "first", and restamps the rest for that step as the base. The caller
 * sets the base once it has done this to every counter. It needs no memory.
 */
UcCounter uc_counter_expire(UcCounters *counters, UcCounter counter, int64_t first);

void uc_counter_free(UcCounters *counters, UcCounter counter);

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

/* Frees the keys and coupons that are older than "first". No answer depends on when it is done. */
void uc_partition_sweep(UcPartition *partition, int64_t first);

/*
 * A queue: the events of one partition that are not yet saved, oldest first.
 *
 *     event:  [ step:46 | length of the key:18 ] [ coupon:32 ] key
 *
 * Saving takes two steps, since it can fail. The events are copied, and a mark notes how far
 * they went. Once the copy is safe, the events before the mark are dropped.
 */

/* These two stand in an event for its coupon. Neither is a coupon of any width. */
#define UC_BLANK 0	   /* the key was forgotten later; only the step still counts */
#define UC_TOMBSTONE 1 /* the key is to be removed from all that was saved before */

typedef struct UcEvent
{
	UcKey key;
	UcCoupon coupon;
	int64_t step; /* of 46 bits, which is enough for any timestamp in seconds */
} UcEvent;

/* A place in a queue, by all that has ever come before it. */
typedef struct UcMark
{
	uint64_t bytes;
	uint64_t events;
} UcMark;

/* All zeros is an empty queue. */
typedef struct UcQueue
{
	UcOffset memory;
	uint32_t capacity; /* its owner stops adding events long before this could overflow */
	UcMark start;
	UcMark end;
} UcQueue;

#define UC_EVENT_HEADER_BYTES 12
#define UC_EVENT_LENGTH_BITS 18

/* The bytes of the events that wait. */
static inline size_t
uc_queue_size(const UcQueue *queue)
{
	return (size_t) (queue->end.bytes - queue->start.bytes);
}

/* Moves the events to new memory for so many bytes. Returns false if there is none. */
bool uc_queue_resize(UcQueue *queue, size_t bytes);

/*
 * Writes an event after the queue's end, or returns false if there is no memory. Its cache miss
 * then overlaps those by which the caller finds out whether the event is new.
 */
static inline bool
uc_queue_stage(UcQueue *queue, const UcEvent *event)
{
	size_t bytes = uc_queue_size(queue) + UC_EVENT_HEADER_BYTES + event->key.length + UC_HEAD_BYTES;
	uint8_t *to;

	if (uc_unlikely(bytes > queue->capacity) && !uc_queue_resize(queue, bytes))
		return false;
	to = (uint8_t *) uc_region_at(queue->memory) + uc_queue_size(queue);
	uc_store(to, (uint64_t) event->step << UC_EVENT_LENGTH_BITS | event->key.length, 8);
	uc_store(to + 8, event->coupon, 4);
	uc_key_put(to + UC_EVENT_HEADER_BYTES, &event->key);
	return true;
}

/* Makes the event that has just been staged the queue's last. */
static inline void
uc_queue_append(UcQueue *queue, const UcEvent *event)
{
	queue->end.bytes += UC_EVENT_HEADER_BYTES + event->key.length;
	queue->end.events++;
}

/* The events from a mark on, or all if that is before them. Valid until the queue changes. */
UcSpan uc_queue_events(const UcQueue *queue, UcMark from);

/* Takes the first event off some, or returns false if there is none. Its key lies among them. */
static inline bool
uc_next_event(UcSpan *events, UcEvent *event)
{
	int64_t word;

	if (events->size == 0)
		return false;
	word = (int64_t) uc_load(events->data, 8);
	event->step = word >> UC_EVENT_LENGTH_BITS;
	event->coupon = uc_load(events->data + 8, 4);
	event->key = uc_key_from_bytes(events->data + UC_EVENT_HEADER_BYTES,
								   (uint64_t) word & uc_low_mask(UC_EVENT_LENGTH_BITS));
	events->data += UC_EVENT_HEADER_BYTES + event->key.length;
	events->size -= UC_EVENT_HEADER_BYTES + event->key.length;
	return true;
}

/*
 * Blanks the coupons of a key's events, and returns whether there were any. So all events of a key
 * that has a tombstone are from after it, and they can be applied in any order.
 */
bool uc_queue_blank(UcQueue *queue, const UcKey *key);

/* Drops the events before a mark, if they are still there. It needs no memory. */
void uc_queue_drop(UcQueue *queue, UcMark mark);

/* Frees the memory of a queue that will not be used again. */
void uc_queue_free(UcQueue *queue);

#endif
