/*
 * Taking records apart: the key to the index, the coupons to the columns, and the rest
 * to the riders, or the whole row to its group's list.
 */
#include "core/group/groups.h"

/* While a group streams, its rows come a chunk of a tape at a time, and this holds two of those. */
#define STREAMING_BYTES 65536

typedef struct RowList
{
	size_t first;
	size_t last;
} RowList;

void
uc_groups_init(UcGroups *groups, UcWorkspace *workspace, const UcGrouping *grouping)
{
	UcHost *host = &workspace->budget->host;

	*groups = (UcGroups){.host = host, .grouping = grouping, .only_group = UC_NO_GROUP};
	assert(grouping->riders.open_memory == NULL || grouping->riders.save != NULL);
	assert(!grouping->keeps_rows || grouping->riders.state_bytes == 0);
	uc_index_init(&groups->index, host, grouping);
	if (grouping->sketch_count > 0)
		groups->columns = uc_alloc(host, grouping->sketch_count * sizeof(UcColumn));
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_init(&groups->columns[i], workspace, grouping->params[i]);
}

/* The part that clearing and releasing have in common. */
static void
forget_states(UcGroups *groups)
{
	if (groups->memory != NULL)
		groups->grouping->riders.close_memory(groups->memory);
	groups->memory = NULL;
	groups->states.size = groups->kept_rows.size = groups->lists.size = 0;
	groups->only_group = UC_NO_GROUP;
	groups->finished = false;
}

void
uc_groups_clear(UcGroups *groups)
{
	forget_states(groups);
	uc_index_clear(&groups->index);
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_clear(&groups->columns[i]);
}

void
uc_groups_release(UcGroups *groups)
{
	forget_states(groups);
	uc_index_free(&groups->index);
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_free(&groups->columns[i]);
	uc_buffer_free(groups->host, &groups->states);
	uc_buffer_free(groups->host, &groups->kept_rows);
	uc_buffer_free(groups->host, &groups->lists);
}

void
uc_groups_free(UcGroups *groups)
{
	uc_groups_release(groups);
	uc_free(groups->host, groups->columns, groups->grouping->sketch_count * sizeof(UcColumn));
}

/* Gives empty sketches to the keys that have just been added, and states if asked. */
static void
begin_groups(UcGroups *groups, uint32_t first, bool starts_riders)
{
	const UcRiders *riders = &groups->grouping->riders;
	uint32_t count = uc_groups_count(groups) - first;
	uint8_t *states;

	if (count == 0)
		return;
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_extend(&groups->columns[i], uc_groups_count(groups));
	for (uint32_t i = 0; groups->grouping->keeps_rows && i < count; i++)
		*(RowList *) uc_buffer_extend(groups->host, &groups->lists, sizeof(RowList)) =
			(RowList){UC_NO_ROW, UC_NO_ROW};
	if (riders->state_bytes == 0)
		return;

	states = uc_buffer_extend(groups->host, &groups->states, (size_t) count * riders->state_bytes);
	if (!starts_riders)
		return;
	if (groups->memory == NULL && riders->open_memory != NULL)
		groups->memory = riders->open_memory(riders->context);
	riders->start(riders->context, groups->memory, states, count);
}

void
uc_groups_add_key(UcGroups *groups, const uint8_t *key)
{
	uint32_t first = uc_groups_count(groups);
	uint32_t group;

	uc_index_add(&groups->index, &key, 1, 1, &group);
	begin_groups(groups, first, true);
}

/* Rows on their way to their groups. */
typedef struct Batch
{
	uint32_t count;
	const uint8_t *starts[UC_BATCH_ROWS + 1]; /* and the end of the last */
	const uint8_t *after_keys[UC_BATCH_ROWS];
	uint32_t groups[UC_BATCH_ROWS];
} Batch;

/* Finds where the first few rows start. */
static void
cut_batch(const UcGrouping *original, UcSpan rows, Batch *batch)
{
	const UcGrouping grouping = *original; /* a copy can live in registers */
	size_t coupons_bytes = uc_coupons_bytes(&grouping);
	const uint8_t *row = rows.data;
	uint32_t count = 0;

	do
	{
		batch->starts[count] = row;
		row += uc_record_key_bytes(&grouping, row);
		batch->after_keys[count++] = row;
		row += coupons_bytes;
		row += uc_row_input_bytes(&grouping, row);
	} while (count < UC_BATCH_ROWS && row < rows.data + rows.size);
	batch->starts[count] = row;
	batch->count = count;
}

