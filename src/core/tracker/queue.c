/*
 * Growing, shrinking and editing a queue.
 */
#include "core/tracker/tracker.h"

/* An empty queue keeps this much, so that a key that is there can be counted in full memory. */
#define MIN_CAPACITY 128

_Static_assert(UC_MAX_KEY_BYTES < 1 << UC_EVENT_LENGTH_BITS, "an event has room for any length");

/* The least capacity for so many bytes. Powers of two are easy to reuse. */
static size_t
capacity_for(size_t bytes)
{
	return (size_t) 2 << uc_highest_bit(uc_max(bytes, MIN_CAPACITY) - 1);
}

bool
uc_queue_resize(UcQueue *queue, size_t bytes)
{
	UcOffset memory = uc_region.allocate(capacity_for(bytes));

	if (memory == 0)
		return false;
	memcpy(uc_region_at(memory), uc_region_at(queue->memory), uc_queue_size(queue));
	uc_queue_free(queue);
	queue->memory = memory;
	queue->capacity = (uint32_t) capacity_for(bytes);
	return true;
}

UcSpan
uc_queue_events(const UcQueue *queue, UcMark from)
{
	size_t skipped = (size_t) (uc_max(from.bytes, queue->start.bytes) - queue->start.bytes);

	assert(skipped <= uc_queue_size(queue));
	return (UcSpan){(const uint8_t *) uc_region_at(queue->memory) + skipped,
					uc_queue_size(queue) - skipped};
}

bool
uc_queue_blank(UcQueue *queue, const UcKey *key)
{
	UcSpan events = uc_queue_events(queue, queue->start);
	bool found = false;
	UcEvent event;

	while (uc_next_event(&events, &event))
	{
		if (event.coupon <= UC_TOMBSTONE || uc_key_compare(&event.key, key) != 0)
			continue;
		uc_store((uint8_t *) event.key.bytes - 4, UC_BLANK, 4);
		found = true;
	}
	return found;
}

void
uc_queue_drop(UcQueue *queue, UcMark mark)
{
	UcSpan rest = uc_queue_events(queue, mark);

	if (mark.bytes <= queue->start.bytes)
		return;
	memmove(uc_region_at(queue->memory), rest.data, rest.size);
	queue->start = mark;
	if (capacity_for(rest.size) != queue->capacity)
		uc_queue_resize(queue, rest.size);
}

void
uc_queue_free(UcQueue *queue)
{
	if (queue->memory != 0)
		uc_region.release(queue->memory);
}
