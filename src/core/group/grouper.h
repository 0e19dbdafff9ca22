/*
 * GROUP BY in a fixed amount of memory, for any number of groups and of grouping sets.
 *
 * The input is taken in one pass (pass.h), which leaves some groups finished and deals the
 * rest into piles by hash. Each pile then gets a pass of its own, in the processor's cache,
 * and is split again if it is still too large.
 *
 * Rows reach their group in order of arrival, so a rider sees what it would see in a
 * plain hash table. Several groupers can share the work: each takes some of the rows,
 * they import each other's piles, and each finishes some of the piles.
 */
#ifndef UC_GROUPER_H
#define UC_GROUPER_H

#include "core/group/pass.h"

typedef struct UcGrouper
{
	UcPass pass;
	bool input_ended;
	bool was_split;
	uint32_t next_set; /* of the pass, to be returned */
} UcGrouper;

/* The grouper must stay where it is. */
void uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup);
void uc_grouper_free(UcGrouper *grouper);

/* What the caller allocates here counts toward the grouper's limit. */
static inline UcHost *
uc_grouper_host(UcGrouper *grouper)
{
	return &grouper->pass.budget.host;
}

/* The most that it has held, with its riders. */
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

/* Gives a set one group without rows. It is for a grouper that has had no input at all. */
void uc_grouper_add_key(UcGrouper *grouper, uint32_t set, const uint8_t *key);

/*
 * Ends the input. Returns one or more finished groups and says whose they are, or returns
 * NULL at the end. They are valid until the next call.
 */
UcGroups *uc_grouper_next(UcGrouper *grouper, uint32_t *set);

/* Whether it still has all its groups, because they never had to be split. */
static inline bool
uc_grouper_can_rewind(const UcGrouper *grouper)
{
	return !grouper->was_split;
}

/* Makes uc_grouper_next start again. It needs uc_grouper_can_rewind. */
void uc_grouper_rewind(UcGrouper *grouper);

/*
 * Ends the input by moving everything to the store for the export, which it closes. Appends
 * to "runs", a buffer of uc_grouper_host, where the piles lie in that store.
 */
void uc_grouper_export(UcGrouper *grouper, UcBuffer *runs);

/*
 * Takes the export of a grouper with the same setup. It must have no rows of its own, or have
 * exported them. The store and the runs stay the caller's, and must outlast the grouper.
 */
void uc_grouper_import(UcGrouper *grouper, UcStore *store, const uint8_t *runs);

#endif
