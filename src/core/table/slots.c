/*
 * Growing and emptying the hash table.
 */
#include "core/table/slots.h"

/* Counts of slots and of queued rows together must fit in 32 bits. */
#define MAX_SLOTS (UINT64_C(1) << 31)

/* Small tables grow fast to save time, large ones slowly to save memory. */
#define DOUBLE_BELOW_BUCKETS (UINT32_C(1) << 15)
#define QUARTER_BELOW_BUCKETS (UINT32_C(1) << 20)

uint32_t
uc_slots_pages(const UcSlots *slots)
{
	return (slots->buckets + UC_PAGE_BUCKETS - 1) / UC_PAGE_BUCKETS;
}

/* All pages are full-sized, unless there is only one. */
static uint32_t
page_buckets(const UcSlots *slots)
{
	return (uint32_t) uc_min(slots->buckets, UC_PAGE_BUCKETS);
}

/* A page, and room to start it at a cache line. */
static size_t
page_allocation(const UcSlots *slots)
{
	return (page_buckets(slots) + 1) * sizeof(UcBucket);
}

/* Returns an empty page. The byte before it says how far into its allocation the page starts. */
static UcBucket *
allocate_page(UcHost *host, const UcSlots *slots)
{
	uint8_t *memory = uc_alloc_zero(host, page_allocation(slots));
	size_t offset = sizeof(UcBucket) - (uintptr_t) memory % sizeof(UcBucket);

	memory[offset - 1] = (uint8_t) offset;
	return (UcBucket *) (memory + offset);
}

/* Frees a page, unless that has been done. */
static void
free_page(UcHost *host, UcSlots *slots, uint32_t page)
{
	uint8_t *start = (uint8_t *) slots->pages[page];

	if (start != NULL)
		uc_free(host, start - start[-1], page_allocation(slots));
	slots->pages[page] = NULL;
}

void
uc_slots_free(UcHost *host, UcSlots *slots)
{
	for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
		free_page(host, slots, page);
	uc_free(host, slots->pages, uc_slots_pages(slots) * sizeof(UcBucket *));
	*slots = (UcSlots){0};
}

uint32_t
uc_slots_take_page(UcHost *host, UcSlots *slots, uint32_t page, uint64_t *items)
{
	const UcBucket *bucket = slots->pages[page];
	const UcBucket *end = bucket + page_buckets(slots);
	uint32_t count = 0;

	uc_poll(host);
	for (; bucket < end; bucket++)
	{
		for (unsigned slot = 0; slot < UC_BUCKET_SLOTS; slot++)
		{
			items[count] =
				(uint64_t) UC_LITTLE(32, bucket->tags[slot]) << 32 | bucket->values[slot];
			count += bucket->values[slot] != 0;
		}
	}
	free_page(host, slots, page);
	return count;
}

/*
 * Puts items into a table that is being grown, and allocates its pages as they are reached.
 * "fill" has the number of used slots in each bucket. A vector compare could find that in the
 * bucket itself, but would stall until the previous item's store to the bucket had finished.
 */
static void
place_items(UcHost *host, UcSlots *slots, uint8_t *fill, const uint64_t *items, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
	{
		uint32_t tag = (uint32_t) (items[i] >> 32);
		uint32_t number = uc_slots_home(slots, tag);
		UcBucket *bucket;
		unsigned slot;

		while (fill[number] == UC_BUCKET_SLOTS)
			number = uc_slots_after(slots, number);
		slot = fill[number]++;

		if (uc_unlikely(slots->pages[number / UC_PAGE_BUCKETS] == NULL))
			slots->pages[number / UC_PAGE_BUCKETS] = allocate_page(host, slots);
		bucket = uc_slots_bucket(slots, number);
		bucket->tags[slot] = UC_LITTLE(32, tag);
		bucket->values[slot] = (uint32_t) items[i];
	}
}

/* Moves all slots into more buckets, a page at a time. */
static void
grow(UcHost *host, UcSlots *slots, uint32_t buckets)
{
	UcSlots grown = {.buckets = buckets, .used = slots->used};
	uint8_t *fill = uc_alloc_zero(host, buckets);
	uint64_t items[UC_PAGE_SLOTS];

	grown.pages = uc_alloc_zero(host, uc_slots_pages(&grown) * sizeof(UcBucket *));
	for (uint32_t page = 0; page < uc_slots_pages(slots); page++)
		place_items(host, &grown, fill, items, uc_slots_take_page(host, slots, page, items));
	for (uint32_t page = 0; page < uc_slots_pages(&grown); page++)
		if (grown.pages[page] == NULL)
			grown.pages[page] = allocate_page(host, &grown);

	uc_free(host, fill, buckets);
	uc_slots_free(host, slots);
	*slots = grown;
}

void
uc_slots_reserve(UcHost *host, UcSlots *slots, uint32_t more, unsigned max_load)
{
	uint64_t needed = (uint64_t) slots->used + more;
	uint64_t step = slots->buckets;

	/* A search ends only at an empty slot. */
	assert(max_load < 100);
	if (needed * 100 <= (uint64_t) slots->buckets * UC_BUCKET_SLOTS * max_load)
		return;
	if (needed > MAX_SLOTS)
		uc_fail(host, UC_ERROR_STATE_SIZE, "The table has no room for more keys.");

	/* Take the usual step, or more if that would not hold the slots needed. */
	if (slots->buckets >= DOUBLE_BELOW_BUCKETS)
		step /= slots->buckets < QUARTER_BELOW_BUCKETS ? 4 : 8;
	grow(host, slots,
		 (uint32_t) uc_max(needed * 100 / ((uint64_t) max_load * UC_BUCKET_SLOTS) + 1,
						   slots->buckets + step));
}
