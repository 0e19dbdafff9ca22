/*
 * A split: the records of some grouping sets, dealt into piles by a few bits of their keys'
 * hashes, or of their places in key order. Each set has piles of its own, and in each pile
 * the partial groups come before the rows.
 */
#ifndef UC_SPLIT_H
#define UC_SPLIT_H

#include "core/group/key_order.h"
#include "core/group/piles.h"

typedef struct UcSplit
{
	struct UcSplit *parent;		 /* one of whose piles this splits, or NULL */
	const UcGrouping *groupings; /* of all the grouper's sets */
	UcKeyOrder order;
	uint32_t first_set;
	uint32_t set_count;
	unsigned bits;		/* how many bits of a hash or place choose the pile */
	unsigned shift;		/* how many lie below those, and are left for later splits */
	UcPiles piles;		/* two for each pile of the split: one for each kind of record */
	uint32_t next_pile; /* to be read */

	/* For each set: the rider memory that its partial groups point into, or NULL. */
	UcRiderMemory **memories;
} UcSplit;

/* Whether any bits of the hash are left for splitting a pile of this split, which may be NULL. */
bool uc_split_is_possible(const UcSplit *parent);

/* "room" is the memory that the piles can expect. Equal arguments give equal piles. */
UcSplit *uc_split_create(UcHost *host, UcSplit *parent, const UcGrouping *groupings,
						 UcKeyOrder order, uint32_t first_set, uint32_t set_count, size_t room);

/* Returns its parent. */
UcSplit *uc_split_free(UcSplit *split);

/* UC_ROW_SLACK readable bytes must follow the records. */
void uc_split_deal(UcSplit *split, uint32_t set, UcRecordKind kind, UcSpan records);

static inline uint32_t
uc_split_piles_per_set(const UcSplit *split)
{
	return UINT32_C(1) << split->bits;
}

static inline uint32_t
uc_split_pile_count(const UcSplit *split)
{
	return split->set_count << split->bits;
}

/* The piles of all sets are numbered together, set by set. */
static inline uint32_t
uc_split_pile(const UcSplit *split, uint32_t set, uint32_t pile_of_set)
{
	return (set - split->first_set) << split->bits | pile_of_set;
}

static inline uint32_t
uc_split_set_of(const UcSplit *split, uint32_t pile)
{
	return split->first_set + (pile >> split->bits);
}

/* Hands over a pile's records. uc_split_kind_of tells their kind from the sink's number. */
void uc_split_read(UcSplit *split, uint32_t pile, UcRecordSink sink, void *context);

static inline UcRecordKind
uc_split_kind_of(uint32_t number)
{
	return (UcRecordKind) (number % UC_RECORD_KINDS);
}

/* The bytes of a pile's partial groups that are in memory. */
size_t uc_split_partial_bytes(const UcSplit *split, uint32_t pile);

static inline UcRiderMemory **
uc_split_memory(const UcSplit *split, uint32_t set)
{
	return &split->memories[set - split->first_set];
}

#endif
