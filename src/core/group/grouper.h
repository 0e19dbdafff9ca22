/*
 * GROUP BY in a fixed amount of memory, for any number of groups.
 *
 * Rows go straight to their groups while those are few enough for the processor's
 * cache. Beyond that the input is *split*: the groups so far and all later rows are
 * dealt into piles by hash, which costs a few nanoseconds a row and no cache miss. Then
 * each pile is grouped on its own, in the cache, and split again if it is still too large.
 *
 * When the piles fill the memory, each is replaced by the partial groups that it makes.
 * If that does not free enough, they are spilled to a store from then on.
 *
 * Rows reach their group in order of arrival, so a rider sees what it would see in a
 * plain hash table. Several groupers can share the work: each takes some of the rows,
 * they import each other's piles, and each finishes some of the piles.
 */
#ifndef UC_GROUPER_H
#define UC_GROUPER_H

#include "core/group/groups.h"
#include "core/group/key_order.h"
#include "core/group/piles.h"

typedef struct UcGrouperSetup
{
	UcGrouping grouping;

	/* If this is set, all keys that one call of uc_grouper_next returns are below later ones. */
	UcKeyOrder order;

	/* For all that the host holds. One group is kept whole, however large it is. */
	size_t memory_bytes;

	/* "size" is that of all that will be appended, if that is known, and otherwise 0. */
	UcStore *(*open_store)(void *context, size_t size);

	/* After an import: returns 0, 1, 2 and so on, each to only one of the groupers. */
	uint32_t (*claim_pile)(void *context);
} UcGrouperSetup;

typedef struct UcGrouper
{
	UcHost *host;
	UcGrouperSetup setup;
	unsigned pile_bits; /* of the hash, for each split */
	UcGroups groups;
	struct UcSplit *split; /* the latest that still has piles to be read */
	bool dealing;		   /* records go to that split, and not to the groups */
	bool started_output;
	UcBuffer record;
} UcGrouper;

/* The grouper must stay where it is. The functions in "setup" get its grouping's context. */
void uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup);
void uc_grouper_free(UcGrouper *grouper);

/* Adds whole rows, which UC_ROW_SLACK readable bytes must follow. */
void uc_grouper_add(UcGrouper *grouper, UcSpan rows);

/* Ends the input. Returns some finished groups, valid until the next call, or NULL at the end. */
UcGroups *uc_grouper_next(UcGrouper *grouper);

/*
 * Ends the input by moving everything to a store. Returns where the piles lie in it,
 * valid until the grouper is freed, which is all that may still be done with it.
 */
UcSpan uc_grouper_export(UcGrouper *grouper);

/*
 * Takes piles instead of rows, from a grouper with the same setup. The store stays the
 * caller's, to close after the grouper is freed.
 */
void uc_grouper_import(UcGrouper *grouper, UcStore *store, UcSpan runs);

#endif
