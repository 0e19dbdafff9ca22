/*
 * Finding, adding and removing the keys of a partition.
 */
#include "core/tracker/tracker.h"

/* Slots lie in pages of one size, so that what one table frees another can use. */
#define PAGE_SLOTS 1024

/* The slots in a cache line, which are also those of the smallest table. */
#define LINE_SLOTS 8

/*
 * A table is at most 7/8 full, and once it fills a page it grows by a sixth. So a slot of 8 bytes
 * costs 9 to 11 for each key, and the search for a new key reads a few adjacent cache lines.
 */
#define MAX_KEYS(capacity) ((capacity) / 8 * 7)
#define GROWTH_DIVISOR 6

#define COUNTER_MASK ((UINT64_C(1) << UC_COUNTER_BITS) - 1)

_Static_assert(32 - UC_PARTITION_BITS + UC_COUNTER_BITS == 64, "a tag and a counter fill a slot");

UcRegion uc_region;

/* Pages of slots. */

static inline uint64_t *
slot_at(UcSlotPages slots, uint32_t number)
{
	const UcOffset *pages = uc_region_at(slots.directory);

	return (uint64_t *) uc_region_at(pages[number / PAGE_SLOTS]) + number % PAGE_SLOTS;
}

static inline uint32_t
next_slot(UcSlotPages slots, uint32_t number)
{
	return number + 1 < slots.capacity ? number + 1 : 0;
}

/* Where the search for a tag starts. It rises with the tag, so growing is a sequential pass. */
static inline uint32_t
home_slot(UcSlotPages slots, uint64_t tag)
{
	return uc_scale((uint32_t) tag << UC_PARTITION_BITS, slots.capacity);
}

static uint32_t
count_pages(UcSlotPages slots)
{
	return (slots.capacity + PAGE_SLOTS - 1) / PAGE_SLOTS;
}

/* All pages are full-sized, unless there is only one. */
static size_t
page_bytes(UcSlotPages slots)
{
	return uc_min(slots.capacity, PAGE_SLOTS) * sizeof(uint64_t);
}

/* Frees the pages that have been allocated, and their directory. */
static void
free_slots(size_t *account, UcSlotPages slots)
{
	const UcOffset *pages = uc_region_at(slots.directory);

	for (uint32_t page = 0; page < count_pages(slots); page++)
		uc_region_free(account, pages[page], page_bytes(slots));
	uc_region_free(account, slots.directory, count_pages(slots) * sizeof(UcOffset));
}

/* Gives "slots" empty pages for its capacity, or returns false. */
static bool
allocate_slots(size_t *account, UcSlotPages *slots)
{
	UcOffset *pages;

	slots->directory = uc_region_allocate(account, count_pages(*slots) * sizeof(UcOffset));
	if (slots->directory == 0)
		return false;
	pages = uc_region_at(slots->directory);
	for (uint32_t page = 0; page < count_pages(*slots); page++)
	{
		pages[page] = uc_region_allocate(account, page_bytes(*slots));
		if (pages[page] == 0)
		{
			free_slots(account, *slots);
			return false;
		}
	}
	return true;
}

/* Puts a word that is not in the table into the first empty slot from its home on. */
static inline void
place_word(UcSlotPages slots, uint64_t word)
{
	uint32_t number = home_slot(slots, word >> UC_COUNTER_BITS);

	while (*slot_at(slots, number) != 0)
		number = next_slot(slots, number);
	*slot_at(slots, number) = word;
}

/* Moves the keys to a table of at least this many slots. Returns false if there is no memory. */
static bool
resize(UcPartition *partition, uint32_t capacity)
{
	UcSlotPages old = partition->slots;
	UcSlotPages slots = {.capacity = (uint32_t) uc_max(capacity, LINE_SLOTS)};

	if (capacity > PAGE_SLOTS)
		slots.capacity = count_pages(slots) * PAGE_SLOTS;
	if (!allocate_slots(&partition->counters.bytes, &slots))
		return false;
	for (uint32_t number = 0; number < old.capacity; number++)
		if (*slot_at(old, number) != 0)
			place_word(slots, *slot_at(old, number));
	free_slots(&partition->counters.bytes, old);
	partition->slots = slots;
	return true;
}

/* Keys. */

/* Whether a slot is that of a key that is not narrow. */
static inline bool
has_record(uint64_t slot)
{
	return (slot & COUNTER_MASK) >> 32 == UC_FOREIGN_KIND;
}

