/*
 * When to partition, evict, pre-aggregate, spill and stream. pass.h explains those words.
 *
 * Start at uc_pass_add. After each batch of records, review_set decides whether the set's groups
 * must give up memory, and make_room_in_partitions whether the partitions must.
 */
#include "core/group/pass.h"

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

/* Partitions differ, so a forecast from fewer of them than this treats them as this many. */
#define SAMPLE_PARTITIONS 8

/* Memory is shared out in fractions of the limit. These raise the shares of a low limit. */
#define PARTITION_GROUPS_BYTES ((size_t) 1536 << 10) /* for the groups of one partition */
#define LEAST_ROOM_BYTES ((size_t) 256 << 10)		 /* for a pass */
#define MIN_STEP_BYTES ((size_t) 8 << 10)			 /* for a step of growth */

/* The host whose allocations count against the limit. */
static UcHost *
host_of(UcPass *pass)
{
	return &pass->budget.host;
}

void
uc_pass_init(UcPass *pass, UcHost *host, const UcGrouperSetup *setup)
{
	assert(setup->open_export == NULL || setup->sets->riders.state_bytes == 0 ||
		   setup->sets->riders.save != NULL);
	*pass = (UcPass){.setup = *setup, .workspace = {.budget = &pass->budget}};
	uc_budget_init(&pass->budget, host, setup->memory_bytes);
	pass->sets = uc_alloc_zero(host_of(pass), setup->set_count * sizeof(UcGroupingSet));
	for (uint32_t set = 0; set < setup->set_count; set++)
		uc_groups_init(&pass->sets[set].groups, &pass->workspace, &setup->sets[set]);
}

void
uc_pass_free(UcPass *pass)
{
	for (uint32_t set = 0; set < pass->setup.set_count; set++)
		uc_groups_free(&pass->sets[set].groups);
	for (UcLevel *level = uc_pass_latest_level(pass); level != NULL;)
		level = uc_level_free(level);
	uc_free(host_of(pass), pass->sets, pass->setup.set_count * sizeof(UcGroupingSet));
	uc_workspace_free(&pass->workspace);
	uc_buffer_free(host_of(pass), &pass->others);
	uc_buffer_free(host_of(pass), &pass->record);
}

/* Counting memory. */

/* Brings the totals of the pass up to date. Call it whenever a set's groups have changed. */
static void
recount(UcPass *pass, UcGroupingSet *set)
{
	size_t rider_bytes = uc_groups_rider_bytes(&set->groups);

	if (rider_bytes != set->rider_bytes)
		uc_budget_set_rider_bytes(&pass->budget,
								  pass->budget.rider_bytes - set->rider_bytes + rider_bytes);
	set->rider_bytes = rider_bytes;

	pass->group_count -= set->group_count;
	pass->waiting_bytes -= set->waiting_bytes;
	set->group_count = uc_groups_count(&set->groups);
	set->waiting_bytes = uc_groups_waiting_bytes(&set->groups);
	pass->group_count += set->group_count;
	pass->waiting_bytes += set->waiting_bytes;
}

/* All the memory that a set's groups hold. */
static size_t
set_bytes(const UcGroupingSet *set)
{
	return uc_groups_bytes(&set->groups) + set->waiting_bytes + set->rider_bytes;
}

/* All that the pass holds but its partitions, which can always be spilled. */
static size_t
bytes_in_groups(const UcPass *pass)
{
	size_t partitions = pass->level != NULL ? uc_tapes_allocated_bytes(&pass->level->tapes) : 0;

	return uc_excess(uc_budget_used(&pass->budget), pass->inherited_bytes + partitions);
}

/* A lower bound on what HashAggregate takes for groups that take so many bytes here. */
static size_t
hash_aggregate_bytes(const UcPass *pass, size_t groups, size_t bytes)
{
	return bytes + groups * pass->setup.sets->sketch_count * HASH_AGGREGATE_EXTRA;
}

/* Between two looks at the memory, each kind of growth may add this much. */
static size_t
step_bytes(const UcPass *pass)
{
	return uc_max(pass->room / 128, MIN_STEP_BYTES);
}

