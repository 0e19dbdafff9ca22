/*
 * Keys and ids as the engine sees them: canonical bytes (see family.h), ordered
 * as by memcmp with the shorter first.
 *
 * The first eight bytes are also held as a number. Most keys have no more, and
 * those are hashed, compared and stored without a visit to memory.
 */
#ifndef UC_KEY_H
#define UC_KEY_H

#include "core/base/hash.h"

/* Part of the format. A block of 64 such keys is 4 MB, all of which a lookup must fetch. */
#define UC_MAX_KEY_BYTES 65536

/* The head is an abbreviated key, as in PostgreSQL's sorts: what fits in a register. */
#define UC_HEAD_BYTES 8

typedef struct UcKey
{
	uint64_t head; /* the first 8 bytes, big-endian, padded with zeros */
	size_t length;
	const uint8_t *bytes; /* all of them; may be NULL if the head holds all */
} UcKey;

/* The key points at the bytes, which are not copied. */
static inline UcKey
uc_key_from_bytes(const uint8_t *bytes, size_t length)
{
	return (UcKey){.head = uc_load_head(bytes, length), .length = length, .bytes = bytes};
}

/* The key whose bytes are the lowest "length" (1 to 8) of "word", big-endian. */
static inline UcKey
uc_key_from_word(uint64_t word, unsigned length)
{
	assert(length >= 1 && length <= UC_HEAD_BYTES);
	return (UcKey){.head = word << (64 - 8 * length), .length = length, .bytes = NULL};
}

/* The inverse of uc_key_from_word. */
static inline uint64_t
uc_key_to_word(const UcKey *key)
{
	return key->head >> (64 - 8 * key->length);
}

/* The key's bytes, written to "room" if the head holds them all. */
static inline const uint8_t *
uc_key_bytes(const UcKey *key, uint8_t room[UC_HEAD_BYTES])
{
	if (key->length > UC_HEAD_BYTES)
		return key->bytes;
	uc_store_head(room, key->head);
	return room;
}

/* Writes the key's bytes, and zeros up to the size of a head. */
UC_ALWAYS_INLINE void
uc_key_put(uint8_t *to, const UcKey *key)
{
	if (key->length <= UC_HEAD_BYTES)
		uc_store_head(to, key->head);
	else
	{
		assert(key->bytes != NULL);
		uc_copy(to, key->bytes, key->length);
	}
}

/* A copy of a key that is valid until "room" changes, whatever happens to the original. */
static inline UcKey
uc_key_keep(UcHost *host, const UcKey *key, UcBuffer *room)
{
	UcKey copy = *key;

	if (key->length > UC_HEAD_BYTES)
		copy.bytes = memcpy(uc_buffer_reserve(host, room, key->length), key->bytes, key->length);
	return copy;
}

/* Returns a number below, at or above 0, as memcmp does. Most calls are decided by the heads. */
static inline int
uc_key_compare(const UcKey *a, const UcKey *b)
{
	size_t shorter;

	if (a->head != b->head)
		return a->head < b->head ? -1 : 1;
	shorter = uc_min(a->length, b->length);
	if (shorter > UC_HEAD_BYTES)
	{
		int order;

		assert(a->bytes != NULL && b->bytes != NULL);
		order = memcmp(a->bytes, b->bytes, shorter);
		if (order != 0)
			return order;
	}
	return (a->length > b->length) - (a->length < b->length);
}

/* How many leading bytes two strings share, up to "limit". */
static inline size_t
uc_common_prefix(const uint8_t *a, const uint8_t *b, size_t limit)
{
	size_t shared = 0;

	while (shared + 8 <= limit && uc_load(a + shared, 8) == uc_load(b + shared, 8))
		shared += 8;
	while (shared < limit && a[shared] == b[shared])
		shared++;
	return shared;
}

/* Users store rows by their keys' shards, so this function's results can never change. */
static inline uint32_t
uc_key_shard(const UcKey *key, uint32_t shards)
{
	uint8_t room[UC_HEAD_BYTES];

	return (uint32_t) (XXH3_64bits(uc_key_bytes(key, room), key->length) % shards);
}

#endif
