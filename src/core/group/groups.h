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
	UcRiderMemory *memory; /* in which new groups begin; NULL until one needs it */
	bool finished;
} UcGroups;

void uc_groups_init(UcGroups *groups, UcWorkspace *workspace, const UcGrouping *grouping);
void uc_groups_free(UcGroups *groups);

/*
 * Both forget all groups, and close their rider memory. Clearing keeps the buffers for the next
 * groups, and releasing frees them.
 */
void uc_groups_clear(UcGroups *groups);
void uc_groups_release(UcGroups *groups);

/* Gives the groups another rider memory, or none, and returns the one that they had. */
UcRiderMemory *uc_groups_swap_memory(UcGroups *groups, UcRiderMemory *memory);

/*
 * Takes the first few records, and returns the rest. At most "most_new" groups begin. If that
 * is 0, the records of keys that have no group are appended to "others" instead.
 */
UcSpan uc_groups_add(UcGroups *groups, UcRecordKind kind, UcSpan records, uint32_t most_new,
					 UcBuffer *others);

/* Begins a group without any rows, unless the key has one. */
void uc_groups_add_key(UcGroups *groups, const uint8_t *key);

size_t uc_groups_waiting_bytes(const UcGroups *groups);

/* The memory that they hold apart from waiting coupons and rider memory. */
size_t uc_groups_bytes(const UcGroups *groups);

/* Ends the adding. Groups can then be read, by their numbers from 0, as often as you like. */
void uc_groups_finish(UcGroups *groups);

static inline uint32_t
uc_groups_count(const UcGroups *groups)
{
	return uc_index_count(&groups->index);
}

/* The bytes of the key in the group's first row, without a varying key's header. */
static inline UcSpan
uc_groups_key_span(const UcGroups *groups, uint32_t group)
{
	const uint8_t *key = uc_index_key(&groups->index, group);
	uint32_t key_bytes = groups->grouping->key_bytes;

	return key_bytes == UC_VARYING ? uc_varying_key(key) : (UcSpan){key, key_bytes};
}

static inline const uint8_t *
uc_groups_key(const UcGroups *groups, uint32_t group)
{
	return uc_groups_key_span(groups, group).data;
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
	return groups->states.data + (size_t) group * groups->grouping->riders.state_bytes;
}

/* Appends a group as a partial group (see rows.h). */
void uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out);

#endif