/*
 * While partitions are in memory, the groups of one of them must fit beside them. That is taken
 * to need four times a partition's even share of the room, and never less than a sixteenth.
 */
static size_t
reserve_for_a_partition(const UcPass *pass)
{
	if (uc_tapes_have_file(&pass->level->tapes))
		return 0;
	return uc_max(uc_max(pass->room / 16, uc_min(pass->room / 4, PARTITION_GROUPS_BYTES)),
				  pass->room / uc_max(uc_level_partitions_per_set(pass->level) / 4, 4));
}

/*
 * The room for the partitions if so many bytes are in other use. They always get a little, so that
 * there is progress when groups fill the memory.
 */
static size_t
room_for_partitions(const UcPass *pass, size_t bytes)
{
	return uc_max(uc_excess(pass->room, bytes), pass->room / 24);
}

/* Brings the room of the partitions up to date, and says whether they have passed it. */
static bool
partitions_are_full(UcPass *pass, size_t reserve)
{
	UcTapes *tapes = &pass->level->tapes;
	size_t in_groups = bytes_in_groups(pass);
	size_t room = room_for_partitions(pass, in_groups + reserve);

	uc_tapes_set_room(tapes, room);
	return uc_tapes_held_bytes(tapes) > room ||
		   uc_tapes_allocated_bytes(tapes) >
			   room_for_partitions(pass, in_groups) + step_bytes(pass);
}

/* Beginning a pass. */

/*
 * Sets how much memory the waiting coupons of each column may take. A pass over a partition is
 * fastest if all of them can wait. One over the input allows less, so that more groups fit.
 */
static void
allow_waiting(UcPass *pass)
{
	size_t columns = uc_max((size_t) pass->set_count * pass->setup.sets->sketch_count, 1);
	size_t most = pass->room / (pass->parent != NULL ? 4 : 8) / columns;

	pass->workspace.most_waiting_bytes = most;
	pass->workspace.least_waiting_bytes = pass->parent != NULL
											  ? uc_min(most, PARTITION_WAITING_BYTES)
											  : uc_min(most / 4, INPUT_WAITING_BYTES);
}

void
uc_pass_begin(UcPass *pass, UcLevel *parent, uint32_t first_set, uint32_t set_count)
{
	size_t limit = pass->budget.limit;
	bool keeps_rows = pass->setup.sets->keeps_rows;

	/* The next partition of a set needs about as much memory as the last, so that is kept. */
	bool reuses_memory = pass->parent == parent && pass->first_set == first_set;

	for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
	{
		if (reuses_memory)
			uc_groups_clear(&pass->sets[set].groups);
		else
			uc_groups_release(&pass->sets[set].groups);
		recount(pass, &pass->sets[set]);
	}
	assert(pass->group_count == 0 && pass->budget.rider_bytes == 0);

	pass->first_set = first_set;
	pass->set_count = set_count;
	pass->is_export = parent == NULL && pass->setup.open_export != NULL;
	pass->parent = parent;
	pass->level = NULL;
	pass->may_preaggregate = !keeps_rows;
	pass->streaming_group = UC_NO_GROUP;
	for (uint32_t set = first_set; set < first_set + set_count; set++)
		pass->sets[set].intake = pass->is_export && keeps_rows ? UC_PARTITIONED : UC_IN_MEMORY;

	pass->inherited_bytes = uc_budget_used(&pass->budget) - set_bytes(&pass->sets[first_set]);
	pass->room = uc_max(uc_excess(limit, pass->inherited_bytes),
						uc_max(limit / 16, uc_min(limit / 2, LEAST_ROOM_BYTES)));
	allow_waiting(pass);
}

/* Filling the partitions. */

/*
 * Gives the pass its level, if it has none. "leaving" is the memory of groups that are about to
 * move there.
 */
static UcLevel *
make_level(UcPass *pass, size_t leaving)
{
	size_t room = room_for_partitions(pass, uc_excess(bytes_in_groups(pass), leaving));

	if (pass->level != NULL)
		return pass->level;
	pass->level = uc_level_create(host_of(pass), pass->parent, pass->setup.sets, pass->setup.order,
								  pass->first_set, pass->set_count,
								  pass->is_export ? pass->budget.limit : room);

	/* The groups that are leaving still hold their memory, so for now there is less. */
	uc_tapes_set_room(&pass->level->tapes, room_for_partitions(pass, bytes_in_groups(pass)));
	return pass->level;
}

