/*
 * A pass: taking one stream of records, the input or a pile, within a limit on memory.
 *
 * Each grouping set starts *open*: its records go straight to their groups. It stays so while
 * its groups fit in the processor's cache, and in memory. After that the pass has a split, and
 * the set goes on in one of two ways.
 *
 * It is *dealt* if its groups are small. They become partial groups in the piles, and all later
 * rows follow them there, which costs a few nanoseconds a row and no cache miss.
 *
 * It is *closed* if its groups are large, or their riders hold much memory. As in PostgreSQL's
 * HashAggregate, the groups stay and go on taking their rows, and only the records of other
 * keys go to the piles. Unlike there, some groups are shed if their sketches go on growing.
 *
 * When the piles fill the memory, each is *condensed*: replaced by the partial groups that it
 * makes. If that does not free enough, the piles are spilled to a store from then on.
 *
 * A store is opened only where HashAggregate would have run out of memory too.
 */
#ifndef UC_PASS_H
#define UC_PASS_H

#include "core/group/groups.h"
#include "core/group/split.h"

typedef struct UcGrouperSetup
{
	const UcGrouping *sets; /* they must outlast the grouper */
	uint32_t set_count;

	/* If this is set, all keys that one call of uc_grouper_next returns are below later ones. */
	UcKeyOrder order;

	/* For all sets and their riders together. One group is kept whole, however large it is. */
	size_t memory_bytes;

	/* Split only for want of memory, so that the groups can be read twice if they fit. */
	bool may_rewind;

	/* Deal all rows of the input, so that groups are only ever made one pile at a time. */
	bool defers_groups;

	UcStore *(*open_store)(void *context);

	/*
	 * These two are for groupers that share their work, and otherwise NULL. The first opens
	 * the store for an export, of "size" bytes, or 0 if that is not known yet. The second
	 * returns 0, 1, 2 and so on, each to only one of the groupers.
	 */
	UcStore *(*open_export)(void *context, size_t size);
	uint32_t (*claim_pile)(void *context);

	void *context;
} UcGrouperSetup;

typedef enum UcIntake
{
	UC_OPEN,
	UC_CLOSED,
	UC_DEALT
} UcIntake;

typedef struct UcGroupingSet
{
	UcGroups groups;
	UcIntake intake;
	size_t bytes_when_closed;

	/* Its part in the totals of the pass, as last counted. */
	uint32_t group_count;
	size_t waiting_bytes;
} UcGroupingSet;

/* One of these makes all passes of a grouper, one after another. */
typedef struct UcPass
{
	UcGrouperSetup setup;
	UcBudget budget;
	UcWorkspace workspace;
	UcGroupingSet *sets;
	UcBuffer others; /* records that found their set closed */
	UcBuffer record; /* a partial group */

	/* The current pass. */
	uint32_t first_set;
	uint32_t set_count;
	bool is_export;	 /* its piles will go to other groupers */
	UcSplit *parent; /* whose pile is being read, or NULL */
	UcSplit *split;	 /* NULL until it needs one */

	size_t inherited_bytes; /* in use when it began, as by earlier splits and their riders */
	size_t inherited_rider_bytes;
	size_t room; /* what that left of the limit */

	/* The totals of its sets. */
	size_t group_count;
	size_t waiting_bytes;

	bool may_condense;
	size_t expected_rider_bytes; /* kept free for the riders of groups that condensing makes */
} UcPass;

/* It must stay where it is. Freeing it frees the splits that it still has. */
void uc_pass_init(UcPass *pass, UcHost *host, const UcGrouperSetup *setup);
void uc_pass_free(UcPass *pass);

/* Forgets the groups of the pass before, whose split must have been taken. */
void uc_pass_begin(UcPass *pass, UcSplit *parent, uint32_t first_set, uint32_t set_count);

/* UC_ROW_SLACK readable bytes must follow the records. */
void uc_pass_add(UcPass *pass, uint32_t set, UcRecordKind kind, UcSpan records);

/* Ends the records. The sets that are not dealt then have their finished groups. */
void uc_pass_end(UcPass *pass);

/* Ends the records by moving all groups and piles to the store for the export. */
void uc_pass_export(UcPass *pass);

static inline UcGroups *
uc_pass_groups(const UcPass *pass, uint32_t set)
{
	return &pass->sets[set].groups;
}

/* The last of the splits that the pass has, or NULL. Its chain of parents holds the others. */
static inline UcSplit *
uc_pass_latest_split(const UcPass *pass)
{
	return pass->split != NULL ? pass->split : pass->parent;
}

/* Gives the pass its split, if it has none. In an export, all groupers get the same piles. */
UcSplit *uc_pass_split(UcPass *pass);

#endif
