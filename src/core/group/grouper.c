/*
 * When to split, compact and spill, and the order in which piles are finished.
 */
#include "core/group/grouper.h"

/* More groups than this would miss the cache on most rows. */
#define MAX_GROUPS 120000

/* The ends of more piles than this would not stay in the level 1 cache. */
#define MAX_PILE_BITS 8
#define MIN_PILE_BITS 4
#define MIN_CHUNK_BYTES 2048
#define MAX_CHUNK_BYTES 16384
#define MAX_SLAB_BYTES ((size_t) 16 << 20)
#define HASH_BITS 32

/* Piles differ, so the first ones to be compacted may use the room of this many. */
#define TRIAL_PILES 8

/*
 * Piles by some bits of the keys' hashes, or of their places in key order. Each is two piles
 * of UcPiles: its partial groups, and then its rows.
 */
typedef struct UcSplit
{
	struct UcSplit *parent; /* one of whose piles this splits */
	unsigned shift;			/* of the bits */
	size_t memory_bytes;	/* for its piles */
	bool imported;
	uint32_t next_pile;
	UcPiles piles;
} UcSplit;

void
uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup)
{
	/* A chunk for every pile takes an eighth of the memory at most. */
	unsigned pile_bits = uc_highest_bit(setup->memory_bytes / 8 / MIN_CHUNK_BYTES | 1);

	*grouper = (UcGrouper){
		.host = host,
		.setup = *setup,
		.pile_bits = (unsigned) uc_max(uc_min(pile_bits, MAX_PILE_BITS), MIN_PILE_BITS),
	};
	uc_groups_init(&grouper->groups, host, &grouper->setup.grouping, setup->memory_bytes / 8);
}

static uint32_t
count_piles(const UcGrouper *grouper)
{
	return UINT32_C(1) << grouper->pile_bits;
}

/* The bits of the hash that no split has used yet. */
static unsigned
bits_left(const UcGrouper *grouper)
{
	return grouper->split != NULL ? grouper->split->shift : HASH_BITS;
}

static size_t
bytes_in_piles(const UcGrouper *grouper)
{
	size_t bytes = 0;

	for (const UcSplit *split = grouper->split; split != NULL; split = split->parent)
		bytes += uc_piles_held_bytes(&split->piles);
	return bytes;
}

/*
 * The memory that is left of "share" after the piles of all splits so far. A quarter of
 * the whole is always granted, so that there is progress.
 */
static size_t
memory_left(const UcGrouper *grouper, size_t share)
{
	return uc_max(share - uc_min(bytes_in_piles(grouper), share), grouper->setup.memory_bytes / 4);
}

static void
push_split(UcGrouper *grouper)
{
	size_t memory = grouper->setup.memory_bytes;
	size_t slab_bytes = uc_min(memory / 8, MAX_SLAB_BYTES);
	UcSplit *split = uc_alloc(grouper->host, sizeof(UcSplit));

	/* The last quarter is for the groups of one pile. */
	*split = (UcSplit){.parent = grouper->split,
					   .shift = bits_left(grouper) - grouper->pile_bits,
					   .memory_bytes = memory_left(grouper, memory / 4 * 3)};
	uc_piles_init(&split->piles, grouper->host, UC_RECORD_KINDS * count_piles(grouper),
				  uc_min(slab_bytes >> grouper->pile_bits, MAX_CHUNK_BYTES), slab_bytes);
	grouper->split = split;
}

static void
pop_split(UcGrouper *grouper)
{
	UcSplit *split = grouper->split;

	grouper->split = split->parent;
	uc_piles_free(&split->piles);
	uc_free(grouper->host, split, sizeof(UcSplit));
}

void
uc_grouper_free(UcGrouper *grouper)
{
	while (grouper->split != NULL)
		pop_split(grouper);
	uc_groups_free(&grouper->groups);
	uc_buffer_free(grouper->host, &grouper->record);
}

/* Dealing records into piles. */

static inline uint32_t
pile_number(uint32_t pile, UcRecordKind kind)
{
	return pile * UC_RECORD_KINDS + kind;
}