UcLevel *
uc_pass_level(UcPass *pass)
{
	return pass->level != NULL ? pass->level : make_level(pass, 0);
}

/* Writes the partitions to their file. After the last time, their memory is freed too. */
static void
spill(UcPass *pass, bool is_last)
{
	const UcGrouperSetup *setup = &pass->setup;
	UcTapes *tapes = &pass->level->tapes;

	if (!uc_tapes_have_file(tapes))
		uc_tapes_set_file(tapes, pass->is_export
									 ? setup->open_export(setup->context,
														  is_last ? uc_tapes_spill_bytes(tapes) : 0)
									 : setup->open_spill_file(setup->context));

	/* A key with rows in a run must get no later partial group, since that would be read first. */
	pass->may_preaggregate = false;
	uc_tapes_spill(tapes);
	if (is_last)
		uc_tapes_release(tapes);
}

/* Spills the partitions unless they leave "reserve" bytes free. */
static void
spill_if_full(UcPass *pass, size_t reserve)
{
	if (partitions_are_full(pass, reserve))
		spill(pass, false);
}

/* Moves the records of a buffer to the partitions. */
static void
scatter_buffer(UcPass *pass, uint32_t set, UcRecordKind kind, UcBuffer *records)
{
	uc_buffer_reserve(host_of(pass), records, UC_ROW_SLACK);
	uc_level_scatter(uc_pass_level(pass), set, kind, (UcSpan){records->data, records->size});
	records->size = 0;
}

/* Copies a finished group to its partition, as a partial group. */
static void
scatter_group(UcPass *pass, uint32_t set, uint32_t group)
{
	uc_poll_at(host_of(pass), group);
	uc_groups_save(&pass->sets[set].groups, group, &pass->record);
	scatter_buffer(pass, set, UC_PARTIAL_GROUPS, &pass->record);
}

/* Taking records into groups. */

/*
 * How many new groups fit in one step of growth, going by the riders of those so far. Riders can
 * take any amount of memory, so the first group is admitted alone and then measured.
 */
static uint32_t
count_admissible(const UcPass *pass, const UcGroupingSet *set)
{
	const UcRiders *riders = &pass->setup.sets->riders;
	size_t each = riders->state_bytes + 1 + set->rider_bytes / uc_max(set->group_count, 1);

	if (set->intake == UC_SPILL_MODE)
		return 0;
	if (riders->open_memory != NULL && set->group_count == 0)
		return 1;
	return (uint32_t) uc_max(uc_min(step_bytes(pass) / each, UC_BATCH_ROWS), 1);
}

/* Takes the first few records, and returns the rest. */
static UcSpan
add_to_groups(UcPass *pass, uint32_t number, UcRecordKind kind, UcSpan records)
{
	UcGroupingSet *set = &pass->sets[number];

	pass->workspace.ceiling =
		uc_max(uc_budget_used(&pass->budget), pass->budget.limit) + step_bytes(pass);
	records =
		uc_groups_add(&set->groups, kind, records, count_admissible(pass, set), &pass->others);
	recount(pass, set);
	if (pass->others.size > 0)
		scatter_buffer(pass, number, kind, &pass->others);
	return records;
}

/* Moving groups out. */

/* Moves a set's groups from number "first" on to the partitions, and forgets all of them. */
static void
move_groups(UcPass *pass, uint32_t number, uint32_t first)
{
	UcGroupingSet *set = &pass->sets[number];

	uc_groups_finish(&set->groups);
	for (uint32_t group = first; group < uc_groups_count(&set->groups); group++)
	{
		scatter_group(pass, number, group);
		spill_if_full(pass, 0);
	}
	uc_groups_release(&set->groups);
	recount(pass, set);
}

