/*
 * Keys that 32 bits cannot tell apart, each beside its handle (see pool.h), one after
 * another in pages. Records never move.
 *
 *     record:     [ handle | length, unless all keys have the same | key | tail | pad to 4 ]
 *     reference:  [ page + 1 | offset / 4 ]
 *
 * The tail is any bytes of the caller's, who must know their size.
 */
#ifndef UC_ARENA_H
#define UC_ARENA_H

#include "core/base/buffer.h"
#include "core/key/key.h"
#include "core/memory/pool.h"

typedef struct UcArena
{
	UcBufferList pages;
	uint32_t key_length;
	uint32_t offset_bits;
} UcArena;

/*
 * "key_length" is that of every key, or 0 if it varies. "offset_bits" of a reference are
 * for the offset, so pages grow to 4 << offset_bits bytes.
 */
static inline void
uc_arena_init(UcArena *arena, uint32_t key_length, uint32_t offset_bits)
{
	*arena = (UcArena){.key_length = key_length, .offset_bits = offset_bits};
}

/* Stores a key with a handle of 0. Returns its reference, never 0. */
uint32_t uc_arena_add(UcHost *host, UcArena *arena, UcSpan key, UcSpan tail);

/*
 * Walks an arena whose records have no tails. Given 0, returns the first reference, and given
 * the last, returns 0.
 */
uint32_t uc_arena_next(const UcArena *arena, uint32_t reference);

/*
 * Keys are sorted as *items*: 64-bit words with 32 bits of a key from this bit up, and in the
 * bottom half whatever leads to that key's sketch.
 */
#define UC_ITEM_KEY_BIT 32

/* Sorts items whose bottom halves are references to distinct keys. It sets their top halves. */
void uc_sort_wide_keys(UcHost *host, const UcArena *arena, uint64_t *items, size_t count);

/* Leaves the arena empty, and ready for more. */
void uc_arena_free(UcHost *host, UcArena *arena);

/* The handle of a record, which is also its start. */
static inline UcHandle *
uc_arena_handle(const UcArena *arena, uint32_t reference)
{
	const UcBuffer *pages = uc_buffers_at(&arena->pages, 0);

	assert(reference >> arena->offset_bits != 0);
	return (UcHandle *) pages[(reference >> arena->offset_bits) - 1].data +
		   (reference & uc_low_mask(arena->offset_bits));
}

/* The key of a record. Its tail follows at once. */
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

	/* This is an integer because a pointer may not pass the end of a record that is shorter. */
	uc_prefetch((const void *) record);
	uc_prefetch((const void *) (record + sizeof(UcHandle) + uc_min(length, 64)));
}

#endif
