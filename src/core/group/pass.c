/*
 * When to deal, close, shed, condense and spill. pass.h explains those words.
 *
 * Start at uc_pass_add. After each batch of records, review_set decides whether the set's groups
 * must give way, and make_room_in_piles whether the piles must be condensed or spilled.
 */
#include "core/group/pass.h"

/* More groups than this would miss the cache on most rows. */
#define MAX_GROUPS 120000

/* Groups of this size or less are cheap to move, and so are their rows. */
#define SMALL_GROUP_BYTES 256

/* HashAggregate takes at least this much more than a grouper for each sketch of a group. */
#define HASH_AGGREGATE_EXTRA 256

/*
 * The memory that a column's waiting coupons may take even if it has few groups, in a pass over
 * the input and in one over a pile. More would not stay in the cache.
 */
#define INPUT_WAITING_BYTES ((size_t) 256 << 10)
#define PILE_WAITING_BYTES ((size_t) 2 << 20)

/* Piles differ, so a forecast from fewer piles than this treats them as this many. */
#define SAMPLE_PILES 8

/* Memory is shared out in fractions of the limit. These raise the shares of a low limit. */
#define PILE_GROUPS_BYTES ((size_t) 1536 << 10) /* for the groups of one pile */
#define LEAST_ROOM_BYTES ((size_t) 256 << 10)	/* for a pass */
#define MIN_STEP_BYTES ((size_t) 8 << 10)		/* for a step of growth */

static UcHost *
host_of(UcPass *pass)
{
	return &pass->budget.host;
}

static const UcRiders *
riders_of(const UcPass *pass)
{
	return &pass->setup.sets->riders;
}

void
uc_pass_init(UcPass *pass, UcHost *host, const UcGrouperSetup *setup)
{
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
	for (UcSplit *split = uc_pass_latest_split(pass); split != NULL;)
		split = uc_split_free(split);
	uc_free(host_of(pass), pass->sets, pass->setup.set_count * sizeof(UcGroupingSet));
	uc_workspace_free(&pass->workspace);
	uc_buffer_free(host_of(pass), &pass->others);
	uc_buffer_free(host_of(pass), &pass->record);
}

/* Counting memory. */

/* Brings the totals of the pass up to date. Call it whenever a set's groups have changed. */
static void
take_stock(UcPass *pass, UcGroupingSet *set)
{
	const UcRiders *riders = riders_of(pass);

	pass->group_count -= set->group_count;
	pass->waiting_bytes -= set->waiting_bytes;
	set->group_count = uc_groups_count(&set->groups);
	set->waiting_bytes = uc_groups_waiting_bytes(&set->groups);
	pass->group_count += set->group_count;
	pass->waiting_bytes += set->waiting_bytes;
	if (riders->measure != NULL)
		uc_budget_set_rider_bytes(&pass->budget, riders->measure(riders->context));
}

/* The rider memory that this pass has added. */
static size_t
rider_bytes(const UcPass *pass)
{
	return uc_excess(pass->budget.rider_bytes, pass->inherited_rider_bytes);
}

