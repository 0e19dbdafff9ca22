/*
 * Gives each distinct key a number, from 0 in order of arrival.
 *
 * Unlike the key table, this hash table is meant to fit in the processor's cache, so it
 * is kept three quarters empty: nearly every key is then settled by its first probe.
 */
#ifndef UC_INDEX_H
#define UC_INDEX_H

#include "core/group/records.h"

typedef struct UcIndex
{
	UcHost *host;
	const UcGrouping *grouping;
	uint32_t count;
	uint32_t slot_count; /* a power of two, or 0 */
	uint32_t *slots;	 /* a key's number plus one, or 0 */
	UcBuffer keys;		 /* fixed keys as whole words, or varying ones end to end */
	UcBuffer offsets;	 /* of size_t: where each varying key starts */
	bool is_settled;	 /* the last call added no key, so the next probably will not */
} UcIndex;

void uc_index_init(UcIndex *index, UcHost *host, const UcGrouping *grouping);
void uc_index_free(UcIndex *index);

/* Forgets all keys and keeps the memory. */
void uc_index_clear(UcIndex *index);

/*
 * Finds or adds the key that each record starts with, and writes its number. Stops once it
 * has added "most_new" keys, and returns how many records it has done.
 */
uint32_t uc_index_add(UcIndex *index, const uint8_t *const *records, uint32_t count,
					  uint32_t most_new, uint32_t *numbers);

/* The same without adding: a key that is not there gets the number that the next would. */
void uc_index_find(UcIndex *index, const uint8_t *const *records, uint32_t count,
				   uint32_t *numbers);

static inline uint32_t
uc_index_count(const UcIndex *index)
{
	return index->count;
}

/* The memory that it holds. */
static inline size_t
uc_index_bytes(const UcIndex *index)
{
	return index->slot_count * sizeof(uint32_t) + index->keys.capacity + index->offsets.capacity;
}

/* The key as it was in the first record that had it. */
static inline const uint8_t *
uc_index_key(const UcIndex *index, uint32_t number)
{
	if (index->grouping->key_bytes == UC_VARYING)
		return index->keys.data + ((const size_t *) index->offsets.data)[number];
	return index->keys.data + (size_t) number * uc_key_words(index->grouping) * 8;
}

#endif