UC_ALWAYS_INLINE void
deal_fixed_rows(UcGrouper *grouper, UcSpan rows, unsigned words, bool in_order)
{
	const UcGrouping *grouping = &grouper->setup.grouping;
	size_t size = (size_t) grouping->key_bytes + uc_coupons_bytes(grouping) + grouping->input_bytes;
	uint64_t last_mask = uc_last_word_mask(grouping);
	uint64_t seed = grouping->seed;
	UcKeyOrder order = grouper->setup.order;
	uint32_t pile_mask = count_piles(grouper) - 1;
	unsigned shift = grouper->split->shift;
	UcPiles *piles = &grouper->split->piles;

	for (const uint8_t *row = rows.data; row < rows.data + rows.size; row += size)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t place = in_order ? uc_key_place(order, row)
								  : uc_read_fixed_key(row, words, last_mask, seed, key);
		uint32_t pile = (place >> shift) & pile_mask;
		uint8_t *to = uc_piles_extend(piles, pile_number(pile, UC_ROWS), size);

		memcpy(to, row, UC_ROW_SLACK);
		for (size_t at = UC_ROW_SLACK; at < size; at += UC_ROW_SLACK)
			memcpy(to + at, row + at, UC_ROW_SLACK);
	}
}

static void
deal_any(UcGrouper *grouper, UcRecordKind kind, UcSpan records)
{
	const UcGrouping *grouping = &grouper->setup.grouping;
	UcKeyOrder order = grouper->setup.order;
	UcSplit *split = grouper->split;
	size_t coupons_bytes = uc_coupons_bytes(grouping);
	size_t size;

	for (const uint8_t *record = records.data; record < records.data + records.size; record += size)
	{
		uint32_t place = uc_key_order_is_set(order) ? uc_key_place(order, record)
													: uc_record_hash(grouping, record);
		uint32_t pile = (place >> split->shift) % count_piles(grouper);

		if (kind == UC_ROWS)
		{
			size = uc_record_key_bytes(grouping, record) + coupons_bytes;
			size += uc_row_input_bytes(grouping, record + size);
		}
		else
			size = uc_partial_group_bytes(grouping, record);
		uc_copy(uc_piles_extend(&split->piles, pile_number(pile, kind), size), record, size);
	}
}

static void
deal(UcGrouper *grouper, UcRecordKind kind, UcSpan records)
{
	const UcGrouping *grouping = &grouper->setup.grouping;

	if (kind != UC_ROWS || grouping->key_bytes == UC_VARYING)
		deal_any(grouper, kind, records);
	else if (uc_key_order_is_set(grouper->setup.order))
		deal_fixed_rows(grouper, records, 1, true);
	else if (uc_key_words(grouping) == 1)
		deal_fixed_rows(grouper, records, 1, false);
	else if (uc_key_words(grouping) == 2)
		deal_fixed_rows(grouper, records, 2, false);
	else
		deal_fixed_rows(grouper, records, UC_MAX_KEY_WORDS, false);
}

/* Making room. */

static bool
piles_are_full(const UcGrouper *grouper)
{
	return uc_piles_held_bytes(&grouper->split->piles) > grouper->split->memory_bytes;
}

static void
spill(UcGrouper *grouper, bool is_last)
{
	UcPiles *piles = &grouper->split->piles;

	if (!uc_piles_have_store(piles))
		uc_piles_set_store(piles,
						   grouper->setup.open_store(grouper->setup.grouping.context,
													 is_last ? uc_piles_run_bytes(piles) : 0));
	uc_piles_spill(piles);
	if (is_last)
		uc_piles_release(piles);
}

static void
deal_group(UcGrouper *grouper, uint32_t group)
{
	UcBuffer *record = &grouper->record;

	uc_poll_at(grouper->host, group);
	record->size = 0;
	uc_groups_save(&grouper->groups, group, record);
	uc_buffer_reserve(grouper->host, record, UC_ROW_SLACK);
	deal_any(grouper, UC_PARTIAL_GROUPS, (UcSpan){record->data, record->size});
}

static void
read_pile(UcGrouper *grouper, UcSplit *split, uint32_t pile, UcRecordSink sink)
{
	uc_groups_clear(&grouper->groups);
	uc_piles_read(&split->piles, pile_number(pile, UC_PARTIAL_GROUPS), sink, grouper);
	uc_piles_read(&split->piles, pile_number(pile, UC_ROWS), sink, grouper);
}

static void
add_to_groups(void *context, uint32_t number, UcSpan records)
{
	uc_groups_add(&((UcGrouper *) context)->groups, number % UC_RECORD_KINDS, records);
}

