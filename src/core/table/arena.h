/*
 * The keys that 32 bits cannot tell apart, each beside its handle (see pool.h),
 * one after another in pages. Records never move.
 *
 *     record:     [ handle | length, unless all keys have the same | key | pad to 4 ]
 *     reference:  [ page + 1 : 18 | offset / 4 : 14 ]
 */
#ifndef UC_ARENA_H
#define UC_ARENA_H

#include "core/key/key.h"
#include "core/table/pool.h"

#define UC_ARENA_OFFSET_BITS 14

typedef struct UcArena
{
	UcBuffer pages; /* of UcBuffer */
	uint32_t key_length;
	uint32_t count;
} UcArena;

/* "key_length" is that of every key, or 0 if it varies. */
static inline void
uc_arena_init(UcArena *arena, uint32_t key_length)
{
	*arena = (UcArena){.key_length = key_length};
}

static inline uint32_t
uc_arena_count(const UcArena *arena)
{
	return arena->count;
}

/* Stores a key with an empty handle. Returns its reference, never 0. */
uint32_t uc_arena_add(UcHost *host, UcArena *arena, const uint8_t *key, size_t length);

/* The reference after this one in memory order; 0 comes first and last. */
uint32_t uc_arena_next(const UcArena *arena, uint32_t reference);

void uc_arena_free(UcHost *host, UcArena *arena);

static inline UcHandle *
uc_arena_handle(const UcArena *arena, uint32_t reference)
{
	const UcBuffer *pages = (const UcBuffer *) arena->pages.data;

	return (UcHandle *) pages[(reference >> UC_ARENA_OFFSET_BITS) - 1].data +
		   (reference & uc_low_mask(UC_ARENA_OFFSET_BITS));
}

static inline UcSpan
uc_arena_key(const UcArena *arena, uint32_t reference)
{
	const UcHandle *record = uc_arena_handle(arena, reference);

	if (arena->key_length != 0)
		return (UcSpan){(const uint8_t *) (record + 1), arena->key_length};
	return (UcSpan){(const uint8_t *) (record + 2), record[1]};
}

/* Starts loading a record that is expected to hold a key of this length. */
static inline void
uc_arena_prefetch(const UcArena *arena, uint32_t reference, size_t length)
{
	uintptr_t record = (uintptr_t) uc_arena_handle(arena, reference);

	/* An address, not a pointer: the record may be shorter than expected. */
	uc_prefetch((const void *) record);
	uc_prefetch((const void *) (record + sizeof(UcHandle) + uc_min(length, 64)));
}

#endif