/* Whether the number that the index has given a key is that of a group which takes rows. */
static inline bool
takes_rows(const UcGroups *groups, uint32_t number)
{
	return groups->only_group == UC_NO_GROUP ? number < uc_groups_count(groups)
											 : number == groups->only_group;
}

/* Appends each row to the list of its group, if it has one. */
static void
keep_rows(UcGroups *groups, const Batch *batch)
{
	for (uint32_t i = 0; i < batch->count; i++)
	{
		size_t size = (size_t) (batch->starts[i + 1] - batch->starts[i]);
		size_t offset = groups->kept_rows.size;
		RowList *list;
		uint8_t *link;

		if (!takes_rows(groups, batch->groups[i]))
			continue;
		link = uc_buffer_extend(groups->host, &groups->kept_rows, sizeof(size_t) + size);
		memcpy(link, &(size_t){UC_NO_ROW}, sizeof(size_t));
		uc_copy(link + sizeof(size_t), batch->starts[i], size);

		list = (RowList *) groups->lists.data + batch->groups[i];
		if (list->first == UC_NO_ROW)
			list->first = offset;
		else
			memcpy(groups->kept_rows.data + list->last, &offset, sizeof(size_t));
		list->last = offset;
	}
}

/* Leaves in the batch only the rows whose keys have a group. */
static void
set_others_aside(UcGroups *groups, Batch *batch, UcBuffer *others)
{
	uint8_t *to = uc_buffer_reserve(groups->host, others,
									(size_t) (batch->starts[batch->count] - batch->starts[0]));
	uint32_t kept = 0;

	for (uint32_t i = 0; i < batch->count; i++)
	{
		size_t size = (size_t) (batch->starts[i + 1] - batch->starts[i]);
		bool has_group = takes_rows(groups, batch->groups[i]);

		/* Which it is cannot be predicted, so the row goes both ways, and one is overwritten. */
		uc_copy(to, batch->starts[i], size);
		to += has_group ? 0 : size;
		batch->after_keys[kept] = batch->after_keys[i];
		batch->groups[kept] = batch->groups[i];
		kept += has_group;
	}
	others->size = (size_t) (to - others->data);
	batch->count = kept;
}

/* Takes a batch of rows through each step, and returns where they end. */
static const uint8_t *
add_rows(UcGroups *groups, UcSpan rows, uint32_t most_new, UcBuffer *others)
{
	const UcGrouping *grouping = groups->grouping;
	const UcRiders *riders = &grouping->riders;
	uint32_t first_new = uc_groups_count(groups);
	const uint8_t *end;
	size_t offset = 0;
	Batch batch;

	cut_batch(grouping, rows, &batch);
	if (most_new > 0)
		batch.count =
			uc_index_add(&groups->index, batch.starts, batch.count, most_new, batch.groups);
	else
		uc_index_find(&groups->index, batch.starts, batch.count, batch.groups);
	end = batch.starts[batch.count];
	begin_groups(groups, first_new, true);
	if (grouping->keeps_rows)
		keep_rows(groups, &batch);
	if (most_new == 0)
		set_others_aside(groups, &batch, others);

	for (uint32_t i = 0; i < grouping->sketch_count; offset += grouping->params[i++].width)
		uc_column_add(&groups->columns[i], batch.after_keys, offset, batch.groups, batch.count);

	if (riders->state_bytes > 0)
	{
		offset += grouping->input_bytes == UC_VARYING ? UC_VARYING_INPUT_HEADER : 0;
		for (uint32_t i = 0; i < batch.count; i++)
			batch.after_keys[i] += offset;
		riders->advance(riders->context, groups->memory, batch.after_keys, batch.groups,
						batch.count, groups->states.data);
	}
	return end;
}

/*
 * A state that was not saved can simply be copied in: its key has no other partial group, and
 * that is read before the key's rows.
 */
static void
load_partial_group(UcGroups *groups, uint32_t group, const uint8_t *record)
{
	const UcGrouping *grouping = groups->grouping;
	const UcRiders *riders = &grouping->riders;

	record += uc_record_key_bytes(grouping, record);
	if (riders->save != NULL)
		riders->merge(riders->context, groups->memory, uc_groups_state(groups, group),
					  record + UC_SAVED_STATE_HEADER);
	else if (riders->state_bytes > 0)
		memcpy(uc_groups_state(groups, group), record, riders->state_bytes);
	record += uc_record_state_bytes(riders, record);

	for (uint32_t i = 0; i < grouping->sketch_count; i++)
	{
		uc_column_load(&groups->columns[i], group, record);
		record += uc_saved_sketch_bytes(grouping->params[i], record);
	}
}

