/*
 * Linear probing, for fixed keys and for varying ones.
 */
#include "core/group/index.h"

/* See index.h. */
#define SLOTS_PER_KEY 4

/* From this length on, memcmp is faster than a loop over words. */
#define LONG_KEY_BYTES 64

void
uc_index_init(UcIndex *index, UcHost *host, const UcGrouping *grouping)
{
	*index = (UcIndex){.host = host, .grouping = grouping};
}

void
uc_index_free(UcIndex *index)
{
	uc_free(index->host, index->slots, index->slot_count * sizeof(uint32_t));
	uc_buffer_free(index->host, &index->keys);
	uc_buffer_free(index->host, &index->offsets);
	uc_index_init(index, index->host, index->grouping);
}

void
uc_index_clear(UcIndex *index)
{
	if (index->count > 0)
		memset(index->slots, 0, index->slot_count * sizeof(uint32_t));
	index->count = 0;
	index->keys.size = index->offsets.size = 0;
}

/* All keys of a partition agree in the top bits of their hashes, so the bits are mixed again. */
static inline uint32_t
home_slot(uint32_t hash, uint32_t slot_count)
{
	return uc_scale(hash * UINT32_C(0x9E3779B1), slot_count);
}

/* Makes a new table for so many keys, and enters the present ones. */
static void
grow(UcIndex *index, uint32_t keys)
{
	uint32_t slot_count = UINT32_C(1) << uc_bit_length((uint64_t) keys * SLOTS_PER_KEY);

	uc_free(index->host, index->slots, index->slot_count * sizeof(uint32_t));
	index->slots = uc_alloc_zero(index->host, slot_count * sizeof(uint32_t));
	index->slot_count = slot_count;

	for (uint32_t number = 0; number < index->count; number++)
	{
		uint32_t slot =
			home_slot(uc_record_hash(index->grouping, uc_index_key(index, number)), slot_count);

		uc_poll_at(index->host, number);
		while (index->slots[slot] != 0)
			slot = (slot + 1) & (slot_count - 1);
		index->slots[slot] = number + 1;
	}
}

/*
 * Whether a key is new cannot be predicted, so there is no branch on it. Each key is
 * written where a new one would go, and an empty slot is read as referring to that.
 */
UC_ALWAYS_INLINE uint32_t
probe_fixed(UcIndex *index, const uint8_t *const *records, uint32_t count, uint32_t end,
			uint32_t *numbers, unsigned words, bool adds)
{
	size_t key_bytes = words * sizeof(uint64_t);
	uint64_t last_mask = uc_last_word_mask(index->grouping);
	uint64_t seed = index->grouping->seed;
	uint32_t *slots = index->slots;
	uint32_t slot_count = index->slot_count;
	uint32_t next = index->count;
	uint32_t i = 0;
	uint8_t *keys;

	uc_buffer_reserve(index->host, &index->keys, count * key_bytes);
	keys = index->keys.data;
	for (; i < count && next < end; i++)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t slot =
			home_slot(uc_read_fixed_key(records[i], words, last_mask, seed, key), slot_count);
		uint32_t number;
		bool is_new;

		for (size_t word = 0; word < words; word++)
			uc_store(keys + next * key_bytes + 8 * word, key[word], 8);
		for (;; slot = (slot + 1) & (slot_count - 1))
		{
			uint64_t differences = 0;

			is_new = slots[slot] == 0;
			number = uc_choose(is_new, next, slots[slot] - 1);
			for (size_t word = 0; word < words; word++)
				differences |= uc_load(keys + number * key_bytes + 8 * word, 8) ^ key[word];
			if (uc_likely(differences == 0))
				break;
		}
		numbers[i] = number;
		if (adds)
		{
			slots[slot] = number + 1;
			next += is_new;
		}
	}
	index->count = next;
	index->keys.size = next * key_bytes;
	return i;
}

/* Finds the keys of records up to the first that is new, and returns how many those are. */
UC_ALWAYS_INLINE uint32_t
find_known_fixed(const UcIndex *index, const uint8_t *const *records, uint32_t count,
				 uint32_t *numbers, unsigned words)
{
	uint64_t last_mask = uc_last_word_mask(index->grouping);
	uint64_t seed = index->grouping->seed;
	const uint32_t *slots = index->slots;
	const uint8_t *keys = index->keys.data;
	uint32_t slot_count = index->slot_count;

	for (uint32_t i = 0; i < count; i++)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t slot =
			home_slot(uc_read_fixed_key(records[i], words, last_mask, seed, key), slot_count);

		for (;; slot = (slot + 1) & (slot_count - 1))
		{
			if (uc_unlikely(slots[slot] == 0))
				return i;
			if (uc_likely(memcmp(keys + (size_t) (slots[slot] - 1) * 8 * words, key,
								 8 * (size_t) words) == 0))
				break;
		}
		numbers[i] = slots[slot] - 1;
	}
	return count;
}

