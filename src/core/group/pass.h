/*
 * A pass: taking one stream of records, the input or a partition, within a limit on memory.
 *
 * Each grouping set starts *in memory*: its records go straight to their groups. It stays so while
 * its groups fit in the processor's cache and within the limit. After that the pass gets a level of
 * partitions, and the set goes on in one of two ways.
 *
 * If its groups are small, it is *partitioned*. They become partial groups in the partitions, and
 * all later rows follow them there, which costs a few nanoseconds a row and no cache miss.
 *
 * If its groups are large, it enters *spill mode*. As in PostgreSQL's HashAggregate, groups stay
 * and go on taking their rows, and only the records of other keys go to the partitions. Unlike
 * there, a third of the groups is *evicted* to the partitions at once, and again if the rest go on
 * growing.
 *
 * When the partitions fill the memory, each is *pre-aggregated*: replaced by the partial groups
 * that it makes. If that does not free enough, they are spilled to a file from then on.
 *
 * So rows that merely are many do not cause a file. Groups do, when an estimate from below says
 * that HashAggregate could not hold them either, or when they and one partition's groups do not
 * fit.
 *
 * With keeps_rows a group is as large as its rows, and has no partial form. So a set is partitioned
 * by scattering its rows, and they are spilled when the memory is full. If one group is what makes
 * a partition too large, that group *streams*: the caller takes its rows as they are read.
 */
#ifndef UC_PASS_H
#define UC_PASS_H

#include "core/group/groups.h"
#include "core/group/level.h"

typedef struct UcGrouperSetup
{
	const UcGrouping *sets; /* they must outlast the grouper */
	uint32_t set_count;

	/* If this is set, all keys that one call of uc_grouper_next returns are below later ones. */
	UcKeyOrder order;

	/* For all sets and their riders together. One group's state is kept whole, however large. */
	size_t memory_bytes;

	/* Partition only for want of memory, so that the groups can be read twice if they fit. */
	bool may_rewind;

	UcSpillFile *(*open_spill_file)(void *context);

	/*
	 * These two are for groupers that share their work, and otherwise NULL. The first opens
	 * the file for an export, of "size" bytes, or 0 if that is not known yet. The second
	 * returns 0, 1, 2 and so on, each to only one of the groupers.
	 */
	UcSpillFile *(*open_export)(void *context, size_t size);
	uint32_t (*claim_partition)(void *context);

	void *context;
} UcGrouperSetup;

/* Where a set's records go. */
typedef enum UcIntake
{
	UC_IN_MEMORY,
	UC_SPILL_MODE,
	UC_PARTITIONED
} UcIntake;

typedef struct UcGroupingSet
{
	UcGroups groups;
	UcIntake intake;
	size_t bytes_after_eviction;

	/* Its part in the totals of the pass, as last counted. */
	uint32_t group_count;
	size_t waiting_bytes;
	size_t rider_bytes;
} UcGroupingSet;

/* One of these makes all passes of a grouper, one after another. */
typedef struct UcPass
{
	UcGrouperSetup setup;
	UcBudget budget;
	UcWorkspace workspace;
	UcGroupingSet *sets;
	UcBuffer others; /* records that found no group in spill mode */
	UcBuffer record; /* a partial group */

	/* The current pass. */
	uint32_t first_set;
	uint32_t set_count;
	bool is_export;	 /* its partitions will go to other groupers */
	UcLevel *parent; /* whose partition is being read, or NULL */
	UcLevel *level;	 /* NULL until it needs one */
	bool may_preaggregate;
	uint32_t streaming_group; /* or UC_NO_GROUP */

	size_t inherited_bytes; /* in use when it began, as by the levels above */
	size_t room;			/* what that left of the limit */

	/* The totals of its sets. */
	size_t group_count;
	size_t waiting_bytes;
} UcPass;

/* It must stay where it is. Freeing it frees the levels that it still has. */
void uc_pass_init(UcPass *pass, UcHost *host, const UcGrouperSetup *setup);
void uc_pass_free(UcPass *pass);

/* Forgets the groups of the pass before, whose level must have been taken. */
void uc_pass_begin(UcPass *pass, UcLevel *parent, uint32_t first_set, uint32_t set_count);

/* Takes whole records, which UC_ROW_SLACK readable bytes must follow. */
void uc_pass_add(UcPass *pass, uint32_t set, UcRecordKind kind, UcSpan records);

/* Ends the records. The sets that are not partitioned then have their finished groups. */
void uc_pass_end(UcPass *pass);

/* Ends the records by moving all groups and partitions to the file for the export. */
void uc_pass_export(UcPass *pass);

static inline UcGroups *
uc_pass_groups(const UcPass *pass, uint32_t set)
{
	return &pass->sets[set].groups;
}

/* The last of the levels that the pass has, or NULL. Its chain of parents holds the others. */
static inline UcLevel *
uc_pass_latest_level(const UcPass *pass)
{
	return pass->level != NULL ? pass->level : pass->parent;
}

/* Gives the pass its level, if it has none. In an export, all groupers get the same partitions. */
UcLevel *uc_pass_level(UcPass *pass);

#endif
