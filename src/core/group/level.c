/*
 * Choosing the number of partitions, and scattering records into them.
 */
#include "core/group/level.h"

#define HASH_BITS 32

/* The ends of more partitions than this would not stay in the level 1 cache. */
#define MAX_PARTITION_BITS 8

/* With less room for each partition, its runs would be too short to be read efficiently. */
#define ROOM_PER_PARTITION 8192

/* However little room there is, the sets share this many partitions, and each gets at least four.
 */
#define MIN_PARTITIONS 16
#define MIN_PARTITION_BITS 2

/* The bits of a hash that this level and those above it have not used. */
static unsigned
bits_left(const UcLevel *parent)
{
	return parent != NULL ? parent->shift : HASH_BITS;
}

bool
uc_level_is_possible(const UcLevel *parent)
{
	return bits_left(parent) > 0;
}

UcLevel *
uc_level_create(UcHost *host, UcLevel *parent, const UcGrouping *groupings, UcKeyOrder order,
				uint32_t first_set, uint32_t set_count, size_t room)
{
	unsigned wanted =
		uc_highest_bit(uc_max(room / ROOM_PER_PARTITION, MIN_PARTITIONS) / set_count | 1);
	unsigned bits = (unsigned) uc_min(
		uc_max(uc_min(wanted, MAX_PARTITION_BITS), MIN_PARTITION_BITS), bits_left(parent));
	UcLevel *level = uc_alloc(host, sizeof(UcLevel));

	*level = (UcLevel){.parent = parent,
					   .groupings = groupings,
					   .order = order,
					   .first_set = first_set,
					   .set_count = set_count,
					   .bits = bits,
					   .shift = bits_left(parent) - bits};
	uc_tapes_init(&level->tapes, host, UC_RECORD_KINDS * (set_count << bits), room);
	return level;
}

UcLevel *
uc_level_free(UcLevel *level)
{
	UcLevel *parent = level->parent;
	UcHost *host = level->tapes.host;

	uc_tapes_free(&level->tapes);
	uc_free(host, level, sizeof(UcLevel));
	return parent;
}

/* The tape that has one kind of record of a partition. */
static inline uint32_t
tape_of(uint32_t partition, UcRecordKind kind)
{
	return partition * UC_RECORD_KINDS + kind;
}

/* The loop for one kind of key: "words" is the length of a fixed key, or 0 for a varying one. */
UC_ALWAYS_INLINE void
scatter_rows(UcLevel *level, uint32_t set, UcSpan rows, unsigned words, bool in_order)
{
	const UcGrouping grouping = level->groupings[set]; /* a copy can live in registers */
	size_t coupons_bytes = uc_coupons_bytes(&grouping);
	uint64_t last_mask = words > 0 ? uc_last_word_mask(&grouping) : 0;
	UcKeyOrder order = level->order;
	uint32_t first_partition = uc_level_partition(level, set, 0);
	uint32_t partition_mask = uc_level_partitions_per_set(level) - 1;
	unsigned shift = level->shift;
	size_t size;

	for (const uint8_t *row = rows.data; row < rows.data + rows.size; row += size)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t position = in_order ? uc_key_position(order, row)
							: words == 0
								? (uint32_t) uc_load(row, 4)
								: uc_read_fixed_key(row, words, last_mask, grouping.seed, key);
		uint32_t partition = first_partition | ((position >> shift) & partition_mask);
		uint8_t *to;

		size =
			(words > 0 ? grouping.key_bytes : uc_record_key_bytes(&grouping, row)) + coupons_bytes;
		size += uc_row_input_bytes(&grouping, row + size);
		to = uc_tapes_extend(&level->tapes, tape_of(partition, UC_ROWS), size);
		memcpy(to, row, UC_ROW_SLACK);
		for (size_t at = UC_ROW_SLACK; at < size; at += UC_ROW_SLACK)
			memcpy(to + at, row + at, UC_ROW_SLACK);
	}
}

/* The same for partial groups, which are too few to need a loop for each kind of key. */
static void
scatter_partial_groups(UcLevel *level, uint32_t set, UcSpan records)
{
	const UcGrouping *grouping = &level->groupings[set];
	size_t size;

	for (const uint8_t *record = records.data; record < records.data + records.size; record += size)
	{
		uint32_t position = uc_key_order_is_set(level->order)
								? uc_key_position(level->order, record)
								: uc_record_hash(grouping, record);
		uint32_t partition = uc_level_partition(
			level, set, (position >> level->shift) % uc_level_partitions_per_set(level));

		size = uc_partial_group_bytes(grouping, record);
		uc_copy(uc_tapes_extend(&level->tapes, tape_of(partition, UC_PARTIAL_GROUPS), size), record,
				size);
	}
}

void
uc_level_scatter(UcLevel *level, uint32_t set, UcRecordKind kind, UcSpan records)
{
	const UcGrouping *grouping = &level->groupings[set];

	if (kind == UC_PARTIAL_GROUPS)
		scatter_partial_groups(level, set, records);
	else if (uc_key_order_is_set(level->order))
		scatter_rows(level, set, records, 1, true);
	else if (grouping->key_bytes == UC_VARYING)
		scatter_rows(level, set, records, 0, false);
	else if (uc_key_words(grouping) == 1)
		scatter_rows(level, set, records, 1, false);
	else if (uc_key_words(grouping) == 2)
		scatter_rows(level, set, records, 2, false);
	else
		scatter_rows(level, set, records, UC_MAX_KEY_WORDS, false);
}

void
uc_level_open(UcLevel *level, uint32_t partition)
{
	uc_tapes_open(&level->tapes, tape_of(partition, UC_PARTIAL_GROUPS));
}

UcSpan
uc_level_read(UcLevel *level, UcRecordKind *kind)
{
	UcSpan records = uc_tapes_read(&level->tapes);
	uint32_t tape = uc_tapes_open_number(&level->tapes);

	*kind = (UcRecordKind) (tape % UC_RECORD_KINDS);
	if (records.size > 0 || *kind == UC_ROWS)
		return records;
	*kind = UC_ROWS;
	uc_tapes_open(&level->tapes, tape_of(tape / UC_RECORD_KINDS, UC_ROWS));
	return uc_tapes_read(&level->tapes);
}

size_t
uc_level_partial_bytes(const UcLevel *level, uint32_t partition)
{
	return uc_tapes_bytes_of(&level->tapes, tape_of(partition, UC_PARTIAL_GROUPS));
}