/* Moves all groups of a set to the partitions, where its later rows go too. */
static void
partition_set(UcPass *pass, uint32_t number)
{
	make_level(pass, set_bytes(&pass->sets[number]));
	move_groups(pass, number, 0);
	pass->sets[number].intake = UC_PARTITIONED;
}

/* Saves the first so many groups of a set on the one tape of "aside". */
static void
set_groups_aside(UcPass *pass, UcGroups *groups, uint32_t count, UcTapes *aside)
{
	uc_groups_finish(groups);
	for (uint32_t group = 0; group < count; group++)
	{
		uc_groups_save(groups, group, &pass->record);
		memcpy(uc_tapes_extend(aside, 0, pass->record.size), pass->record.data, pass->record.size);
		pass->record.size = 0;
		if (uc_tapes_held_bytes(aside) > step_bytes(pass))
			uc_tapes_spill(aside);
	}
}

/*
 * Takes those groups back. Riders' states can come back larger than they were. Spill mode then
 * starts early, and the remaining groups go to the partitions.
 */
static void
take_groups_back(UcPass *pass, uint32_t number, UcTapes *aside)
{
	UcGroupingSet *set = &pass->sets[number];

	set->intake = UC_IN_MEMORY;
	uc_tapes_open(aside, 0);
	for (UcSpan records; (records = uc_tapes_read(aside)).size > 0;)
		while (records.size > 0)
		{
			records = add_to_groups(pass, number, UC_PARTIAL_GROUPS, records);
			if (set->rider_bytes > 0 && bytes_in_groups(pass) > pass->room / 4 * 3)
				set->intake = UC_SPILL_MODE;
			spill_if_full(pass, 0);
		}
}

/*
 * Moves the latest third of a set's groups to the partitions, and enters spill mode. Groups cannot
 * be taken out one by one, so the others go to a file of their own and come back.
 */
static void
evict_groups(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	uint32_t staying = set->group_count - (set->group_count + 2) / 3;
	UcTapes aside;

	make_level(pass, set_bytes(set) / 3);
	uc_tapes_init(&aside, host_of(pass), 1, step_bytes(pass));
	uc_tapes_set_file(&aside, pass->setup.open_spill_file(pass->setup.context));
	set_groups_aside(pass, &set->groups, staying, &aside);
	move_groups(pass, number, staying);
	take_groups_back(pass, number, &aside);
	uc_tapes_free(&aside);

	set->intake = UC_SPILL_MODE;
	set->bytes_after_eviction = set_bytes(set);
}

/*
 * Whether a set must give up memory. When the memory is full, any set must that is not tiny, or in
 * spill mode any that has gone on growing. Before that, a large set must if HashAggregate would be
 * full, which leaves the partitions some room.
 */
static bool
must_shrink(const UcPass *pass, const UcGroupingSet *set)
{
	size_t all = bytes_in_groups(pass);
	size_t own = set_bytes(set);
	size_t share = pass->room / pass->set_count;

	if (set->intake == UC_SPILL_MODE)
		return all > pass->room &&
			   own > set->bytes_after_eviction + 2 * step_bytes(pass) / pass->set_count;
	if (all > pass->room)
		return own > share / 32;
	return all > pass->room / 8 * 5 && own > share / 2 &&
		   hash_aggregate_bytes(pass, pass->group_count, uc_excess(all, pass->waiting_bytes)) >
			   pass->room;
}

/* Whether all groups of a set can move to the partitions at little cost. In key order they must. */
static bool
may_partition(const UcPass *pass, const UcGroupingSet *set)
{
	return uc_key_order_is_set(pass->setup.order) ||
		   (set->intake == UC_IN_MEMORY &&
			uc_groups_bytes(&set->groups) / SMALL_GROUP_BYTES <= set->group_count &&
			set->rider_bytes / SMALL_RIDER_BYTES <= set->group_count);
}

/* Decides how a set goes on, after it has taken some records. */
static void
review_set(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	bool is_short_of_memory;

	if (set->group_count < 2 || !uc_level_is_possible(pass->parent))
		return;
	is_short_of_memory = must_shrink(pass, set);
	if (!is_short_of_memory && (set->group_count <= MAX_GROUPS || pass->setup.may_rewind))
		return;
	if (may_partition(pass, set))
		partition_set(pass, number);
	else if (is_short_of_memory)
		evict_groups(pass, number);
}

