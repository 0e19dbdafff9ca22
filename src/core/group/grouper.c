/*
 * A grouper works in *passes*. Each takes one stream of records, the input or a partition,
 * within the limit on memory.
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
 *
 * Start at add_records. After each batch of records, review_set decides whether the set's groups
 * must give up memory, and make_room_in_partitions whether the partitions must. uc_grouper_next
 * has the order of the passes.
 */
#include "core/group/grouper.h"

/* More groups than this, or more kept rows, would miss the cache on most rows. */
#define MAX_GROUPS 120000
#define MAX_KEPT_BYTES ((size_t) 4 << 20)

/* Groups up to this size are cheap to move. Riders' states take far less once they are saved. */
#define SMALL_GROUP_BYTES 256
#define SMALL_RIDER_BYTES 1024

/* HashAggregate takes at least this much more than a grouper for each sketch of a group. */
#define HASH_AGGREGATE_EXTRA 256

/*
 * The memory that a column's waiting coupons may take even if it has few groups, in a pass over
 * the input and in one over a partition. More would not stay in the cache.
 */
#define INPUT_WAITING_BYTES ((size_t) 256 << 10)
#define PARTITION_WAITING_BYTES ((size_t) 2 << 20)

#define HASH_BITS 32

/* The ends of more partitions than this would not stay in the level 1 cache. */
#define MAX_PARTITION_BITS 8

/* With less room for each partition, its runs would be too short to be read efficiently. */
#define ROOM_PER_PARTITION 8192

/* With however little room, the sets share this many partitions, and each gets at least four. */
#define MIN_PARTITIONS 16
#define MIN_PARTITION_BITS 2

/* Partitions differ, so a forecast from fewer of them than this treats them as this many. */
#define SAMPLE_PARTITIONS 8

/* Memory is shared out in fractions of the limit. These raise the shares of a low limit. */
#define PARTITION_GROUPS_BYTES ((size_t) 1536 << 10) /* for the groups of one partition */
#define LEAST_ROOM_BYTES ((size_t) 256 << 10)		 /* for a pass */
#define MIN_STEP_BYTES ((size_t) 8 << 10)			 /* for a step of growth */

/* Counting memory. */

/* All that the pass holds but its partitions, which can always be spilled. */
static size_t
bytes_in_groups(const UcGrouper *grouper)
{
	size_t partitions = grouper->level != NULL ? grouper->level->allocated_bytes : 0;

	return uc_excess(uc_workspace_used(&grouper->workspace), grouper->inherited_bytes + partitions);
}

/* A lower bound on what HashAggregate takes for groups that take so many bytes here. */
static size_t
hash_aggregate_bytes(const UcGrouper *grouper, size_t groups, size_t bytes)
{
	return bytes + groups * grouper->setup.sets->sketch_count * HASH_AGGREGATE_EXTRA;
}

/* Between two looks at the memory, each kind of growth may add this much. */
static size_t
step_bytes(const UcGrouper *grouper)
{
	return uc_max(grouper->room / 128, MIN_STEP_BYTES);
}

/*
 * While partitions are in memory, the groups of one of them must fit beside them. That is taken
 * to need four times a partition's even share of the room, and never less than a sixteenth.
 */
static size_t
reserve_for_a_partition(const UcGrouper *grouper)
{
	if (grouper->level->file != NULL)
		return 0;
	return uc_max(uc_max(grouper->room / 16, uc_min(grouper->room / 4, PARTITION_GROUPS_BYTES)),
				  grouper->room / uc_max((1U << grouper->level->bits) / 4, 4));
}

/*
 * The room for the partitions if so many bytes are in other use. They always get a little, so that
 * there is progress when groups fill the memory.
 */
static size_t
room_for_partitions(const UcGrouper *grouper, size_t bytes)
{
	return uc_max(uc_excess(grouper->room, bytes), grouper->room / 24);
}

/* Brings the room of the partitions up to date, and says whether they have passed it. */
static bool
partitions_are_full(UcGrouper *grouper, size_t reserve)
{
	UcLevel *level = grouper->level;
	size_t in_groups = bytes_in_groups(grouper);

	level->room = room_for_partitions(grouper, in_groups + reserve);
	return level->held_bytes > level->room ||
		   level->allocated_bytes > room_for_partitions(grouper, in_groups) + step_bytes(grouper);
}

