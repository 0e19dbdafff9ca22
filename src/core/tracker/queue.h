/*
 * A queue: the events of one partition that are not yet saved, oldest first.
 *
 *     event:  [ step:46 | length of the key:18 ] [ coupon:32 ] key
 *
 * Saving takes two steps, since it can fail. The events are copied, and a mark notes how far
 * they went. Once the copy is safe, the events before the mark are dropped.
 */
#ifndef UC_QUEUE_H
#define UC_QUEUE_H

#include "core/sketch/coupon.h"
#include "core/tracker/region.h"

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

/* The slow path of uc_queue_stage. */
bool uc_queue_grow(UcQueue *queue, size_t bytes);

/*
 * Writes an event after the queue's end, or returns false if there is no memory. Its cache miss
 * then overlaps those by which the caller finds out whether the event is new.
 */
static inline bool
uc_queue_stage(UcQueue *queue, const UcEvent *event)
{
	size_t bytes = uc_queue_size(queue) + UC_EVENT_HEADER_BYTES + event->key.length + UC_HEAD_BYTES;
	uint8_t *to;

	if (uc_unlikely(bytes > queue->capacity) && !uc_queue_grow(queue, bytes))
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
