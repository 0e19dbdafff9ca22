/*
 * Groups in memory: their keys, their sketches, and either their riders' states or their rows.
 * They are numbered from 0 in order of arrival. Nothing here limits their number; that is the
 * grouper's job.
 */
#ifndef UC_GROUPS_H
#define UC_GROUPS_H

#include "core/group/column.h"

/* Stands for no group, and for no kept row. */
#define UC_NO_GROUP UINT32_MAX
#define UC_NO_ROW SIZE_MAX

typedef struct UcGroups
{
	UcWorkspace *workspace;
	UcHost *host;
	const UcGrouping *grouping;
	uint32_t count;
	bool finished;

	/* Their memory when they last took records or were cleared: all of it, and two parts. */
	size_t bytes;
	size_t waiting_bytes; /* for waiting coupons */
	size_t rider_bytes;	  /* in rider memory */

	/* The index: a hash table from keys to numbers. */
	uint32_t slot_count; /* a power of two, or 0 */
	uint32_t *slots;	 /* a key's number plus one, or 0 */
	UcBuffer keys;		 /* fixed keys as whole words, or varying ones end to end */
	UcBuffer offsets;	 /* of size_t: where each varying key starts */
	bool is_settled;	 /* the last batch added no key, so the next probably will not */

	UcColumn *columns; /* one for each sketch of a group */
	UcBuffer states;
	UcRiderMemory *memory; /* NULL until a state needs it */

	/* With keeps_rows, each group has a linked list: [ offset of the next : size_t | row ]... */
	UcBuffer kept_rows;
	UcBuffer lists;		 /* for each group, the offsets of its first and its last row */
	uint32_t only_group; /* the grouper sets this to treat all others as absent; or UC_NO_GROUP */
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

/* Ends the adding. Groups can then be read, by their numbers from 0, as often as you like. */
void uc_groups_finish(UcGroups *groups);

/* The key as it was in the group's first record, with a varying key's header. */
static inline const uint8_t *
uc_groups_record_key(const UcGroups *groups, uint32_t group)
{
	if (groups->grouping->key_bytes == UC_VARYING)
		return groups->keys.data + ((const size_t *) groups->offsets.data)[group];
	return groups->keys.data + (size_t) group * uc_key_words(groups->grouping) * 8;
}

/* The same without that header. */
static inline const uint8_t *
uc_groups_key(const UcGroups *groups, uint32_t group)
{
	return uc_groups_record_key(groups, group) +
		   (groups->grouping->key_bytes == UC_VARYING ? UC_VARYING_KEY_HEADER : 0);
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

/* Forgets the rows of only_group, once they have been read. Their memory is freed if it is much. */
void uc_groups_drop_rows(UcGroups *groups);

#endif
