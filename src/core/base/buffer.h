/*
 * A growable array of bytes. All zeros is an empty buffer.
 */
#ifndef UC_BUFFER_H
#define UC_BUFFER_H

#include "core/base/bytes.h"
#include "core/base/host.h"

typedef struct UcBuffer
{
	uint8_t *data;
	size_t size;
	size_t capacity;
} UcBuffer;

/* Bytes that belong to someone else. */
typedef struct UcSpan
{
	const uint8_t *data;
	size_t size;
} UcSpan;

void uc_buffer_grow(UcHost *host, UcBuffer *buffer, size_t more);

/* "capacity" is above 0, and at least the size. */
void uc_buffer_set_capacity(UcHost *host, UcBuffer *buffer, size_t capacity);

void uc_buffer_trim(UcHost *host, UcBuffer *buffer);
void uc_buffer_free(UcHost *host, UcBuffer *buffer);

/* Makes room for "more" bytes at the end and returns it, never NULL. */
static inline void *
uc_buffer_reserve(UcHost *host, UcBuffer *buffer, size_t more)
{
	if (uc_unlikely(buffer->capacity - buffer->size < more || buffer->data == NULL))
		uc_buffer_grow(host, buffer, more);
	return buffer->data + buffer->size;
}

/* The same, and counts the room as used. */
static inline void *
uc_buffer_extend(UcHost *host, UcBuffer *buffer, size_t more)
{
	void *room = uc_buffer_reserve(host, buffer, more);

	buffer->size += more;
	return room;
}

/* The bytes must not lie in the buffer itself, since that may move. */
static inline void
uc_buffer_append(UcHost *host, UcBuffer *buffer, const void *bytes, size_t size)
{
	assert(bytes != NULL || size == 0);
	if (size > 0)
		uc_copy(uc_buffer_extend(host, buffer, size), bytes, size);
}

#endif
