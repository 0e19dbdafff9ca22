/*
 * A list of buffers, for bytes that are kept in several allocations so that they never move.
 * All zeros is an empty list. Adding to the list invalidates pointers to its UcBuffers, but
 * not to their bytes.
 */
#ifndef UC_BUFFER_LIST_H
#define UC_BUFFER_LIST_H

#include "core/base/buffer.h"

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