/* Beginning a pass. */

/* Forgets the groups of the pass before, whose level must have been taken. */
static void
begin_pass(UcGrouper *grouper, UcLevel *parent, uint32_t first_set, uint32_t set_count)
{
	UcWorkspace *workspace = &grouper->workspace;
	size_t limit = workspace->limit;
	bool keeps_rows = grouper->setup.sets->keeps_rows;
	size_t columns = uc_max((size_t) set_count * grouper->setup.sets->sketch_count, 1);
	size_t waiting;

	/* The next partition of a set needs about as much memory as the last, so that is kept. */
	for (uint32_t set = grouper->first_set; set < grouper->end_set; set++)
		if (grouper->parent == parent && grouper->first_set == first_set)
			uc_groups_clear(&grouper->sets[set].groups);
		else
			uc_groups_release(&grouper->sets[set].groups);
	assert(workspace->group_count == 0 && workspace->rider_bytes == 0);

	grouper->first_set = grouper->next_set = first_set;
	grouper->end_set = first_set + set_count;
	grouper->is_export = parent == NULL && grouper->setup.open_export != NULL;
	grouper->parent = parent;
	grouper->level = NULL;
	grouper->may_preaggregate = !keeps_rows;
	for (uint32_t set = first_set; set < grouper->end_set; set++)
		grouper->sets[set].intake =
			grouper->is_export && keeps_rows ? UC_PARTITIONED : UC_IN_MEMORY;

	grouper->inherited_bytes = uc_workspace_used(workspace) - grouper->sets[first_set].groups.bytes;
	grouper->room = uc_max(uc_excess(limit, grouper->inherited_bytes),
						   uc_max(limit / 16, uc_min(limit / 2, LEAST_ROOM_BYTES)));

	/*
	 * A pass over a partition is fastest if all of a column's coupons can wait. One over the input
	 * allows them less memory, so that more groups fit.
	 */
	waiting = grouper->room / (parent != NULL ? 4 : 8) / columns;
	workspace->most_waiting_bytes = waiting;
	workspace->least_waiting_bytes = parent != NULL ? uc_min(waiting, PARTITION_WAITING_BYTES)
													: uc_min(waiting / 4, INPUT_WAITING_BYTES);
}

void
uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup)
{
	assert(setup->open_export == NULL || setup->sets->riders.state_bytes == 0 ||
		   setup->sets->riders.save != NULL);
	*grouper = (UcGrouper){.setup = *setup, .host = &grouper->workspace.host};
	uc_workspace_init(&grouper->workspace, host, setup->memory_bytes);
	grouper->sets = uc_alloc_zero(grouper->host, setup->set_count * sizeof(UcGroupingSet));
	for (uint32_t set = 0; set < setup->set_count; set++)
		uc_groups_init(&grouper->sets[set].groups, &grouper->workspace, &setup->sets[set]);
	begin_pass(grouper, NULL, 0, setup->set_count);
}

/* The last of the grouper's levels, or NULL. Its chain of parents holds the others. */
static UcLevel *
latest_level(const UcGrouper *grouper)
{
	return grouper->level != NULL ? grouper->level : grouper->parent;
}

void
uc_grouper_free(UcGrouper *grouper)
{
	for (uint32_t set = 0; set < grouper->setup.set_count; set++)
		uc_groups_free(&grouper->sets[set].groups);
	for (UcLevel *level = latest_level(grouper); level != NULL;)
		level = uc_level_free(level);
	uc_free(grouper->host, grouper->sets, grouper->setup.set_count * sizeof(UcGroupingSet));
	uc_buffer_free(grouper->host, &grouper->others);
	uc_buffer_free(grouper->host, &grouper->record);
	uc_workspace_free(&grouper->workspace);
}

/* Filling the partitions. */

/* The bits of a hash that are left for dividing what the pass reads. */
static unsigned
bits_left(const UcGrouper *grouper)
{
	return grouper->parent != NULL ? grouper->parent->shift : HASH_BITS;
}

/*
 * Gives the pass its level, if it has none. "leaving" is the memory of groups that are about to
 * move there. In an export, all groupers get the same partitions.
 */
