/*
 * GROUP BY in a fixed amount of memory, for any number of groups and of grouping sets.
 *
 * The input is taken in one pass (see grouper.c), which leaves some groups finished and scatters
 * the rest into partitions by hash. Each partition then gets a pass of its own, in the processor's
 * cache, and is partitioned again if it is still too large.
 *
 * Rows reach their group in order of arrival, so an aggregate sees what it would see in a plain
 * hash table. Several groupers can share the work: each takes some of the rows, they import each
 * other's partitions, and each finishes some of the partitions.
 */
#ifndef UC_GROUPER_H
#define UC_GROUPER_H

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

	/* If this is NULL, what would be spilled stays in memory, beyond the limit. */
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
} UcGroupingSet;

typedef struct UcGrouper
{
	UcGrouperSetup setup;
	UcWorkspace workspace;
	UcHost *host; /* the workspace's */
	UcGroupingSet *sets;
	UcBuffer others; /* records that found no group in spill mode */
	UcBuffer record; /* a partial group */
	bool input_ended;
	bool was_partitioned;

	/* The current pass. */
	uint32_t first_set;
	uint32_t end_set;
	uint32_t next_set; /* to be returned */
	bool is_export;	   /* its partitions will go to other groupers */
	bool is_streaming; /* it has not ended, and its one group is being returned */
	bool may_preaggregate;
	UcLevel *parent;		/* whose partition is being read, or NULL */
	UcLevel *level;			/* NULL until it needs one */
	size_t inherited_bytes; /* in use when it began, as by the levels above */
	size_t room;			/* what that left of the limit */
} UcGrouper;

/* Finished groups of one set: those from number "first" up to "end". */
typedef struct UcFinished
{
	UcGroups *groups;
	uint32_t set;
	uint32_t first;
	uint32_t end;
} UcFinished;

/* The grouper must stay where it is. */
void uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup);
void uc_grouper_free(UcGrouper *grouper);

/* What the caller allocates here counts toward the grouper's limit. */
static inline UcHost *
uc_grouper_host(UcGrouper *grouper)
{
	return grouper->host;
}

/* The memory that it holds, with its riders. */
static inline size_t
uc_grouper_bytes(const UcGrouper *grouper)
{
	return uc_workspace_used(&grouper->workspace);
}

/* The most that it has held. */
static inline size_t
uc_grouper_peak_bytes(const UcGrouper *grouper)
{
	return grouper->workspace.peak;
}

/* Adds whole rows of one set, which UC_ROW_SLACK readable bytes must follow. */
void uc_grouper_add(UcGrouper *grouper, uint32_t set, UcSpan rows);

/* Whether rows that are added to a set now may have to wait, and not be aggregated at once. */
static inline bool
uc_grouper_holds_rows(const UcGrouper *grouper, uint32_t set)
{
	return grouper->setup.sets->keeps_rows || grouper->sets[set].intake != UC_IN_MEMORY;
}

/* Gives a set one group without rows. It is for a grouper that has had no input at all. */
void uc_grouper_add_key(UcGrouper *grouper, uint32_t set, const uint8_t *key);

/*
 * Ends the input. Returns one or more groups, which are valid until the next call, or false at the
 * end. With keeps_rows, read all rows of a group before its sketches.
 */
bool uc_grouper_next(UcGrouper *grouper, UcFinished *finished);

/* The slow path of uc_grouper_next_input. */
size_t uc_grouper_more_rows(UcGrouper *grouper);

/*
 * For keeps_rows: returns the input of a group's next row, which is valid until the next call, or
 * NULL after the last. "next" starts as the group's uc_groups_first_row.
 */
static inline const uint8_t *
uc_grouper_next_input(UcGrouper *grouper, const UcGroups *groups, size_t *next)
{
	const UcGrouping *grouping = groups->grouping;
	const uint8_t *row;

	if (*next == UC_NO_ROW && grouper->is_streaming)
		*next = uc_grouper_more_rows(grouper);
	if (*next == UC_NO_ROW)
		return NULL;
	row = uc_groups_read_row(groups, next);
	return row + uc_record_key_bytes(grouping, row) + uc_coupons_bytes(grouping) +
		   (grouping->input_bytes == UC_VARYING ? UC_VARYING_INPUT_HEADER : 0);
}

/* Whether it still has all its groups, because none went to a partition. */
static inline bool
uc_grouper_can_rewind(const UcGrouper *grouper)
{
	return !grouper->was_partitioned;
}

/* Makes uc_grouper_next start again. It needs uc_grouper_can_rewind. */
void uc_grouper_rewind(UcGrouper *grouper);

/*
 * Ends the input by moving everything to the file for the export, which it closes. Appends
 * to "runs", a buffer of uc_grouper_host, where the partitions lie in that file.
 */
void uc_grouper_export(UcGrouper *grouper, UcBuffer *runs);

/*
 * Takes the export of a grouper with the same setup. It must have no rows of its own, or have
 * exported them. The file and the runs stay the caller's, and must outlast the grouper.
 */
void uc_grouper_import(UcGrouper *grouper, UcSpillFile *file, const uint8_t *runs);

#endif