/* Sets that keep their rows. */

/* Returns a group that has more than a quarter of the kept rows' bytes, or UC_NO_GROUP. */
static uint32_t
find_large_group(UcPass *pass, const UcGroups *groups)
{
	size_t all = 0;
	size_t most = 0;
	uint32_t largest = UC_NO_GROUP;

	for (uint32_t group = 0; group < uc_groups_count(groups); group++)
	{
		size_t bytes = 0;

		uc_poll_at(host_of(pass), group);
		for (size_t row = uc_groups_first_row(groups, group), i = 0; row != UC_NO_ROW; i++)
		{
			uc_poll_at(host_of(pass), i);
			bytes += uc_row_bytes(groups->grouping, uc_groups_read_row(groups, &row));
		}
		all += bytes;
		largest = bytes > most ? group : largest;
		most = uc_max(most, bytes);
	}
	return most > all / 4 ? largest : UC_NO_GROUP;
}

/* Copies the kept rows of a set to the partitions, except those of one group, if it is named. */
static void
scatter_kept_rows(UcPass *pass, uint32_t number, uint32_t except)
{
	const UcGroups *groups = &pass->sets[number].groups;

	for (uint32_t group = 0; group < uc_groups_count(groups); group++)
		for (size_t next = uc_groups_first_row(groups, group);
			 group != except && next != UC_NO_ROW;)
		{
			const uint8_t *row = uc_groups_read_row(groups, &next);

			uc_poll(host_of(pass));
			uc_buffer_append(host_of(pass), &pass->record, row,
							 uc_row_bytes(groups->grouping, row));
			scatter_buffer(pass, number, UC_ROWS, &pass->record);
			spill_if_full(pass, 0);
		}
}

/*
 * review_set for these. The input is partitioned while its rows can still move without a file. A
 * partition is divided again only when it must be. Nothing streams from the input, because the
 * caller is still adding to that.
 */