static UcLevel *
make_level(UcGrouper *grouper, size_t leaving)
{
	uint32_t set_count = grouper->end_set - grouper->first_set;
	size_t room;
	unsigned bits;

	if (grouper->level != NULL)
		return grouper->level;
	room = grouper->is_export
			   ? grouper->workspace.limit
			   : room_for_partitions(grouper, uc_excess(bytes_in_groups(grouper), leaving));
	bits = uc_highest_bit(uc_max(room / ROOM_PER_PARTITION, MIN_PARTITIONS) / set_count | 1);
	bits = (unsigned) uc_min(uc_max(bits, MIN_PARTITION_BITS),
							 uc_min(bits_left(grouper), MAX_PARTITION_BITS));
	grouper->level = uc_level_create(&(UcLevel){.host = grouper->host,
												.parent = grouper->parent,
												.groupings = grouper->setup.sets,
												.order = grouper->setup.order,
												.first_set = grouper->first_set,
												.set_count = set_count,
												.bits = bits,
												.shift = bits_left(grouper) - bits,
												.room = room});

	/* The groups that are leaving still hold their memory, so for now there is less. */
	grouper->level->room = room_for_partitions(grouper, bytes_in_groups(grouper));
	return grouper->level;
}

/* Writes the partitions to their file. After the last time, their memory is freed too. */
static void
spill(UcGrouper *grouper, bool is_last)
{
	const UcGrouperSetup *setup = &grouper->setup;
	UcLevel *level = grouper->level;

	if (level->file == NULL && grouper->is_export)
		level->file = setup->open_export(setup->context, is_last ? uc_level_spill_bytes(level) : 0);
	else if (level->file == NULL)
		level->file = setup->open_spill_file(setup->context);

	/* A key with rows in a run must get no later partial group, since that would be read first. */
	grouper->may_preaggregate = false;
	uc_level_spill(level, is_last);
}

/* Spills the partitions unless they leave "reserve" bytes free. */
static void
spill_if_full(UcGrouper *grouper, size_t reserve)
{
	if (partitions_are_full(grouper, reserve) && grouper->setup.open_spill_file != NULL)
		spill(grouper, false);
}

/* Moves the records of a buffer to the partitions of a level. */
static void
scatter_buffer(UcLevel *level, uint32_t set, UcRecordKind kind, UcBuffer *records)
{
	uc_buffer_reserve(level->host, records, UC_ROW_SLACK);
	uc_level_scatter(level, set, kind, (UcSpan){records->data, records->size});
	records->size = 0;
}

/* Copies a finished group to its partition, as a partial group. */
static void
scatter_group(UcGrouper *grouper, UcLevel *level, uint32_t set, uint32_t group)
{
	uc_poll_at(grouper->host, group);
	uc_groups_save(&grouper->sets[set].groups, group, &grouper->record);
	scatter_buffer(level, set, UC_PARTIAL_GROUPS, &grouper->record);
}

/* Taking records into groups. */

/*
 * How many new groups fit in one step of growth, going by the riders of those so far. Riders can
 * take any amount of memory, so the first group is admitted alone and then measured.
 */
static uint32_t
count_admissible(const UcGrouper *grouper, const UcGroupingSet *set)
{
	const UcRiders *riders = &grouper->setup.sets->riders;
	size_t each = riders->state_bytes + 1 + set->groups.rider_bytes / uc_max(set->groups.count, 1);

	if (set->intake == UC_SPILL_MODE)
		return 0;
	if (riders->open_memory != NULL && set->groups.count == 0)
		return 1;
	return (uint32_t) uc_max(uc_min(step_bytes(grouper) / each, UC_BATCH_ROWS), 1);
}

/* Takes the first few records, and returns the rest. */
static UcSpan
add_to_groups(UcGrouper *grouper, uint32_t number, UcRecordKind kind, UcSpan records)
{
	UcGroupingSet *set = &grouper->sets[number];

	grouper->workspace.ceiling =
		uc_max(uc_workspace_used(&grouper->workspace), grouper->workspace.limit) +
		step_bytes(grouper);
	records = uc_groups_add(&set->groups, kind, records, count_admissible(grouper, set),
							&grouper->others);
	if (grouper->others.size > 0)
		scatter_buffer(make_level(grouper, 0), number, kind, &grouper->others);
	return records;
}

