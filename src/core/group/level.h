/*
 * A level of partitioning: the records of some grouping sets, scattered into partitions by a few
 * bits of their keys' hashes, or of their positions in key order. Each set has partitions of its
 * own. In each partition the partial groups come before the rows.
 */
#ifndef UC_LEVEL_H
#define UC_LEVEL_H

#include "core/group/key_order.h"
#include "core/group/tapes.h"

typedef struct UcLevel
{
	struct UcLevel *parent;		 /* one of whose partitions this one divides, or NULL */
	const UcGrouping *groupings; /* of all the grouper's sets */
	UcKeyOrder order;
	uint32_t first_set;
	uint32_t set_count;
	unsigned bits;			 /* how many bits of a hash or position choose the partition */
	unsigned shift;			 /* how many lie below those, and are left for later levels */
	UcTapes tapes;			 /* two for each partition: one for each kind of record */
	uint32_t next_partition; /* to be read */
} UcLevel;

/* Whether any bits of the hash are left for dividing a partition of this level, which may be NULL.
 */
bool uc_level_is_possible(const UcLevel *parent);

/* "room" is the memory that the partitions can expect. Equal arguments give equal partitions. */
UcLevel *uc_level_create(UcHost *host, UcLevel *parent, const UcGrouping *groupings,
						 UcKeyOrder order, uint32_t first_set, uint32_t set_count, size_t room);

/* Frees a level, and returns its parent. */
UcLevel *uc_level_free(UcLevel *level);

/* Appends each record to its partition. UC_ROW_SLACK readable bytes must follow the records. */
void uc_level_scatter(UcLevel *level, uint32_t set, UcRecordKind kind, UcSpan records);

static inline uint32_t
uc_level_partitions_per_set(const UcLevel *level)
{
	return UINT32_C(1) << level->bits;
}

static inline uint32_t
uc_level_partition_count(const UcLevel *level)
{
	return level->set_count << level->bits;
}

/* The partitions of all sets are numbered together, set by set. */
static inline uint32_t
uc_level_partition(const UcLevel *level, uint32_t set, uint32_t partition_of_set)
{
	return (set - level->first_set) << level->bits | partition_of_set;
}

/* The grouping set whose records a partition has. */
static inline uint32_t
uc_level_set_of(const UcLevel *level, uint32_t partition)
{
	return level->first_set + (partition >> level->bits);
}

/* Starts reading a partition, as uc_tapes_open does a tape. */
void uc_level_open(UcLevel *level, uint32_t partition);

/* Returns the partition's next records and says of which kind they are, or none at its end. */
UcSpan uc_level_read(UcLevel *level, UcRecordKind *kind);

/* The bytes of a partition's partial groups that are in memory. */
size_t uc_level_partial_bytes(const UcLevel *level, uint32_t partition);

#endif