/* Replaces each pile by its partial groups. Gives up if they will take half of the room. */
static bool
compact(UcGrouper *grouper)
{
	UcSplit *split = grouper->split;
	size_t bytes_per_pile = split->memory_bytes / 2 / count_piles(grouper);
	size_t bytes = 0;

	for (uint32_t pile = 0; pile < count_piles(grouper); pile++)
	{
		if (bytes > bytes_per_pile * uc_max(pile, TRIAL_PILES))
			return false;
		read_pile(grouper, split, pile, add_to_groups);
		uc_groups_finish(&grouper->groups);
		for (uint32_t group = 0; group < uc_groups_count(&grouper->groups); group++)
			deal_group(grouper, group);
		bytes += uc_piles_pile_bytes(&split->piles, pile_number(pile, UC_PARTIAL_GROUPS));
	}
	return uc_piles_held_bytes(&split->piles) <= split->memory_bytes / 4 * 3;
}

/* A key that has rows in a run must get no later partial group: that would be read first. */
static void
make_room(UcGrouper *grouper)
{
	if (uc_piles_have_store(&grouper->split->piles) || !compact(grouper))
		spill(grouper, false);
}

/* Starts a split, and moves the groups so far into its piles. */
static void
split_groups(UcGrouper *grouper)
{
	push_split(grouper);
	grouper->dealing = true;
	uc_groups_finish(&grouper->groups);
	for (uint32_t group = 0; group < uc_groups_count(&grouper->groups); group++)
	{
		deal_group(grouper, group);

		/* The groups still take up their memory, so the piles get only part of theirs. */
		if (uc_piles_held_bytes(&grouper->split->piles) > grouper->split->memory_bytes / 2)
			spill(grouper, false);
	}
	uc_groups_release(&grouper->groups);
}

static bool
groups_need_split(const UcGrouper *grouper)
{
	uint32_t count = uc_groups_count(&grouper->groups);

	if (count < 2 || bits_left(grouper) < grouper->pile_bits)
		return false;
	return count > MAX_GROUPS || uc_groups_bytes(&grouper->groups) >
									 memory_left(grouper, grouper->setup.memory_bytes / 8 * 5);
}

static void
take_records(void *context, uint32_t number, UcSpan records)
{
	UcGrouper *grouper = context;

	if (grouper->dealing)
	{
		uc_poll(grouper->host);
		deal(grouper, number % UC_RECORD_KINDS, records);
		if (piles_are_full(grouper))
			make_room(grouper);
	}
	else
	{
		add_to_groups(grouper, number, records);
		if (groups_need_split(grouper))
			split_groups(grouper);
	}
}

void
uc_grouper_add(UcGrouper *grouper, UcSpan rows)
{
	take_records(grouper, UC_ROWS, rows);
}

/* Reading the results. */

/* Returns the groups, or NULL if the records since the last call were split instead. */
static UcGroups *
end_records(UcGrouper *grouper)
{
	if (!grouper->dealing)
	{
		uc_groups_finish(&grouper->groups);
		return &grouper->groups;
	}

	/* Piles that are partly in a store might as well leave all memory to the groups. */
	if (uc_piles_have_store(&grouper->split->piles))
		spill(grouper, true);
	grouper->dealing = false;
	return NULL;
}

UcGroups *
uc_grouper_next(UcGrouper *grouper)
{
	UcGroups *groups = grouper->started_output ? NULL : end_records(grouper);

	grouper->started_output = true;
	while (groups == NULL && grouper->split != NULL)
	{
		UcSplit *split = grouper->split;
		uint32_t pile = split->imported ? grouper->setup.claim_pile(grouper->setup.grouping.context)
										: split->next_pile++;

		if (pile >= count_piles(grouper))
			pop_split(grouper);
		else
		{
			read_pile(grouper, split, pile, take_records);
			groups = end_records(grouper);
		}
	}
	return groups;
}

UcSpan
uc_grouper_export(UcGrouper *grouper)
{
	if (!grouper->dealing)
		split_groups(grouper);
	spill(grouper, true);
	return uc_piles_runs(&grouper->split->piles);
}

void
uc_grouper_import(UcGrouper *grouper, UcStore *store, UcSpan runs)
{
	if (grouper->split == NULL)
		push_split(grouper);
	grouper->split->imported = grouper->started_output = true;
	uc_piles_import(&grouper->split->piles, store, runs);
}