/* Moving groups out. */

/* Moves a set's groups from number "first" on to the partitions, and forgets all of them. */
static void
move_groups(UcGrouper *grouper, uint32_t number, uint32_t first)
{
	UcGroupingSet *set = &grouper->sets[number];

	uc_groups_finish(&set->groups);
	for (uint32_t group = first; group < set->groups.count; group++)
	{
		scatter_group(grouper, grouper->level, number, group);
		spill_if_full(grouper, 0);
	}
	uc_groups_release(&set->groups);
}

/*
 * Moves the latest third of a set's groups to the partitions, and enters spill mode. Groups cannot
 * be taken out one by one, so the others are set aside, in a level of one partition with a file of
 * its own, and come back.
 */
static void
evict_groups(UcGrouper *grouper, uint32_t number)
{
	UcGroupingSet *set = &grouper->sets[number];
	uint32_t staying = set->groups.count - (set->groups.count + 2) / 3;
	UcLevel *aside;
	UcRecordKind kind;

	make_level(grouper, set->groups.bytes / 3);
	aside = uc_level_create(&(UcLevel){.host = grouper->host,
									   .groupings = grouper->setup.sets,
									   .first_set = number,
									   .set_count = 1,
									   .room = step_bytes(grouper)});
	if (grouper->setup.open_spill_file != NULL)
		aside->file = grouper->setup.open_spill_file(grouper->setup.context);
	uc_groups_finish(&set->groups);
	for (uint32_t group = 0; group < staying; group++)
	{
		scatter_group(grouper, aside, number, group);
		if (aside->held_bytes > aside->room && aside->file != NULL)
			uc_level_spill(aside, false);
	}
	move_groups(grouper, number, staying);

	/*
	 * Riders' states can come back larger than they were. Spill mode then starts early, and the
	 * remaining groups go to the partitions.
	 */
	set->intake = UC_IN_MEMORY;
	uc_level_open(aside, 0);
	for (UcSpan records; (records = uc_level_read(aside, &kind)).size > 0;)
		while (records.size > 0)
		{
			records = add_to_groups(grouper, number, kind, records);
			if (set->groups.rider_bytes > 0 && bytes_in_groups(grouper) > grouper->room / 4 * 3)
				set->intake = UC_SPILL_MODE;
			spill_if_full(grouper, 0);
		}
	uc_level_free(aside);

	set->intake = UC_SPILL_MODE;
	set->bytes_after_eviction = set->groups.bytes;
}

/*
 * Whether a set must give up memory. When the memory is full, any set must that is not tiny, or in
 * spill mode any that has gone on growing. Before that, a large set must if HashAggregate would be
 * full, which leaves the partitions some room.
 */
static bool
must_shrink(const UcGrouper *grouper, const UcGroupingSet *set)
{
	size_t all = bytes_in_groups(grouper);
	size_t own = set->groups.bytes;
	size_t set_count = grouper->end_set - grouper->first_set;
	size_t share = grouper->room / set_count;

	if (set->intake == UC_SPILL_MODE)
		return all > grouper->room &&
			   own > set->bytes_after_eviction + 2 * step_bytes(grouper) / set_count;
	if (all > grouper->room)
		return own > share / 32;
	return all > grouper->room / 8 * 5 && own > share / 2 &&
		   hash_aggregate_bytes(grouper, grouper->workspace.group_count,
								uc_excess(all, grouper->workspace.waiting_bytes)) > grouper->room;
}

/* Whether all groups of a set can move to the partitions at little cost. */
static bool
groups_are_small(const UcGroups *groups)
{
	size_t own_bytes = groups->bytes - groups->waiting_bytes - groups->rider_bytes;

	return own_bytes / SMALL_GROUP_BYTES <= groups->count &&
		   groups->rider_bytes / SMALL_RIDER_BYTES <= groups->count;
}

