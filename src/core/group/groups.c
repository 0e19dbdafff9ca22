/*
 * Taking records apart: the key to the index, the coupons to the columns, and the rest
 * to the riders.
 */
#include "core/group/groups.h"

void
uc_groups_init(UcGroups *groups, UcHost *host, const UcGrouping *grouping, size_t waiting_bytes)
{
	*groups = (UcGroups){.host = host,
						 .grouping = grouping,
						 .columns = uc_alloc(host, grouping->sketch_count * sizeof(UcColumn))};
	uc_index_init(&groups->index, host, grouping);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_init(&groups->columns[i], host, grouping->params[i],
					   waiting_bytes / grouping->sketch_count);
}

void
uc_groups_clear(UcGroups *groups)
{
	uc_index_clear(&groups->index);
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_clear(&groups->columns[i]);
	groups->states.size = 0;
}

void
uc_groups_release(UcGroups *groups)
{
	uc_index_free(&groups->index);
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_free(&groups->columns[i]);
	uc_buffer_free(groups->host, &groups->states);
}

void
uc_groups_free(UcGroups *groups)
{
	uc_groups_release(groups);
	uc_free(groups->host, groups->columns, groups->grouping->sketch_count * sizeof(UcColumn));
}

/* Writes the number of each record's group, and starts the groups that are new. */
static void
find_groups(UcGroups *groups, const uint8_t *const *records, uint32_t count, uint32_t *numbers)
{
	const UcGrouping *grouping = groups->grouping;

	uc_index_find(&groups->index, records, count, numbers);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_extend(&groups->columns[i], uc_groups_count(groups));
	while (groups->states.size < (size_t) uc_groups_count(groups) * grouping->state_bytes)
		uc_buffer_append(groups->host, &groups->states, grouping->first_state,
						 grouping->state_bytes);
}

/* Adds up to a batch of rows, and returns the start of the next. */
static const uint8_t *
add_batch(UcGroups *groups, const uint8_t *row, const uint8_t *end)
{
	const UcGrouping grouping = *groups->grouping; /* a copy can live in registers */
	size_t coupons_bytes = uc_coupons_bytes(&grouping);
	const uint8_t *rows[UC_BATCH_ROWS];
	const uint8_t *after_keys[UC_BATCH_ROWS];
	uint32_t numbers[UC_BATCH_ROWS];
	uint32_t count = 0;
	size_t offset = 0;

	do
	{
		rows[count] = row;
		row += uc_record_key_bytes(&grouping, row);
		after_keys[count++] = row;
		row += coupons_bytes;
		row += uc_row_input_bytes(&grouping, row);
	} while (count < UC_BATCH_ROWS && row < end);

	find_groups(groups, rows, count, numbers);
	for (uint32_t i = 0; i < grouping.sketch_count; offset += grouping.params[i++].width)
		uc_column_add(&groups->columns[i], after_keys, offset, numbers, count);

	if (grouping.state_bytes > 0)
	{
		offset += grouping.input_bytes == UC_VARYING ? UC_VARYING_INPUT_HEADER : 0;
		for (uint32_t i = 0; i < count; i++)
			after_keys[i] += offset;
		grouping.advance(grouping.context, after_keys, numbers, count, groups->states.data);
	}
	return row;
}

/* Adds one partial group, and returns the start of the next. */
static const uint8_t *
add_partial_group(UcGroups *groups, const uint8_t *record)
{
	const UcGrouping *grouping = groups->grouping;
	uint32_t first_new = uc_groups_count(groups);
	uint32_t group;

	find_groups(groups, &record, 1, &group);
	record += uc_record_key_bytes(grouping, record);

	if (grouping->state_bytes > 0 && group == first_new)
		memcpy(uc_groups_state(groups, group), record, grouping->state_bytes);
	else if (grouping->state_bytes > 0)
		grouping->combine(grouping->context, uc_groups_state(groups, group), record);
	record += grouping->state_bytes;

	for (uint32_t i = 0; i < grouping->sketch_count; i++)
	{
		uc_column_load(&groups->columns[i], group, record);
		record += uc_saved_sketch_bytes(grouping->params[i], record);
	}
	return record;
}

void
uc_groups_add(UcGroups *groups, UcRecordKind kind, UcSpan records)
{
	const uint8_t *end = records.data + records.size;

	uc_poll(groups->host);
	for (const uint8_t *next = records.data; next < end;)
		next = kind == UC_ROWS ? add_batch(groups, next, end) : add_partial_group(groups, next);
}

size_t
uc_groups_bytes(const UcGroups *groups)
{
	size_t bytes = uc_index_bytes(&groups->index) + groups->states.capacity;

	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		bytes += uc_column_bytes(&groups->columns[i]);
	return bytes;
}

void
uc_groups_finish(UcGroups *groups)
{
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_finish(&groups->columns[i]);
}

void
uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out)
{
	const UcGrouping *grouping = groups->grouping;
	const uint8_t *key = uc_index_key(&groups->index, group);

	uc_buffer_append(groups->host, out, key, uc_record_key_bytes(grouping, key));
	if (grouping->state_bytes > 0)
		uc_buffer_append(groups->host, out, uc_groups_state(groups, group), grouping->state_bytes);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_save(&groups->columns[i], group, out);
}

size_t
uc_partial_group_bytes(const UcGrouping *grouping, const uint8_t *record)
{
	size_t bytes = uc_record_key_bytes(grouping, record) + grouping->state_bytes;

	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		bytes += uc_saved_sketch_bytes(grouping->params[i], record + bytes);
	return bytes;
}
