/*
 * Growing and releasing buffers.
 */
#include "core/base/buffer.h"

#define MIN_CAPACITY 64

/* A buffer doubles while it is small, then grows by half, and at last by a fixed step. */
#define DOUBLE_BELOW ((size_t) 256 << 10)
#define MAX_STEP ((size_t) 32 << 20)

void
uc_buffer_set_capacity(UcHost *host, UcBuffer *buffer, size_t capacity)
{
	buffer->data = uc_resize(host, buffer->data, buffer->capacity, capacity);
	buffer->capacity = capacity;
}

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

void
uc_buffer_trim(UcHost *host, UcBuffer *buffer)
{
	if (buffer->size > 0 && buffer->size < buffer->capacity)
		uc_buffer_set_capacity(host, buffer, buffer->size);
}

void
uc_buffer_free(UcHost *host, UcBuffer *buffer)
{
	uc_free(host, buffer->data, buffer->capacity);
	*buffer = (UcBuffer){0};
}
