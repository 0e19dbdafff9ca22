/*
 * Growable arrays of bytes, and lists of them. All zeros is an empty buffer.
 */
#ifndef UC_BUFFER_H
#define UC_BUFFER_H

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

/*
 * A list of buffers, for bytes that are kept in several allocations so that they never move.
 * All zeros is an empty list. Adding to the list invalidates pointers to its UcBuffers, but
 * not to their bytes.
 */
typedef struct UcBufferList
{
	UcBuffer buffers; /* of UcBuffer */
} UcBufferList;

static inline size_t
uc_buffers_count(const UcBufferList *list)
{
	return list->buffers.size / sizeof(UcBuffer);
}

static inline UcBuffer *
uc_buffers_at(const UcBufferList *list, size_t number)
{
	return (UcBuffer *) list->buffers.data + number;
}

/* NULL if the list is empty. */
static inline UcBuffer *
uc_buffers_last(const UcBufferList *list)
{
	return uc_buffers_count(list) > 0 ? uc_buffers_at(list, uc_buffers_count(list) - 1) : NULL;
}

/* Appends an empty buffer of a capacity above 0, and returns it. */
static inline UcBuffer *
uc_buffers_add(UcHost *host, UcBufferList *list, size_t capacity)
{
	UcBuffer buffer = {.data = uc_alloc(host, capacity), .capacity = capacity};

	return memcpy(uc_buffer_extend(host, &list->buffers, sizeof(buffer)), &buffer, sizeof(buffer));
}

/* The list must not be empty. */
static inline void
uc_buffers_free_last(UcHost *host, UcBufferList *list)
{
	uc_buffer_free(host, uc_buffers_at(list, uc_buffers_count(list) - 1));
	list->buffers.size -= sizeof(UcBuffer);
}

/* Frees all the buffers, and leaves the list empty. */
static inline void
uc_buffers_free(UcHost *host, UcBufferList *list)
{
	for (size_t i = 0; i < uc_buffers_count(list); i++)
		uc_buffer_free(host, uc_buffers_at(list, i));
	uc_buffer_free(host, &list->buffers);
}

#endif