/* The word that has a slot's counter: the slot itself, or the start of its record. */
static inline uint64_t *
counter_word(uint64_t *slot)
{
	return has_record(*slot) ? uc_region_at((UcOffset) *slot) : slot;
}

/* Replaces a word's counter, and keeps its tag or length. */
static inline void
set_counter(uint64_t *word, UcCounter counter)
{
	*word = (*word & ~COUNTER_MASK) | counter;
}

/* Whether the record that a slot refers to is this key's. */
static bool
record_has_key(uint64_t slot, const UcKey *key)
{
	const uint64_t *record = uc_region_at((UcOffset) slot);
	UcKey found = uc_key_from_bytes((const uint8_t *) (record + 1), *record >> UC_COUNTER_BITS);

	return uc_key_compare(&found, key) == 0;
}

/* The key's slot, or else the empty one at which the search ends. There must be slots. */
UC_ALWAYS_INLINE uint64_t *
find_slot(UcSlotPages slots, const UcHashedKey *key)
{
	uint64_t tag = key->hash >> UC_PARTITION_BITS;
	uint32_t number = home_slot(slots, tag);

	/* The search often runs into the next cache line, which can load beside this one. */
	uc_prefetch(slot_at(slots, (uint32_t) uc_min(number + LINE_SLOTS, slots.capacity - 1)));
	for (;; number = next_slot(slots, number))
	{
		uint64_t *slot = slot_at(slots, number);

		if (*slot == 0)
			return slot;
		if (*slot >> UC_COUNTER_BITS == tag &&
			(has_record(*slot) ? !key->is_narrow && record_has_key(*slot, &key->key)
							   : key->is_narrow))
			return slot;
	}
}

/* Frees a key's counter and record, and empties its slot. That may hide the keys after it. */
static void
free_key(UcPartition *partition, uint64_t *slot)
{
	uint64_t word = *counter_word(slot);

	uc_counter_free(&partition->counters, word & COUNTER_MASK);
	if (has_record(*slot))
		uc_region_free(&partition->counters.bytes, (UcOffset) *slot,
					   sizeof(uint64_t) + (word >> UC_COUNTER_BITS));
	*slot = 0;
	partition->keys--;
}

/*
 * The key's slot, or NULL if it is new and there is no memory for it. A new key has an empty
 * counter, which the caller must fill or else undo with free_key.
 */
static inline uint64_t *
find_or_insert(UcPartition *partition, const UcHashedKey *key)
{
	uint32_t capacity = partition->slots.capacity;
	uint64_t word = (uint64_t) (key->hash >> UC_PARTITION_BITS) << UC_COUNTER_BITS;
	uint64_t *slot = capacity > 0 ? find_slot(partition->slots, key) : NULL;

	if (slot != NULL && *slot != 0)
		return slot;
	if (slot == NULL || partition->keys >= MAX_KEYS(capacity))
	{
		if (!resize(partition, capacity + capacity / (capacity < PAGE_SLOTS ? 1 : GROWTH_DIVISOR)))
			return NULL;
		slot = find_slot(partition->slots, key);
	}
	if (!key->is_narrow)
	{
		uint8_t room[UC_HEAD_BYTES];
		UcOffset offset =
			uc_region_allocate(&partition->counters.bytes, sizeof(uint64_t) + key->key.length);
		uint64_t *record = uc_region_at(offset);

		if (offset == 0)
			return NULL;
		*record = (uint64_t) key->key.length << UC_COUNTER_BITS;
		memcpy(record + 1, uc_key_bytes(&key->key, room), key->key.length);
		word |= (uint64_t) UC_FOREIGN_KIND << 32 | offset;
	}
	*slot = word;
	partition->keys++;
	return slot;
}

/*
 * Removes the key in the slot "doomed", or if that is NULL, all that is older than "first".
 *
 * The pass starts after an empty slot, so it meets each run of full slots from its start. Once a
 * run has a gap, each later key of it is placed again, which can only move it back.
 */
static void
remove_keys(UcPartition *partition, const uint64_t *doomed, int64_t first)
{
	UcSlotPages slots = partition->slots;
	uint32_t number = 0;
	bool run_has_gap = false;

	while (slots.capacity > 0 && *slot_at(slots, number) != 0)
		number++;
	for (uint32_t left = slots.capacity; left > 0; left--, number = next_slot(slots, number))
	{
		uint64_t *slot = slot_at(slots, number);
		uint64_t *word = counter_word(slot);

		if (*slot == 0)
		{
			run_has_gap = false;
			continue;
		}
		if (doomed == NULL)
			set_counter(word, uc_counter_expire(&partition->counters, *word & COUNTER_MASK, first));
		if ((*word & COUNTER_MASK) == 0 || slot == doomed)
		{
			free_key(partition, slot);
			run_has_gap = true;
		}
		else if (run_has_gap)
		{
			uint64_t moved = *slot;

			*slot = 0;
			place_word(slots, moved);
		}
	}
}

