/*
 * Choosing the number of piles, and dealing records into them.
 */
#include "core/group/split.h"

#define HASH_BITS 32

/* The ends of more piles than this would not stay in the level 1 cache. */
#define MAX_PILE_BITS 8

/* With less room for each pile, its runs would be too short to be read efficiently. */
#define ROOM_PER_PILE 8192

/* However little room there is, the sets share this many piles, and each gets at least four. */
#define MIN_PILES 16
#define MIN_PILE_BITS 2

static unsigned
bits_left(const UcSplit *parent)
{
	return parent != NULL ? parent->shift : HASH_BITS;
}

bool
uc_split_is_possible(const UcSplit *parent)
{
	return bits_left(parent) > 0;
}

UcSplit *
uc_split_create(UcHost *host, UcSplit *parent, const UcGrouping *groupings, UcKeyOrder order,
				uint32_t first_set, uint32_t set_count, size_t room)
{
	unsigned wanted = uc_highest_bit(uc_max(room / ROOM_PER_PILE, MIN_PILES) / set_count | 1);
	unsigned bits =
		(unsigned) uc_min(uc_max(uc_min(wanted, MAX_PILE_BITS), MIN_PILE_BITS), bits_left(parent));
	UcSplit *split = uc_alloc(host, sizeof(UcSplit));

	*split = (UcSplit){.parent = parent,
					   .groupings = groupings,
					   .order = order,
					   .first_set = first_set,
					   .set_count = set_count,
					   .bits = bits,
					   .shift = bits_left(parent) - bits,
					   .memories = uc_alloc_zero(host, set_count * sizeof(UcRiderMemory *))};
	uc_piles_init(&split->piles, host, UC_RECORD_KINDS * (set_count << bits), room);
	return split;
}

UcSplit *
uc_split_free(UcSplit *split)
{
	const UcRiders *riders = &split->groupings->riders;
	UcSplit *parent = split->parent;
	UcHost *host = split->piles.host;

	for (uint32_t i = 0; i < split->set_count; i++)
		if (split->memories[i] != NULL)
			riders->close_memory(riders->context, split->memories[i]);
	uc_free(host, split->memories, split->set_count * sizeof(UcRiderMemory *));
	uc_piles_free(&split->piles);
	uc_free(host, split, sizeof(UcSplit));
	return parent;
}

/* Each pile of a split is two of its UcPiles, one for each kind of record. */
static inline uint32_t
number_of(uint32_t pile, UcRecordKind kind)
{
	return pile * UC_RECORD_KINDS + kind;
}

/* "words" is the number of words in a fixed key, or 0 for a varying key. */
UC_ALWAYS_INLINE void
deal_rows(UcSplit *split, uint32_t set, UcSpan rows, unsigned words, bool in_order)
{
	const UcGrouping grouping = split->groupings[set]; /* a copy can live in registers */
	size_t coupons_bytes = uc_coupons_bytes(&grouping);
	uint64_t last_mask = words > 0 ? uc_last_word_mask(&grouping) : 0;
	UcKeyOrder order = split->order;
	uint32_t first_pile = uc_split_pile(split, set, 0);
	uint32_t pile_mask = uc_split_piles_per_set(split) - 1;
	unsigned shift = split->shift;
	size_t size;

	for (const uint8_t *row = rows.data; row < rows.data + rows.size; row += size)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t place = in_order ? uc_key_place(order, row)
						 : words == 0
							 ? (uint32_t) uc_load(row, 4)
							 : uc_read_fixed_key(row, words, last_mask, grouping.seed, key);
		uint32_t pile = first_pile | ((place >> shift) & pile_mask);
		uint8_t *to;

		size =
			(words > 0 ? grouping.key_bytes : uc_record_key_bytes(&grouping, row)) + coupons_bytes;
		size += uc_row_input_bytes(&grouping, row + size);
		to = uc_piles_extend(&split->piles, number_of(pile, UC_ROWS), size);
		memcpy(to, row, UC_ROW_SLACK);
		for (size_t at = UC_ROW_SLACK; at < size; at += UC_ROW_SLACK)
			memcpy(to + at, row + at, UC_ROW_SLACK);
	}
}

static void
deal_partial_groups(UcSplit *split, uint32_t set, UcSpan records)
{
	const UcGrouping *grouping = &split->groupings[set];
	size_t size;

	for (const uint8_t *record = records.data; record < records.data + records.size; record += size)
	{
		uint32_t place = uc_key_order_is_set(split->order) ? uc_key_place(split->order, record)
														   : uc_record_hash(grouping, record);
		uint32_t pile =
			uc_split_pile(split, set, (place >> split->shift) % uc_split_piles_per_set(split));

		size = uc_partial_group_bytes(grouping, record);
		uc_copy(uc_piles_extend(&split->piles, number_of(pile, UC_PARTIAL_GROUPS), size), record,
				size);
	}
}

void
uc_split_deal(UcSplit *split, uint32_t set, UcRecordKind kind, UcSpan records)
{
	const UcGrouping *grouping = &split->groupings[set];

	if (kind == UC_PARTIAL_GROUPS)
		deal_partial_groups(split, set, records);
	else if (uc_key_order_is_set(split->order))
		deal_rows(split, set, records, 1, true);
	else if (grouping->key_bytes == UC_VARYING)
		deal_rows(split, set, records, 0, false);
	else if (uc_key_words(grouping) == 1)
		deal_rows(split, set, records, 1, false);
	else if (uc_key_words(grouping) == 2)
		deal_rows(split, set, records, 2, false);
	else
		deal_rows(split, set, records, UC_MAX_KEY_WORDS, false);
}

void
uc_split_read(UcSplit *split, uint32_t pile, UcRecordSink sink, void *context)
{
	uc_piles_read(&split->piles, number_of(pile, UC_PARTIAL_GROUPS), sink, context);
	uc_piles_read(&split->piles, number_of(pile, UC_ROWS), sink, context);
}

size_t
uc_split_partial_bytes(const UcSplit *split, uint32_t pile)
{
	return uc_piles_pile_bytes(&split->piles, number_of(pile, UC_PARTIAL_GROUPS));
}