/* A key has at least its header, so a short one can be compared in overlapping words. */
static inline bool
same_bytes(const uint8_t *a, const uint8_t *b, size_t size)
{
	uint64_t differences = uc_load(a + size - 8, 8) ^ uc_load(b + size - 8, 8);

	if (size > LONG_KEY_BYTES)
		return memcmp(a, b, size) == 0;
	for (size_t at = UC_VARYING_KEY_HEADER; at + 8 < size; at += 8)
		differences |= uc_load(a + at, 8) ^ uc_load(b + at, 8);
	return differences == 0;
}

/* Compares hashes, then bytes, and only then asks the caller's function. */
static inline bool
varying_keys_equal(const UcIndex *index, const uint8_t *a, const uint8_t *b, size_t b_bytes)
{
	if (uc_load(a, 4) != uc_load(b, 4))
		return false;
	if (uc_likely(uc_load(a + 4, 4) == uc_load(b + 4, 4) && same_bytes(a, b, b_bytes)))
		return true;
	uc_poll(index->host);
	return index->grouping->keys_equal(index->grouping->context, a + UC_VARYING_KEY_HEADER,
									   b + UC_VARYING_KEY_HEADER);
}

/* Returns a key's number. A new key gets the next, and is added if asked. */
UC_ALWAYS_INLINE uint32_t
probe_varying(UcIndex *index, const uint8_t *record, bool adds)
{
	size_t bytes = UC_VARYING_KEY_HEADER + uc_varying_key(record).size;
	uint32_t slot = home_slot((uint32_t) uc_load(record, 4), index->slot_count);

	for (; index->slots[slot] != 0; slot = (slot + 1) & (index->slot_count - 1))
		if (varying_keys_equal(index, uc_index_key(index, index->slots[slot] - 1), record, bytes))
			return index->slots[slot] - 1;
	if (!adds)
		return index->count;

	uc_buffer_append(index->host, &index->offsets, &index->keys.size, sizeof(size_t));
	uc_buffer_append(index->host, &index->keys, record, bytes);
	index->slots[slot] = ++index->count;
	return index->count - 1;
}

/* Picks the loop for the kind of key. Stops when the index has "end" keys. */
UC_ALWAYS_INLINE uint32_t
probe(UcIndex *index, const uint8_t *const *records, uint32_t count, uint32_t end,
	  uint32_t *numbers, bool adds)
{
	uint32_t done = 0;

	if (index->grouping->key_bytes == UC_VARYING)
	{
		/* A key is two look-ups from its slot, which had better not wait for each other's branches.
		 */
		for (uint32_t i = 0; i < count; i++)
		{
			uint32_t first =
				index->slots[home_slot((uint32_t) uc_load(records[i], 4), index->slot_count)];

			if (index->is_settled && first != 0)
				uc_prefetch(uc_index_key(index, first - 1));
		}
		for (; done < count && index->count < end; done++)
			numbers[done] = probe_varying(index, records[done], adds);
		return done;
	}
	if (uc_key_words(index->grouping) == 1)
		return probe_fixed(index, records, count, end, numbers, 1, adds);
	if (uc_key_words(index->grouping) == 2)
		return probe_fixed(index, records, count, end, numbers, 2, adds);
	return probe_fixed(index, records, count, end, numbers, UC_MAX_KEY_WORDS, adds);
}

uint32_t
uc_index_add(UcIndex *index, const uint8_t *const *records, uint32_t count, uint32_t most_new,
			 uint32_t *numbers)
{
	uint32_t end = index->count + (uint32_t) uc_min(count, most_new);
	uint32_t before = index->count;
	uint32_t done = 0;

	if (end > index->slot_count / SLOTS_PER_KEY)
		grow(index, end);
	if (index->is_settled && index->grouping->key_bytes <= 8)
		done = find_known_fixed(index, records, count, numbers, 1);
	else if (index->is_settled && index->grouping->key_bytes <= 16)
		done = find_known_fixed(index, records, count, numbers, 2);
	if (done < count)
		done += probe(index, records + done, count - done, end, numbers + done, true);
	index->is_settled = index->count == before;
	return done;
}

void
uc_index_find(UcIndex *index, const uint8_t *const *records, uint32_t count, uint32_t *numbers)
{
	if (index->slot_count == 0)
		grow(index, 1);
	probe(index, records, count, UINT32_MAX, numbers, false);
}