/* Decides how a set goes on, after it has taken some records. */
static void
review_set(UcGrouper *grouper, uint32_t number)
{
	UcGroupingSet *set = &grouper->sets[number];
	bool is_short_of_memory;

	if (set->groups.count < 2 || bits_left(grouper) == 0)
		return;
	is_short_of_memory = must_shrink(grouper, set);
	if (!is_short_of_memory && (set->groups.count <= MAX_GROUPS || grouper->setup.may_rewind))
		return;

	/* In key order, no group may be finished ahead of the partitions. */
	if (uc_key_order_is_set(grouper->setup.order) ||
		(set->intake == UC_IN_MEMORY && groups_are_small(&set->groups)))
	{
		make_level(grouper, set->groups.bytes);
		move_groups(grouper, number, 0);
		set->intake = UC_PARTITIONED;
	}
	else if (is_short_of_memory)
		evict_groups(grouper, number);
}

/* Sets that keep their rows. */

/* Returns a group that has more than a quarter of the kept rows' bytes, or UC_NO_GROUP. */
static uint32_t
find_large_group(const UcGroups *groups)
{
	size_t all = 0;
	size_t most = 0;
	uint32_t largest = UC_NO_GROUP;

	for (uint32_t group = 0; group < groups->count; group++)
	{
		size_t bytes = 0;

		uc_poll_at(groups->host, group);
		for (size_t row = uc_groups_first_row(groups, group), i = 0; row != UC_NO_ROW; i++)
		{
			uc_poll_at(groups->host, i);
			bytes += uc_row_bytes(groups->grouping, uc_groups_read_row(groups, &row));
		}
		all += bytes;
		largest = bytes > most ? group : largest;
		most = uc_max(most, bytes);
	}
	return most > all / 4 ? largest : UC_NO_GROUP;
}

/* Copies the kept rows of a set to the partitions, except those of its only_group. */
static void
scatter_kept_rows(UcGrouper *grouper, uint32_t number)
{
	const UcGroups *groups = &grouper->sets[number].groups;

	for (uint32_t group = 0; group < groups->count; group++)
		for (size_t next = uc_groups_first_row(groups, group);
			 group != groups->only_group && next != UC_NO_ROW;)
		{
			const uint8_t *row = uc_groups_read_row(groups, &next);

			uc_poll(grouper->host);
			uc_buffer_append(grouper->host, &grouper->record, row,
							 uc_row_bytes(groups->grouping, row));
			scatter_buffer(grouper->level, number, UC_ROWS, &grouper->record);
			spill_if_full(grouper, 0);
		}
}

/*
 * review_set for these. The input is partitioned while its rows can still move without a file. A
 * partition is divided again only when it must be. Nothing streams from the input, because the
 * caller is still adding to that.
 */
static void
review_kept_rows(UcGrouper *grouper, uint32_t number)
{
	UcGroupingSet *set = &grouper->sets[number];
	size_t most = grouper->parent != NULL || grouper->setup.may_rewind
					  ? grouper->room / 4 * 3
					  : uc_min(grouper->room / 2, MAX_KEPT_BYTES);

	if (set->intake == UC_SPILL_MODE || bytes_in_groups(grouper) <= most ||
		(set->groups.count > 1 && bits_left(grouper) == 0))
		return;
	if (grouper->parent != NULL)
		set->groups.only_group = find_large_group(&set->groups);
	if (set->groups.count > 1 || grouper->parent == NULL)
		make_level(grouper, set->groups.bytes);
	scatter_kept_rows(grouper, number);

	set->intake = set->groups.only_group != UC_NO_GROUP ? UC_SPILL_MODE : UC_PARTITIONED;
	if (set->intake == UC_PARTITIONED)
		uc_groups_release(&set->groups);
}

/* Pre-aggregating the partitions. */

/* What the partitions that have been pre-aggregated came to. */
typedef struct Preaggregated
{
	uint32_t partitions; /* of each set */
	size_t groups;
	size_t bytes;
	bool fell_short; /* the groups of some partition did not fit */
} Preaggregated;

/*
 * Replaces one partition by its partial groups, and adds them to the total. If they do not fit,
 * the records of the remaining keys go back as they are.
 */
