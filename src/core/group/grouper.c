/*
 * The order of the passes.
 */
#include "core/group/grouper.h"

/* Begins the pass over the input, which has all the sets. */
static void
begin_input(UcGrouper *grouper)
{
	uc_pass_begin(&grouper->pass, NULL, 0, grouper->pass.setup.set_count);
}

void
uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup)
{
	grouper->input_ended = grouper->was_partitioned = grouper->is_streaming = false;
	grouper->next_set = 0;
	uc_pass_init(&grouper->pass, host, setup);
	begin_input(grouper);
}

void
uc_grouper_free(UcGrouper *grouper)
{
	uc_pass_free(&grouper->pass);
}

void
uc_grouper_add_key(UcGrouper *grouper, uint32_t set, const uint8_t *key)
{
	uc_groups_add_key(uc_pass_groups(&grouper->pass, set), key);
}

/* Ends the current pass, whose groups can then be returned. */
static void
end_pass(UcGrouper *grouper)
{
	uc_pass_end(&grouper->pass);
	grouper->input_ended = true;
	grouper->is_streaming = false;
	grouper->was_partitioned |= grouper->pass.level != NULL;
}

/* Takes the next records of the open partition. If there are none, it ends the pass. */
static bool
read_on(UcGrouper *grouper)
{
	UcPass *pass = &grouper->pass;
	UcRecordKind kind;
	UcSpan records = uc_level_read(pass->parent, &kind);

	if (records.size > 0)
		uc_pass_add(pass, pass->first_set, kind, records);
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
	UcPass *pass = &grouper->pass;

	for (UcLevel *level = uc_pass_latest_level(pass); level != NULL;)
	{
		bool is_shared = level->parent == NULL && pass->setup.claim_partition != NULL;
		uint32_t partition =
			is_shared ? pass->setup.claim_partition(pass->setup.context) : level->next_partition++;

		if (partition < uc_level_partition_count(level))
		{
			uc_pass_begin(pass, level, uc_level_set_of(level, partition), 1);
			grouper->next_set = pass->first_set;
			uc_level_open(level, partition);
			while (!grouper->is_streaming && read_on(grouper))
				grouper->is_streaming = pass->streaming_group != UC_NO_GROUP;
			return true;
		}

		/* An empty pass lets go of the level. */
		uc_pass_begin(pass, level->parent, 0, 0);
		level = uc_level_free(level);
	}
	return false;
}

bool
uc_grouper_next(UcGrouper *grouper, UcFinished *finished)
{
	UcPass *pass = &grouper->pass;

	assert(!grouper->is_streaming);
	if (!grouper->input_ended)
		end_pass(grouper);
	while (grouper->next_set < pass->first_set + pass->set_count ||
		   pass_over_next_partition(grouper))
	{
		uint32_t set = grouper->next_set++;
		UcGroups *groups = uc_pass_groups(pass, set);

		*finished = (UcFinished){groups, set, 0, uc_groups_count(groups)};
		if (grouper->is_streaming)
		{
			finished->first = pass->streaming_group;
			finished->end = finished->first + 1;
		}
		if (finished->end > 0)
			return true;
	}
	return false;
}

size_t
uc_grouper_more_rows(UcGrouper *grouper)
{
	UcPass *pass = &grouper->pass;
	UcGroups *groups = uc_pass_groups(pass, pass->first_set);
	size_t first = UC_NO_ROW;

	uc_groups_drop_rows(groups);
	while (first == UC_NO_ROW && read_on(grouper))
		first = uc_groups_first_row(groups, pass->streaming_group);
	return first;
}

void
uc_grouper_rewind(UcGrouper *grouper)
{
	assert(uc_grouper_can_rewind(grouper));
	grouper->next_set = 0;
}

void
uc_grouper_export(UcGrouper *grouper, UcBuffer *runs)
{
	UcLevel *level;
	UcSpan latest;

	uc_pass_export(&grouper->pass);
	level = uc_pass_level(&grouper->pass);
	latest = uc_tapes_runs(&level->tapes);
	uc_buffer_append(uc_grouper_host(grouper), runs, latest.data, latest.size);
	begin_input(grouper);
	uc_level_free(level);
}

void
uc_grouper_import(UcGrouper *grouper, UcSpillFile *file, const uint8_t *runs)
{
	uc_tapes_import(&uc_pass_level(&grouper->pass)->tapes, file, runs);
}
