/*
 * Growing and releasing buffers.
 */
#include "core/base/buffer.h"

#define MIN_CAPACITY 64

/* Past this, doubling would hold far more memory than it saves in copies. */
#define MAX_STEP ((size_t) 32 << 20)

static void
set_capacity(UcHost *host, UcBuffer *buffer, size_t capacity)
{
	buffer->data = uc_resize(host, buffer->data, buffer->capacity, capacity);
	buffer->capacity = capacity;
}

void
uc_buffer_grow(UcHost *host, UcBuffer *buffer, size_t more)
{
	size_t stepped = buffer->capacity + uc_min(buffer->capacity, MAX_STEP);

	set_capacity(host, buffer, uc_max(uc_max(stepped, MIN_CAPACITY), buffer->size + more));
}

void
uc_buffer_trim(UcHost *host, UcBuffer *buffer)
{
	if (buffer->size > 0 && buffer->size < buffer->capacity)
		set_capacity(host, buffer, buffer->size);
}

void
uc_buffer_free(UcHost *host, UcBuffer *buffer)
{
	uc_free(host, buffer->data, buffer->capacity);
	*buffer = (UcBuffer){0};
}
