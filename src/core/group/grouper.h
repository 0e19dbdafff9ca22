/*
 * GROUP BY in a fixed amount of memory, for any number of groups and of grouping sets.
 *
 * The input is taken in one pass (pass.h), which leaves some groups finished and scatters the
 * rest into partitions by hash. Each partition then gets a pass of its own, in the processor's
 * cache, and is partitioned again if it is still too large.
 *
 * Rows reach their group in order of arrival, so an aggregate sees what it would see in a plain
 * hash table. Several groupers can share the work: each takes some of the rows, they import each
 * other's partitions, and each finishes some of the partitions.
 */
#ifndef UC_GROUPER_H
#define UC_GROUPER_H

#include "core/group/pass.h"

typedef struct UcGrouper
{
	UcPass pass;
	bool input_ended;
	bool was_partitioned;
	uint32_t next_set; /* of the pass, to be returned */
	bool is_streaming; /* the pass has not ended, and its one group is being returned */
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
	return &grouper->pass.budget.host;
}

/* The memory that it holds, with its riders. */
static inline size_t
uc_grouper_bytes(const UcGrouper *grouper)
{
	return uc_budget_used(&grouper->pass.budget);
}

/* The most that it has held. */
static inline size_t
uc_grouper_peak_bytes(const UcGrouper *grouper)
{
	return grouper->pass.budget.peak;
}

/* Adds whole rows of one set, which UC_ROW_SLACK readable bytes must follow. */
static inline void
uc_grouper_add(UcGrouper *grouper, uint32_t set, UcSpan rows)
{
	uc_pass_add(&grouper->pass, set, UC_ROWS, rows);
}

/* Whether rows that are added to a set now may have to wait, and not be aggregated at once. */
static inline bool
uc_grouper_holds_rows(const UcGrouper *grouper, uint32_t set)
{
	return grouper->pass.setup.sets->keeps_rows || grouper->pass.sets[set].intake != UC_IN_MEMORY;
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