/* The same for partial groups, which are too large to gain from batches. */
static const uint8_t *
add_partial_groups(UcGroups *groups, UcSpan records, uint32_t most_new, UcBuffer *others)
{
	const uint8_t *record = records.data;
	uint32_t left = most_new > 0 ? most_new : UC_BATCH_ROWS;

	for (; left > 0 && record < records.data + records.size; left--)
	{
		size_t size = uc_partial_group_bytes(groups->grouping, record);
		uint32_t first_new = uc_groups_count(groups);
		uint32_t group;

		if (most_new > 0)
			uc_index_add(&groups->index, &record, 1, 1, &group);
		else
			uc_index_find(&groups->index, &record, 1, &group);
		begin_groups(groups, first_new, groups->grouping->riders.save != NULL);

		if (group < uc_groups_count(groups))
			load_partial_group(groups, group, record);
		else
			uc_buffer_append(groups->host, others, record, size);
		record += size;
	}
	return record;
}

UcSpan
uc_groups_add(UcGroups *groups, UcRecordKind kind, UcSpan records, uint32_t most_new,
			  UcBuffer *others)
{
	const uint8_t *rest;

	assert(!groups->finished && records.size > 0);
	uc_poll(groups->host);
	rest = kind == UC_ROWS ? add_rows(groups, records, most_new, others)
						   : add_partial_groups(groups, records, most_new, others);
	return (UcSpan){rest, records.size - (size_t) (rest - records.data)};
}

size_t
uc_groups_waiting_bytes(const UcGroups *groups)
{
	size_t bytes = 0;

	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		bytes += uc_column_waiting_bytes(&groups->columns[i]);
	return bytes;
}

size_t
uc_groups_rider_bytes(const UcGroups *groups)
{
	return groups->memory != NULL ? groups->grouping->riders.measure(groups->memory) : 0;
}

size_t
uc_groups_bytes(const UcGroups *groups)
{
	size_t bytes = uc_index_bytes(&groups->index) + groups->states.capacity +
				   groups->kept_rows.capacity + groups->lists.capacity;

	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		bytes += uc_column_bytes(&groups->columns[i]);
	return bytes;
}

void
uc_groups_finish(UcGroups *groups)
{
	for (uint32_t i = 0; i < groups->grouping->sketch_count && !groups->finished; i++)
		uc_column_finish(&groups->columns[i]);
	groups->finished = true;
}

/* Appends the riders' part of a partial group. */
static void
save_state(UcGroups *groups, uint32_t group, UcBuffer *out)
{
	const UcRiders *riders = &groups->grouping->riders;
	size_t header = out->size;

	if (riders->save == NULL)
	{
		uc_buffer_append(groups->host, out, uc_groups_state(groups, group), riders->state_bytes);
		return;
	}
	uc_buffer_extend(groups->host, out, UC_SAVED_STATE_HEADER);
	riders->save(riders->context, groups->memory, uc_groups_state(groups, group), groups->host,
				 out);
	uc_store(out->data + header, out->size - header - UC_SAVED_STATE_HEADER, 8);
}

void
uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out)
{
	const UcGrouping *grouping = groups->grouping;
	const uint8_t *key = uc_index_key(&groups->index, group);

	assert(groups->finished && !grouping->keeps_rows);
	uc_buffer_append(groups->host, out, key, uc_record_key_bytes(grouping, key));
	if (grouping->riders.state_bytes > 0)
		save_state(groups, group, out);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_save(&groups->columns[i], group, out);
}

size_t
uc_groups_first_row(const UcGroups *groups, uint32_t group)
{
	return ((const RowList *) groups->lists.data)[group].first;
}

void
uc_groups_drop_rows(UcGroups *groups)
{
	assert(groups->only_group != UC_NO_GROUP);
	((RowList *) groups->lists.data)[groups->only_group].first = UC_NO_ROW;
	groups->kept_rows.size = 0;
	if (groups->kept_rows.capacity > STREAMING_BYTES)
		uc_buffer_free(groups->host, &groups->kept_rows);
}
