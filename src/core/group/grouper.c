/*
 * The order of the passes.
 */
#include "core/group/grouper.h"

static void
begin_input(UcGrouper *grouper)
{
	uc_pass_begin(&grouper->pass, NULL, 0, grouper->pass.setup.set_count);
}

void
uc_grouper_init(UcGrouper *grouper, UcHost *host, const UcGrouperSetup *setup)
{
	grouper->input_ended = grouper->was_split = false;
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

static void
end_pass(UcGrouper *grouper)
{
	uc_pass_end(&grouper->pass);
	grouper->input_ended = true;
	grouper->was_split |= grouper->pass.split != NULL;
	grouper->next_set = grouper->pass.first_set;
}

static void
take_pile(void *context, uint32_t number, UcSpan records)
{
	UcPass *pass = context;

	uc_pass_add(pass, pass->first_set, uc_split_kind_of(number), records);
}

/* Makes a pass over the next pile of the latest split that has one. Returns false if none has. */
static bool
pass_over_next_pile(UcGrouper *grouper)
{
	UcPass *pass = &grouper->pass;

	for (UcSplit *split = uc_pass_latest_split(pass); split != NULL;)
	{
		bool is_shared = split->parent == NULL && pass->setup.claim_pile != NULL;
		uint32_t pile =
			is_shared ? pass->setup.claim_pile(pass->setup.context) : split->next_pile++;

		if (pile < uc_split_pile_count(split))
		{
			uc_pass_begin(pass, split, uc_split_set_of(split, pile), 1);
			uc_split_read(split, pile, take_pile, pass);
			end_pass(grouper);
			return true;
		}

		/* An empty pass forgets the last groups, which may point into the split's rider memory. */
		uc_pass_begin(pass, split->parent, 0, 0);
		split = uc_split_free(split);
	}
	return false;
}

UcGroups *
uc_grouper_next(UcGrouper *grouper, uint32_t *set)
{
	UcPass *pass = &grouper->pass;

	if (!grouper->input_ended)
		end_pass(grouper);
	while (grouper->next_set < pass->first_set + pass->set_count || pass_over_next_pile(grouper))
	{
		*set = grouper->next_set++;
		if (uc_groups_count(uc_pass_groups(pass, *set)) > 0)
			return uc_pass_groups(pass, *set);
	}
	return NULL;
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
	UcSplit *split;
	UcSpan latest;

	uc_pass_export(&grouper->pass);
	split = uc_pass_split(&grouper->pass);
	latest = uc_piles_runs(&split->piles);
	uc_buffer_append(uc_grouper_host(grouper), runs, latest.data, latest.size);
	begin_input(grouper);
	uc_split_free(split);
}

void
uc_grouper_import(UcGrouper *grouper, UcStore *store, const uint8_t *runs)
{
	uc_piles_import(&uc_pass_split(&grouper->pass)->piles, store, runs);
}