static void
review_kept_rows(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	size_t most = pass->parent != NULL || pass->setup.may_rewind
					  ? pass->room / 4 * 3
					  : uc_min(pass->room / 2, MAX_KEPT_BYTES);

	if (set->intake == UC_SPILL_MODE || bytes_in_groups(pass) <= most ||
		(set->group_count > 1 && !uc_level_is_possible(pass->parent)))
		return;
	if (pass->parent != NULL)
		pass->streaming_group = find_large_group(pass, &set->groups);
	if (set->group_count > 1 || pass->parent == NULL)
		make_level(pass, set_bytes(set));
	scatter_kept_rows(pass, number, pass->streaming_group);

	set->intake = pass->streaming_group != UC_NO_GROUP ? UC_SPILL_MODE : UC_PARTITIONED;
	if (pass->streaming_group != UC_NO_GROUP)
		uc_groups_keep_only(&set->groups, pass->streaming_group);
	else
		uc_groups_release(&set->groups);
	recount(pass, set);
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

/* Makes the groups of a partition. If they do not fit, the remaining keys go back as they are. */
static void
read_partition(UcPass *pass, uint32_t number, uint32_t partition)
{
	UcGroupingSet *set = &pass->sets[number];
	UcRecordKind kind;

	uc_level_open(pass->level, partition);
	for (UcSpan records; (records = uc_level_read(pass->level, &kind)).size > 0;)
		while (records.size > 0)
		{
			records = add_to_groups(pass, number, kind, records);
			if (set_bytes(set) - set->waiting_bytes > reserve_for_a_partition(pass) / 2 ||
				uc_budget_used(&pass->budget) > pass->budget.limit + 4 * step_bytes(pass))
				set->intake = UC_SPILL_MODE;
		}
}

/* Replaces one partition by its partial groups, and adds them to the total. */
static void
preaggregate_partition(UcPass *pass, uint32_t number, uint32_t partition, Preaggregated *total)
{
	UcGroupingSet *set = &pass->sets[number];

	set->intake = UC_IN_MEMORY;
	read_partition(pass, number, partition);
	total->fell_short |= set->intake == UC_SPILL_MODE;
	set->intake = UC_PARTITIONED;

	uc_groups_finish(&set->groups);
	for (uint32_t group = 0; group < uc_groups_count(&set->groups); group++)
		scatter_group(pass, number, group);
	total->groups += uc_groups_count(&set->groups);
	total->bytes += uc_level_partial_bytes(pass->level, partition);

	uc_groups_release(&set->groups);
	recount(pass, set);
}

/* Scales an amount for the partitions so far up to all. The factor is rounded down to eighths. */
static size_t
forecast(const UcPass *pass, const Preaggregated *so_far, size_t amount)
{
	size_t all = uc_level_partitions_per_set(pass->level);
	size_t eighths = 8 * all / uc_max(so_far->partitions, uc_min(all, SAMPLE_PARTITIONS));

	return amount * eighths / 8;
}

/* Pre-aggregating goes on if the groups will take little, or if HashAggregate could hold them. */
static bool
is_worth_preaggregating(const UcPass *pass, const Preaggregated *so_far)
{
	size_t groups = forecast(pass, so_far, so_far->groups);
	size_t bytes = forecast(pass, so_far, so_far->bytes);

	return !so_far->fell_short &&
		   (bytes <= pass->room / 8 * 3 || hash_aggregate_bytes(pass, groups, bytes) <= pass->room);
}

/*
 * Replaces each partition of the partitioned sets by its partial groups. Returns true if they then
 * fit and hold clearly less than before. Gives up as soon as the forecast is bad.
 */
static bool
preaggregate(UcPass *pass)
{
	const UcTapes *tapes = &pass->level->tapes;
	size_t held_before = uc_tapes_held_bytes(tapes);
	Preaggregated total = {0};

	assert(!uc_tapes_have_file(tapes));
	for (; total.partitions < uc_level_partitions_per_set(pass->level); total.partitions++)
	{
		if (!is_worth_preaggregating(pass, &total))
			return false;
		for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
			if (pass->sets[set].intake == UC_PARTITIONED)
				preaggregate_partition(
					pass, set, uc_level_partition(pass->level, set, total.partitions), &total);
	}
	return !partitions_are_full(pass, reserve_for_a_partition(pass)) &&
		   uc_tapes_held_bytes(tapes) + uc_tapes_least_bytes(tapes) / UC_RECORD_KINDS <
			   held_before - held_before / 16;
}

/* If the partitions are full, pre-aggregates them, and spills them if that does not help. */
static void
make_room_in_partitions(UcPass *pass)
{
	if (pass->level == NULL || !partitions_are_full(pass, reserve_for_a_partition(pass)))
		return;
	if (pass->may_preaggregate && preaggregate(pass))
		return;
	pass->may_preaggregate = false;
	spill_if_full(pass, reserve_for_a_partition(pass));
}

void
uc_pass_add(UcPass *pass, uint32_t set, UcRecordKind kind, UcSpan records)
{
	assert(set >= pass->first_set && set < pass->first_set + pass->set_count);
	while (records.size > 0 && pass->sets[set].intake != UC_PARTITIONED)
	{
		records = add_to_groups(pass, set, kind, records);
		if (pass->setup.sets->keeps_rows)
			review_kept_rows(pass, set);
		else
			review_set(pass, set);
		make_room_in_partitions(pass);
	}
	if (records.size > 0)
	{
		uc_poll(host_of(pass));
		uc_level_scatter(uc_pass_level(pass), set, kind, records);
		make_room_in_partitions(pass);
	}
}

/* Ending a pass. */

void
uc_pass_end(UcPass *pass)
{
	/* If the partitions have spilled, the rest goes too, which leaves all memory to groups. */
	if (pass->level != NULL && uc_tapes_have_file(&pass->level->tapes))
		spill(pass, true);
	for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
		uc_groups_finish(&pass->sets[set].groups);
}

void
uc_pass_export(UcPass *pass)
{
	assert(pass->is_export);
	uc_pass_level(pass);
	for (uint32_t set = 0; set < pass->set_count; set++)
		move_groups(pass, set, 0);
	spill(pass, true);
}