/* All that the pass holds but its piles, which can always be spilled. */
static size_t
bytes_in_groups(const UcPass *pass)
{
	size_t piles = pass->split != NULL ? uc_piles_allocated_bytes(&pass->split->piles) : 0;

	return uc_excess(uc_budget_used(&pass->budget), pass->inherited_bytes + piles);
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

/* While piles are in memory, the groups of one of them must fit beside them. */
static size_t
reserve_for_a_pile(const UcPass *pass)
{
	if (uc_piles_have_store(&pass->split->piles))
		return 0;
	return uc_max(uc_max(pass->room / 16, uc_min(pass->room / 4, PILE_GROUPS_BYTES)),
				  pass->room / uc_max(uc_split_piles_per_set(pass->split) / 4, 4));
}

/*
 * The room for the piles if so many bytes are in other use. They always get a little, so that
 * there is progress when groups fill the memory.
 */
static size_t
room_for_piles(const UcPass *pass, size_t bytes)
{
	return uc_max(uc_excess(pass->room, bytes), pass->room / 24);
}

/* What the piles must leave free for groups that are still to be made from them. */
static size_t
reserve_bytes(const UcPass *pass)
{
	return reserve_for_a_pile(pass) +
		   (pass->may_condense ? uc_excess(pass->expected_rider_bytes, rider_bytes(pass)) : 0);
}

/* Brings the room of the piles up to date, and says whether they have passed it. */
static bool
piles_are_full(UcPass *pass, size_t reserve)
{
	UcPiles *piles = &pass->split->piles;
	size_t in_groups = bytes_in_groups(pass);
	size_t room = room_for_piles(pass, in_groups + reserve);

	uc_piles_set_room(piles, room);
	return uc_piles_held_bytes(piles) > room ||
		   uc_piles_allocated_bytes(piles) > room_for_piles(pass, in_groups) + step_bytes(pass);
}

/* Beginning a pass. */

/*
 * Sets how much memory the waiting coupons of each column may take. A pass over a pile is fastest
 * if all of them can wait. One over the input allows less, so as not to crowd out groups that fit.
 */
static void
allow_waiting(UcPass *pass)
{
	size_t columns = uc_max((size_t) pass->set_count * pass->setup.sets->sketch_count, 1);
	size_t most = pass->room / (pass->parent != NULL ? 4 : 8) / columns;

	pass->workspace.most_waiting_bytes = most;
	pass->workspace.least_waiting_bytes = pass->parent != NULL
											  ? uc_min(most, PILE_WAITING_BYTES)
											  : uc_min(most / 4, INPUT_WAITING_BYTES);
}

void
uc_pass_begin(UcPass *pass, UcSplit *parent, uint32_t first_set, uint32_t set_count)
{
	const UcRiders *riders = riders_of(pass);
	size_t limit = pass->budget.limit;
	bool follows_a_pile_of_the_set = pass->parent == parent && pass->first_set == first_set;
	bool is_export = parent == NULL && pass->setup.open_export != NULL;

	/* States that cannot be saved cannot be exported, so only rows are. */
	bool rows_only = (is_export && riders->state_bytes > 0 && riders->save == NULL) ||
					 (parent == NULL && pass->setup.defers_groups);

	/* The next pile of a set needs about as much memory as the last, so that memory is kept. */
	for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
	{
		if (follows_a_pile_of_the_set)
			uc_groups_clear(&pass->sets[set].groups);
		else
			uc_groups_release(&pass->sets[set].groups);
		take_stock(pass, &pass->sets[set]);
	}
	for (uint32_t set = first_set; set < first_set + set_count; set++)
		pass->sets[set].intake = rows_only ? UC_DEALT : UC_OPEN;

	pass->first_set = first_set;
	pass->set_count = set_count;
	pass->is_export = is_export;
	pass->parent = parent;
	pass->split = NULL;
	pass->may_condense = !rows_only;
	pass->expected_rider_bytes = 0;

	pass->inherited_rider_bytes = pass->budget.rider_bytes;
	pass->inherited_bytes = uc_budget_used(&pass->budget) - pass->waiting_bytes -
							uc_groups_bytes(&pass->sets[first_set].groups);
	pass->room = uc_max(uc_excess(limit, pass->inherited_bytes),
						uc_max(limit / 16, uc_min(limit / 2, LEAST_ROOM_BYTES)));
	allow_waiting(pass);
}

/* Filling the piles. */

/*
 * Gives the pass its split, if it has none. "staying" is the memory that groups and riders will
 * go on holding beside the piles.
 */
static UcSplit *
split_beside(UcPass *pass, size_t staying)
{
	if (pass->split != NULL)
		return pass->split;
	pass->split = uc_split_create(
		host_of(pass), pass->parent, pass->setup.sets, pass->setup.order, pass->first_set,
		pass->set_count, pass->is_export ? pass->budget.limit : room_for_piles(pass, staying));

	/* The groups that are about to leave still hold their memory, so for now there is less. */
	uc_piles_set_room(&pass->split->piles, room_for_piles(pass, bytes_in_groups(pass)));
	return pass->split;
}

UcSplit *
uc_pass_split(UcPass *pass)
{
	return split_beside(pass, bytes_in_groups(pass));
}

static void
spill(UcPass *pass, bool is_last)
{
	const UcGrouperSetup *setup = &pass->setup;
	UcPiles *piles = &pass->split->piles;

	if (!uc_piles_have_store(piles))
		uc_piles_set_store(
			piles, pass->is_export ? setup->open_export(setup->context,
														is_last ? uc_piles_spill_bytes(piles) : 0)
								   : setup->open_store(setup->context));

	/* A key with rows in a run must get no later partial group, since that would be read first. */
	pass->may_condense = false;
	uc_piles_spill(piles);
	if (is_last)
		uc_piles_release(piles);
}

static void
deal_buffer(UcPass *pass, uint32_t set, UcRecordKind kind, UcBuffer *records)
{
	uc_buffer_reserve(host_of(pass), records, UC_ROW_SLACK);
	uc_split_deal(pass->split, set, kind, (UcSpan){records->data, records->size});
	records->size = 0;
}

static void
deal_group(UcPass *pass, uint32_t set, uint32_t group)
{
	uc_poll_at(host_of(pass), group);
	uc_groups_save(&pass->sets[set].groups, group, &pass->record);
	deal_buffer(pass, set, UC_PARTIAL_GROUPS, &pass->record);
}

/* Taking records into groups. */

/*
 * How many new groups fit in one step of growth, going by the riders of those so far. Riders can
 * take any amount of memory, so the first group is admitted alone and then measured.
 */
static uint32_t
count_admissible(const UcPass *pass, const UcGroupingSet *set)
{
	const UcRiders *riders = riders_of(pass);
	size_t each = riders->state_bytes + 1;

	if (set->intake == UC_CLOSED)
		return 0;
	if (riders->open_memory != NULL && pass->group_count == 0)
		return 1;
	each += rider_bytes(pass) / uc_max(pass->group_count, 1);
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
	take_stock(pass, set);
	if (pass->others.size > 0)
	{
		uc_pass_split(pass);
		deal_buffer(pass, number, kind, &pass->others);
	}
	return records;
}

/* Moving groups out. */

/* Whether partial groups point into rider memory, which must then last as long as they do. */
static bool
moves_pointers(const UcPass *pass)
{
	return riders_of(pass)->open_memory != NULL && riders_of(pass)->save == NULL;
}

/* Exchanges a set's rider memory with the one that the split keeps for its partial groups. */
static void
swap_memories(UcPass *pass, uint32_t set)
{
	UcRiderMemory **kept = uc_split_memory(pass->split, set);

	if (moves_pointers(pass))
		*kept = uc_groups_swap_memory(&pass->sets[set].groups, *kept);
}

/* Deals a set's groups from number "first" on, and forgets all of them. */
static void
move_groups(UcPass *pass, uint32_t number, uint32_t first)
{
	UcGroupingSet *set = &pass->sets[number];

	uc_groups_finish(&set->groups);
	for (uint32_t group = first; group < uc_groups_count(&set->groups); group++)
	{
		deal_group(pass, number, group);
		if (piles_are_full(pass, 0))
			spill(pass, false);
	}

	/* A set that has shed groups before takes no new ones, and so has no memory of its own. */
	if (*uc_split_memory(pass->split, number) == NULL)
		swap_memories(pass, number);
	uc_groups_release(&set->groups);
	take_stock(pass, set);
}

static void
start_dealing(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	size_t own_bytes = uc_groups_bytes(&set->groups);

	/* Scale the riders' memory up to as many groups as HashAggregate could hold in the room. */
	if (moves_pointers(pass))
		pass->expected_rider_bytes =
			(size_t) ((double) pass->room * (double) rider_bytes(pass) /
					  (double) hash_aggregate_bytes(pass, pass->group_count,
													own_bytes + rider_bytes(pass) + 1));
	split_beside(pass, uc_excess(bytes_in_groups(pass), own_bytes + set->waiting_bytes));
	move_groups(pass, number, 0);
	set->intake = UC_DEALT;
}

static void
close_set(UcGroupingSet *set)
{
	set->intake = UC_CLOSED;
	set->bytes_when_closed = uc_groups_bytes(&set->groups) + set->waiting_bytes;
}

/* The set that a pile is being read for. */
typedef struct Reader
{
	UcPass *pass;
	uint32_t set;
} Reader;

/*
 * Takes back the groups that shed_groups has set aside. Saved states can come back larger than
 * they were. The set is then closed early, and the remaining groups go to the piles.
 */
static void
take_back(void *context, uint32_t pile_number, UcSpan records)
{
	const Reader *reader = context;
	UcPass *pass = reader->pass;

	while (records.size > 0)
	{
		records = add_to_groups(pass, reader->set, UC_PARTIAL_GROUPS, records);
		if (riders_of(pass)->save != NULL && bytes_in_groups(pass) > pass->room / 4 * 3)
			pass->sets[reader->set].intake = UC_CLOSED;
		if (piles_are_full(pass, 0))
			spill(pass, false);
	}
}

/*
 * Moves the latest third of a set's groups to the piles, and closes it. Groups cannot be
 * taken out one by one, so the others go to a store of their own and come back.
 */
static void
shed_groups(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	uint32_t staying = uc_groups_count(&set->groups) - (uc_groups_count(&set->groups) + 2) / 3;
	UcPiles aside;

	split_beside(pass, uc_excess(bytes_in_groups(pass), uc_groups_bytes(&set->groups) / 3));
	uc_piles_init(&aside, host_of(pass), 1, step_bytes(pass));
	uc_piles_set_store(&aside, pass->setup.open_store(pass->setup.context));

	uc_groups_finish(&set->groups);
	for (uint32_t group = 0; group < staying; group++)
	{
		uc_groups_save(&set->groups, group, &pass->record);
		memcpy(uc_piles_extend(&aside, 0, pass->record.size), pass->record.data, pass->record.size);
		pass->record.size = 0;
		if (uc_piles_held_bytes(&aside) > step_bytes(pass))
			uc_piles_spill(&aside);
	}
	move_groups(pass, number, staying);

	set->intake = UC_OPEN;
	uc_piles_read(&aside, 0, take_back, &(Reader){pass, number});
	uc_piles_free(&aside);
	close_set(set);
}

/*
 * Whether a set must give way, by being dealt, closed or shed. When memory is full, all but the
 * smallest open sets must, and any closed set that has gone on growing. Before that, the largest
 * open sets must once HashAggregate would be full, so that the piles have room.
 */
static bool
must_give_way(const UcPass *pass, const UcGroupingSet *set, size_t own_bytes)
{
	size_t all = bytes_in_groups(pass);
	size_t share = pass->room / pass->set_count;
	size_t weight = own_bytes + rider_bytes(pass) / pass->group_count * set->group_count;

	if (set->intake == UC_CLOSED)
		return all > pass->room &&
			   own_bytes > set->bytes_when_closed + 2 * step_bytes(pass) / pass->set_count;
	if (all > pass->room)
		return weight > share / 32;
	return all > pass->room / 8 * 5 && weight > share / 2 &&
		   hash_aggregate_bytes(pass, pass->group_count, uc_excess(all, pass->waiting_bytes)) >
			   pass->room;
}

/* Decides how a set goes on, after it has taken some records. */
static void
review_set(UcPass *pass, uint32_t number)
{
	UcGroupingSet *set = &pass->sets[number];
	size_t bytes = uc_groups_bytes(&set->groups);
	bool is_small = bytes / SMALL_GROUP_BYTES <= set->group_count;

	/* Moving the groups would not free rider memory that their states point into. */
	bool riders_hold_much = moves_pointers(pass) && rider_bytes(pass) > pass->room / 4;
	bool may_deal = uc_key_order_is_set(pass->setup.order) ||
					(is_small && !riders_hold_much && set->intake == UC_OPEN);

	if (set->group_count < 2 || !uc_split_is_possible(pass->parent))
		return;
	if (!must_give_way(pass, set, bytes + set->waiting_bytes))
	{
		if (set->group_count > MAX_GROUPS && may_deal && !pass->setup.may_rewind)
			start_dealing(pass, number);
	}
	else if (may_deal)
		start_dealing(pass, number);
	else if (riders_hold_much && set->intake == UC_OPEN)
		close_set(set);
	else
		shed_groups(pass, number);
}

/* Condensing the piles. */

/* If the groups of a pile do not fit, its remaining keys go back to it as they are. */
static void
take_for_condensing(void *context, uint32_t pile_number, UcSpan records)
{
	const Reader *reader = context;
	UcPass *pass = reader->pass;
	UcGroupingSet *set = &pass->sets[reader->set];

	while (records.size > 0)
	{
		records = add_to_groups(pass, reader->set, uc_split_kind_of(pile_number), records);
		if (uc_groups_bytes(&set->groups) > reserve_for_a_pile(pass) / 2 ||
			uc_budget_used(&pass->budget) > pass->budget.limit + 4 * step_bytes(pass))
			set->intake = UC_CLOSED;
	}
}

/* What the piles that have been condensed came to. */
typedef struct Condensed
{
	uint32_t piles; /* of each set */
	size_t groups;
	size_t bytes;
	bool fell_short; /* the groups of some pile did not fit */
} Condensed;

static void
condense_pile(UcPass *pass, uint32_t number, uint32_t pile, Condensed *total)
{
	UcGroupingSet *set = &pass->sets[number];

	swap_memories(pass, number);
	set->intake = UC_OPEN;
	uc_split_read(pass->split, pile, take_for_condensing, &(Reader){pass, number});
	total->fell_short |= set->intake == UC_CLOSED;
	set->intake = UC_DEALT;

	uc_groups_finish(&set->groups);
	for (uint32_t group = 0; group < uc_groups_count(&set->groups); group++)
		deal_group(pass, number, group);
	total->groups += uc_groups_count(&set->groups);
	total->bytes += uc_split_partial_bytes(pass->split, pile);

	swap_memories(pass, number);
	uc_groups_release(&set->groups);
	take_stock(pass, set);
}

/* Scales an amount for the piles so far up to all piles. The factor is rounded down to eighths. */
static size_t
forecast(const UcPass *pass, const Condensed *so_far, size_t amount)
{
	size_t all = uc_split_piles_per_set(pass->split);
	size_t eighths = 8 * all / uc_max(so_far->piles, uc_min(all, SAMPLE_PILES));

	return amount * eighths / 8;
}

/* Condensing goes on if the groups will take little, or if HashAggregate could hold them. */
static bool
is_worth_condensing(const UcPass *pass, const Condensed *so_far, size_t riders_before)
{
	size_t groups = forecast(pass, so_far, so_far->groups);
	size_t bytes = forecast(pass, so_far, so_far->bytes);
	size_t riders =
		riders_before + forecast(pass, so_far, uc_excess(rider_bytes(pass), riders_before));

	if (so_far->fell_short)
		return false;
	return (bytes <= pass->room / 8 * 3 && riders <= pass->room / 4) ||
		   hash_aggregate_bytes(pass, groups, bytes + riders) <= pass->room;
}

/*
 * Replaces each pile of the dealt sets by its partial groups. Returns true if the piles then fit
 * and hold clearly less than before. Gives up as soon as the forecast is bad.
 */
static bool
condense(UcPass *pass)
{
	const UcPiles *piles = &pass->split->piles;
	size_t riders_before = rider_bytes(pass);
	size_t held_before = uc_piles_held_bytes(piles);
	Condensed total = {0};

	for (; total.piles < uc_split_piles_per_set(pass->split); total.piles++)
	{
		if (!is_worth_condensing(pass, &total, riders_before))
			return false;
		for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
			if (pass->sets[set].intake == UC_DEALT)
				condense_pile(pass, set, uc_split_pile(pass->split, set, total.piles), &total);
	}
	return !piles_are_full(pass, reserve_bytes(pass)) &&
		   uc_piles_held_bytes(piles) + uc_piles_least_bytes(piles) / UC_RECORD_KINDS <
			   held_before - held_before / 16;
}

static void
make_room_in_piles(UcPass *pass)
{
	if (pass->split == NULL || !piles_are_full(pass, reserve_bytes(pass)))
		return;
	if (pass->may_condense && condense(pass))
		return;

	/* The piles now get the room that was kept for the riders of condensed groups. */
	pass->may_condense = false;
	if (piles_are_full(pass, reserve_bytes(pass)))
		spill(pass, false);
}

void
uc_pass_add(UcPass *pass, uint32_t set, UcRecordKind kind, UcSpan records)
{
	while (records.size > 0 && pass->sets[set].intake != UC_DEALT)
	{
		records = add_to_groups(pass, set, kind, records);
		review_set(pass, set);
		make_room_in_piles(pass);
	}
	if (records.size > 0)
	{
		uc_poll(host_of(pass));
		uc_split_deal(uc_pass_split(pass), set, kind, records);
		make_room_in_piles(pass);
	}
}

/* Ending a pass. */

void
uc_pass_end(UcPass *pass)
{
	/* If the piles have spilled, the rest of them goes too, which leaves all memory to groups. */
	if (pass->split != NULL && uc_piles_have_store(&pass->split->piles))
		spill(pass, true);
	for (uint32_t set = pass->first_set; set < pass->first_set + pass->set_count; set++)
		uc_groups_finish(&pass->sets[set].groups);
}

void
uc_pass_export(UcPass *pass)
{
	uc_pass_split(pass);
	for (uint32_t set = 0; set < pass->set_count; set++)
		move_groups(pass, set, 0);
	spill(pass, true);
}