static void
preaggregate_partition(UcGrouper *grouper, uint32_t number, Preaggregated *total)
{
	UcGroupingSet *set = &grouper->sets[number];
	UcGroups *groups = &set->groups;
	UcLevel *level = grouper->level;
	uint32_t partition = (number - level->first_set) << level->bits | total->partitions;
	size_t most_used = grouper->workspace.limit + 4 * step_bytes(grouper);
	UcRecordKind kind;

	set->intake = UC_IN_MEMORY;
	uc_level_open(level, partition);
	for (UcSpan records; (records = uc_level_read(level, &kind)).size > 0;)
		while (records.size > 0)
		{
			records = add_to_groups(grouper, number, kind, records);
			if (groups->bytes - groups->waiting_bytes > reserve_for_a_partition(grouper) / 2 ||
				uc_workspace_used(&grouper->workspace) > most_used)
				set->intake = UC_SPILL_MODE;
		}
	total->fell_short |= set->intake == UC_SPILL_MODE;
	set->intake = UC_PARTITIONED;

	uc_groups_finish(groups);
	for (uint32_t group = 0; group < groups->count; group++)
		scatter_group(grouper, level, number, group);
	total->groups += groups->count;
	total->bytes += uc_level_partial_bytes(level, partition);
	uc_groups_release(groups);
}

/* Pre-aggregating goes on if the groups will take little, or if HashAggregate could hold them. */
static bool
is_worth_preaggregating(const UcGrouper *grouper, const Preaggregated *so_far)
{
	/* The amounts so far are scaled up to all partitions, by a factor rounded down to eighths. */
	size_t all = (size_t) 1 << grouper->level->bits;
	size_t eighths = 8 * all / uc_max(so_far->partitions, uc_min(all, SAMPLE_PARTITIONS));
	size_t groups = so_far->groups * eighths / 8;
	size_t bytes = so_far->bytes * eighths / 8;

	return !so_far->fell_short && (bytes <= grouper->room / 8 * 3 ||
								   hash_aggregate_bytes(grouper, groups, bytes) <= grouper->room);
}

/*
 * Replaces each partition of the partitioned sets by its partial groups. Returns true if they then
 * fit and hold clearly less than before. Gives up as soon as the forecast is bad.
 */
static bool
preaggregate(UcGrouper *grouper)
{
	const UcLevel *level = grouper->level;
	size_t held_before = level->held_bytes;
	Preaggregated total = {0};

	assert(level->file == NULL);
	for (; total.partitions < 1U << level->bits; total.partitions++)
	{
		if (!is_worth_preaggregating(grouper, &total))
			return false;
		for (uint32_t set = grouper->first_set; set < grouper->end_set; set++)
			if (grouper->sets[set].intake == UC_PARTITIONED)
				preaggregate_partition(grouper, set, &total);
	}
	return !partitions_are_full(grouper, reserve_for_a_partition(grouper)) &&
		   level->held_bytes + level->tape_count / UC_RECORD_KINDS * level->chunk_bytes <
			   held_before - held_before / 16;
}

/* If the partitions are full, pre-aggregates them, and spills them if that does not help. */
static void
make_room_in_partitions(UcGrouper *grouper)
{
	if (grouper->level == NULL || !partitions_are_full(grouper, reserve_for_a_partition(grouper)))
		return;
	if (grouper->may_preaggregate && preaggregate(grouper))
		return;
	grouper->may_preaggregate = false;
	spill_if_full(grouper, reserve_for_a_partition(grouper));
}

/* Taking the input. */

/* Takes whole records, which UC_ROW_SLACK readable bytes must follow. */
static void
add_records(UcGrouper *grouper, uint32_t set, UcRecordKind kind, UcSpan records)
{
	assert(set >= grouper->first_set && set < grouper->end_set);
	while (records.size > 0 && grouper->sets[set].intake != UC_PARTITIONED)
	{
		records = add_to_groups(grouper, set, kind, records);
		if (grouper->setup.sets->keeps_rows)
			review_kept_rows(grouper, set);
		else
			review_set(grouper, set);
		make_room_in_partitions(grouper);
	}
	if (records.size > 0)
	{
		uc_poll(grouper->host);
		uc_level_scatter(make_level(grouper, 0), set, kind, records);
		make_room_in_partitions(grouper);
	}
}

void
uc_grouper_add(UcGrouper *grouper, uint32_t set, UcSpan rows)
{
	add_records(grouper, set, UC_ROWS, rows);
}