void
uc_partition_init(UcPartition *partition, UcParams params, int64_t steps, int64_t first)
{
	assert(params.minhash_bits == 0 && steps >= 0 && steps <= UC_MAX_STEPS);
	*partition = (UcPartition){.counters = {.params = params, .steps = steps, .base = first}};
}

void
uc_partition_clear(UcPartition *partition)
{
	for (uint32_t number = 0; number < partition->slots.capacity; number++)
		if (*slot_at(partition->slots, number) != 0)
			free_key(partition, slot_at(partition->slots, number));
	free_slots(&partition->counters.bytes, partition->slots);
	partition->slots = (UcSlotPages){0};
	assert(partition->keys == 0 && partition->counters.bytes == 0);
}

void
uc_partition_sweep(UcPartition *partition, int64_t first)
{
	remove_keys(partition, NULL, first);
	partition->counters.base = first;

	/* Shrinking is optional, and leaves room to grow, so that a steady load does neither. */
	if (partition->keys == 0)
		uc_partition_clear(partition);
	else if (partition->keys < partition->slots.capacity / 4)
		resize(partition, 2 * partition->keys);
}

/* The directory may be freed or may not match the capacity, so only the region's end is sure. */
void
uc_partition_prefetch(const volatile UcPartition *partition, uint32_t hash)
{
	UcSlotPages slots = {partition->slots.directory, partition->slots.capacity};
	uint32_t number = home_slot(slots, hash >> UC_PARTITION_BITS);
	size_t at = (size_t) slots.directory * UC_REGION_UNIT + number / PAGE_SLOTS * sizeof(UcOffset);
	const volatile void *entry = uc_region.start + uc_min(at, uc_region.size - sizeof(UcOffset));
	const uint64_t *page = uc_region_at(*(const volatile UcOffset *) entry);

	uc_prefetch(&page[number % PAGE_SLOTS]);
	uc_prefetch(&page[number % PAGE_SLOTS + LINE_SLOTS]);
}

UcOutcome
uc_partition_add(UcPartition *partition, const UcHashedKey *key, const UcUpdate *update,
				 int64_t *estimate)
{
	UcOutcome outcome;
	UcCounter counter;
	uint64_t *slot;
	uint64_t *word;

	if (uc_unlikely(update->step - partition->counters.base >= UC_STAMPS))
		uc_partition_sweep(partition, update->first);
	slot = find_or_insert(partition, key);
	if (slot == NULL)
		return UC_NO_MEMORY;

	/* A first coupon fits in the counter itself, so a new key cannot be left empty. */
	word = counter_word(slot);
	counter = *word & COUNTER_MASK;
	outcome = uc_counter_add(&partition->counters, &counter, update);
	assert(counter != 0);

	/* A needless store would take the cache line from the other processes. */
	if (counter != (*word & COUNTER_MASK))
		set_counter(word, counter);
	*estimate = uc_counter_estimate(&partition->counters, counter, update->first);
	return outcome;
}

bool
uc_partition_merge(UcPartition *partition, const UcHashedKey *key, UcUpdate update, UcHost *host,
				   const UcView *view)
{
	uint64_t *slot = find_or_insert(partition, key);
	UcCounter counter;
	bool merged;

	if (slot == NULL)
		return false;
	counter = *counter_word(slot) & COUNTER_MASK;
	merged = uc_counter_merge(&partition->counters, &counter, update, host, view);
	set_counter(counter_word(slot), counter);
	if (counter == 0)
		free_key(partition, slot);
	return merged;
}

UcCounter
uc_partition_counter(const UcPartition *partition, const UcHashedKey *key)
{
	if (partition->keys == 0)
		return 0;
	return *counter_word(find_slot(partition->slots, key)) & COUNTER_MASK;
}

bool
uc_partition_remove(UcPartition *partition, const UcHashedKey *key)
{
	if (uc_partition_counter(partition, key) == 0)
		return false;
	remove_keys(partition, find_slot(partition->slots, key), 0);
	return true;
}
