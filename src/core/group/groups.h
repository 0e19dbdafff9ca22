/*
 * Groups in memory: their keys, their sketches and their riders' states. Nothing here
 * limits their number; that is the grouper's job.
 */
#ifndef UC_GROUPS_H
#define UC_GROUPS_H

#include "core/group/column.h"
#include "core/group/index.h"

typedef struct UcGroups
{
	UcHost *host;
	const UcGrouping *grouping;
	UcIndex index;
	UcColumn *columns; /* one for each sketch of a group */
	UcBuffer states;
} UcGroups;

/* Coupons that wait in all columns together will take about "waiting_bytes" at most. */
void uc_groups_init(UcGroups *groups, UcHost *host, const UcGrouping *grouping,
					size_t waiting_bytes);
void uc_groups_free(UcGroups *groups);

/* Both forget all groups. The first keeps memory for the next ones, and the second does not. */
void uc_groups_clear(UcGroups *groups);
void uc_groups_release(UcGroups *groups);

void uc_groups_add(UcGroups *groups, UcRecordKind kind, UcSpan records);

/* Their memory, apart from that of waiting coupons. */
size_t uc_groups_bytes(const UcGroups *groups);

/* Ends the adding. Groups can then be read, by their numbers from 0. */
void uc_groups_finish(UcGroups *groups);

static inline uint32_t
uc_groups_count(const UcGroups *groups)
{
	return uc_index_count(&groups->index);
}

/* The bytes of the key in the group's first row, without a varying key's header. */
static inline const uint8_t *
uc_groups_key(const UcGroups *groups, uint32_t group)
{
	return uc_index_key(&groups->index, group) +
		   (groups->grouping->key_bytes == UC_VARYING ? UC_VARYING_KEY_HEADER : 0);
}

static inline UcColumn *
uc_groups_column(const UcGroups *groups, uint32_t sketch)
{
	return &groups->columns[sketch];
}

/* Only if there are riders. */
static inline uint8_t *
uc_groups_state(const UcGroups *groups, uint32_t group)
{
	return groups->states.data + (size_t) group * groups->grouping->state_bytes;
}

/* Appends a group as a partial group (see rows.h). */
void uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out);

/* The size of a partial group. */
size_t uc_partial_group_bytes(const UcGrouping *grouping, const uint8_t *record);

#endif
