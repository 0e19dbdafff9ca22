/*
 * Groups in memory: their keys, their sketches, and either their riders' states or their rows.
 * Nothing here limits their number; that is the grouper's job.
 */
#ifndef UC_GROUPS_H
#define UC_GROUPS_H

#include "core/group/column.h"
#include "core/group/index.h"

/* Stands for no group, and for no kept row. */
#define UC_NO_GROUP UINT32_MAX
#define UC_NO_ROW SIZE_MAX

typedef struct UcGroups
{
	UcHost *host;
	const UcGrouping *grouping;
	UcIndex index;
	UcColumn *columns; /* one for each sketch of a group */
	UcBuffer states;
	UcRiderMemory *memory; /* NULL until a state needs it */

	/* With keeps_rows, each group has a linked list: [ offset of the next : size_t | row ]... */
	UcBuffer kept_rows;
	UcBuffer lists;		 /* for each group, the offsets of its first and its last row */
	uint32_t only_group; /* the others take no more rows; or UC_NO_GROUP */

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

/*
 * Takes the first few records, and returns the rest. At most "most_new" groups begin. If that
 * is 0, the records of keys that have no group are appended to "others" instead.
 */
UcSpan uc_groups_add(UcGroups *groups, UcRecordKind kind, UcSpan records, uint32_t most_new,
					 UcBuffer *others);

/* Begins a group without any rows, unless the key has one. */
void uc_groups_add_key(UcGroups *groups, const uint8_t *key);

/* Their memory, in three parts: for waiting coupons, in rider memory, and all the rest. */
size_t uc_groups_waiting_bytes(const UcGroups *groups);
size_t uc_groups_rider_bytes(const UcGroups *groups);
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

/* The same without the size. */
static inline const uint8_t *
uc_groups_key(const UcGroups *groups, uint32_t group)
{
	return uc_groups_key_span(groups, group).data;
}

/* One of the sketches of all the groups. */
static inline UcColumn *
uc_groups_column(const UcGroups *groups, uint32_t sketch)
{
	return &groups->columns[sketch];
}

/* A group's riders' state. There must be riders. */
static inline uint8_t *
uc_groups_state(const UcGroups *groups, uint32_t group)
{
	return groups->states.data + (size_t) group * groups->grouping->riders.state_bytes;
}

/* What those states point into, or NULL. */
static inline UcRiderMemory *
uc_groups_memory(const UcGroups *groups)
{
	return groups->memory;
}

/* Appends a group as a partial group (see records.h). */
void uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out);

/* The rest is for keeps_rows. A row is known by its offset. */

/* A group's first row, or UC_NO_ROW. */
size_t uc_groups_first_row(const UcGroups *groups, uint32_t group);

/* Returns a row, and moves on to the next of its group. */
static inline const uint8_t *
uc_groups_read_row(const UcGroups *groups, size_t *offset)
{
	const uint8_t *link = groups->kept_rows.data + *offset;

	memcpy(offset, link, sizeof(size_t));
	return link + sizeof(size_t);
}

/* From now on, the rows of all other groups are treated as those of keys without a group. */
static inline void
uc_groups_keep_only(UcGroups *groups, uint32_t group)
{
	groups->only_group = group;
}

/* Forgets the rows of that group, once they have been read. Their memory is freed if it is much. */
void uc_groups_drop_rows(UcGroups *groups);

#endif
