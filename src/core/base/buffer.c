/*
 * Growing and releasing buffers.
 */
#include "core/base/buffer.h"

/* A cache line. Anything smaller would soon have to grow again. */
#define MIN_CAPACITY 64

/* A buffer doubles while it is small, then grows by half, and at last by a fixed step. */
#define DOUBLE_BELOW ((size_t) 256 << 10)
#define MAX_STEP ((size_t) 32 << 20)

void
uc_buffer_set_capacity(UcHost *host, UcBuffer *buffer, size_t capacity)
{
	assert(capacity > 0 && capacity >= buffer->size);
	buffer->data = uc_resize(host, buffer->data, buffer->capacity, capacity);
	buffer->capacity = capacity;
}

/* The slow path of uc_buffer_reserve. The bytes may move. */
void
uc_buffer_grow(UcHost *host, UcBuffer *buffer, size_t more)
{
	size_t capacity = buffer->capacity;
	size_t step = capacity < DOUBLE_BELOW ? capacity : uc_min(capacity / 2, MAX_STEP);

	/* Near the host's limit, take less spare room, so that it is not the cause of a failure. */
	capacity += uc_min(step, uc_headroom(host) / 4);
	uc_buffer_set_capacity(host, buffer,
						   uc_max(uc_max(capacity, MIN_CAPACITY), buffer->size + more));
}

/* Gives back the room beyond the size, unless the buffer is empty. */
void
uc_buffer_trim(UcHost *host, UcBuffer *buffer)
{
	if (buffer->size > 0 && buffer->size < buffer->capacity)
		uc_buffer_set_capacity(host, buffer, buffer->size);
}

/* Leaves the buffer empty, and ready for use. */
void
uc_buffer_free(UcHost *host, UcBuffer *buffer)
{
	uc_free(host, buffer->data, buffer->capacity);
	*buffer = (UcBuffer){0};
}