void
uc_grouper_add_key(UcGrouper *grouper, uint32_t set, const uint8_t *key)
{
	uc_groups_add_key(&grouper->sets[set].groups, key);
}

void
uc_grouper_export(UcGrouper *grouper, UcBuffer *runs)
{
	UcLevel *level = make_level(grouper, 0);

	assert(grouper->is_export);
	for (uint32_t set = 0; set < grouper->end_set; set++)
		move_groups(grouper, set, 0);
	spill(grouper, true);
	uc_buffer_append(grouper->host, runs, level->latest_runs, level->tape_count * sizeof(uint64_t));
	begin_pass(grouper, NULL, 0, grouper->setup.set_count);
	uc_level_free(level);
}

void
uc_grouper_import(UcGrouper *grouper, UcSpillFile *file, const uint8_t *runs)
{
	uc_level_import(make_level(grouper, 0), file, runs);
}

/* Returning groups. */

/* Ends the records. The sets that are not partitioned then have their finished groups. */
static void
end_pass(UcGrouper *grouper)
{
	/* If the partitions have spilled, the rest goes too, which leaves all memory to groups. */
	if (grouper->level != NULL && grouper->level->file != NULL)
		spill(grouper, true);
	for (uint32_t set = grouper->first_set; set < grouper->end_set; set++)
		uc_groups_finish(&grouper->sets[set].groups);
	grouper->input_ended = true;
	grouper->is_streaming = false;
	grouper->was_partitioned |= grouper->level != NULL;
}

/* Takes the next records of the open partition. If there are none, it ends the pass. */
static bool
read_on(UcGrouper *grouper)
{
	UcRecordKind kind;
	UcSpan records = uc_level_read(grouper->parent, &kind);

	if (records.size > 0)
		add_records(grouper, grouper->first_set, kind, records);
	else
		end_pass(grouper);
	return records.size > 0;
}

/*
 * Makes a pass over the next partition of the latest level that has one, and stops early if a
 * group starts to stream. Returns false if no partition is left.
 */
static bool
pass_over_next_partition(UcGrouper *grouper)
{
	const UcGrouperSetup *setup = &grouper->setup;

	for (UcLevel *level = latest_level(grouper); level != NULL; level = uc_level_free(level))
	{
		bool is_shared = level->parent == NULL && setup->claim_partition != NULL;
		uint32_t partition =
			is_shared ? setup->claim_partition(setup->context) : level->next_partition++;
		uint32_t set = level->first_set + (partition >> level->bits);

		if (partition < level->set_count << level->bits)
		{
			begin_pass(grouper, level, set, 1);
			uc_level_open(level, partition);
			while (!grouper->is_streaming && read_on(grouper))
				grouper->is_streaming = grouper->sets[set].groups.only_group != UC_NO_GROUP;
			return true;
		}

		/* An empty pass lets go of the level. */
		begin_pass(grouper, level->parent, 0, 0);
	}
	return false;
}

bool
uc_grouper_next(UcGrouper *grouper, UcFinished *finished)
{
	assert(!grouper->is_streaming);
	if (!grouper->input_ended)
		end_pass(grouper);
	while (grouper->next_set < grouper->end_set || pass_over_next_partition(grouper))
	{
		uint32_t set = grouper->next_set++;
		UcGroups *groups = &grouper->sets[set].groups;

		if (grouper->is_streaming)
			*finished = (UcFinished){groups, set, groups->only_group, groups->only_group + 1};
		else
			*finished = (UcFinished){groups, set, 0, groups->count};
		if (finished->end > 0)
			return true;
	}
	return false;
}

size_t
uc_grouper_more_rows(UcGrouper *grouper)
{
	UcGroups *groups = &grouper->sets[grouper->first_set].groups;
	size_t first = UC_NO_ROW;

	uc_groups_drop_rows(groups);
	while (first == UC_NO_ROW && read_on(grouper))
		first = uc_groups_first_row(groups, groups->only_group);
	return first;
}

void
uc_grouper_rewind(UcGrouper *grouper)
{
	assert(uc_grouper_can_rewind(grouper));
	grouper->next_set = 0;
}
