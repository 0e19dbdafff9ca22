/*
 * Taking records apart: the key to the index, the coupons to the columns, and the rest
 * to the riders, or the whole row to its group's list.
 */
#include "core/group/groups.h"

/* While a group streams, its rows come a chunk of a tape at a time, and this holds two of those. */
#define STREAMING_BYTES 65536

/*
 * Unlike the key table, the index is meant to fit in the processor's cache, so it is kept three
 * quarters empty: nearly every key is then settled by its first probe.
 */
#define SLOTS_PER_KEY 4

/* From this length on, memcmp is faster than a loop over words. */
#define LONG_KEY_BYTES 64

typedef struct RowList
{
	size_t first;
	size_t last;
} RowList;

void
uc_groups_init(UcGroups *groups, UcWorkspace *workspace, const UcGrouping *grouping)
{
	UcHost *host = &workspace->host;

	*groups = (UcGroups){
		.workspace = workspace, .host = host, .grouping = grouping, .only_group = UC_NO_GROUP};
	assert(grouping->riders.open_memory == NULL || grouping->riders.save != NULL);
	assert(!grouping->keeps_rows || grouping->riders.state_bytes == 0);
	if (grouping->sketch_count > 0)
		groups->columns = uc_alloc(host, grouping->sketch_count * sizeof(UcColumn));
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		uc_column_init(&groups->columns[i], workspace, grouping->params[i]);
}

/* Measures the groups' memory, and brings the workspace's totals up to date. */
static void
recount(UcGroups *groups)
{
	UcWorkspace *workspace = groups->workspace;
	size_t riders = groups->memory != NULL ? groups->grouping->riders.measure(groups->memory) : 0;
	size_t waiting = 0;
	size_t rest = groups->slot_count * sizeof(uint32_t) + groups->keys.capacity +
				  groups->offsets.capacity + groups->states.capacity + groups->kept_rows.capacity +
				  groups->lists.capacity;

	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
	{
		const UcColumn *column = &groups->columns[i];

		waiting += column->waiting_groups.capacity + column->waiting_coupons.capacity +
				   column->sorted.capacity;
		rest += column->handles.capacity + column->starts.capacity + uc_pool_bytes(&column->pool);
	}
	workspace->waiting_bytes += waiting - groups->waiting_bytes;
	if (riders != groups->rider_bytes)
		uc_workspace_set_rider_bytes(workspace,
									 workspace->rider_bytes - groups->rider_bytes + riders);
	groups->bytes = riders + waiting + rest;
	groups->waiting_bytes = waiting;
	groups->rider_bytes = riders;
}

void
uc_groups_clear(UcGroups *groups)
{
	if (groups->memory != NULL)
		groups->grouping->riders.close_memory(groups->memory);
	if (groups->count > 0 && groups->slots != NULL)
		memset(groups->slots, 0, groups->slot_count * sizeof(uint32_t));
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_clear(&groups->columns[i]);

	groups->workspace->group_count -= groups->count;
	groups->count = 0;
	groups->memory = NULL;
	groups->keys.size = groups->offsets.size = 0;
	groups->states.size = groups->kept_rows.size = groups->lists.size = 0;
	groups->only_group = UC_NO_GROUP;
	groups->finished = false;
	recount(groups);
}

void
uc_groups_release(UcGroups *groups)
{
	uc_free(groups->host, groups->slots, groups->slot_count * sizeof(uint32_t));
	groups->slots = NULL;
	groups->slot_count = 0;
	groups->is_settled = false;
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_free(&groups->columns[i]);
	uc_buffer_free(groups->host, &groups->keys);
	uc_buffer_free(groups->host, &groups->offsets);
	uc_buffer_free(groups->host, &groups->states);
	uc_buffer_free(groups->host, &groups->kept_rows);
	uc_buffer_free(groups->host, &groups->lists);
	uc_groups_clear(groups);
}

void
uc_groups_free(UcGroups *groups)
{
	uc_groups_release(groups);
	uc_free(groups->host, groups->columns, groups->grouping->sketch_count * sizeof(UcColumn));
}

/* Finding groups by their keys, with linear probing. */

/* All keys of a partition agree in the top bits of their hashes, so the bits are mixed again. */
static inline uint32_t
home_slot(uint32_t hash, uint32_t slot_count)
{
	return uc_scale(hash * UINT32_C(0x9E3779B1), slot_count);
}

/* Makes a new table for so many keys, and enters the present ones. */
static void
grow_index(UcGroups *groups, uint32_t keys)
{
	uint32_t slot_count = UINT32_C(1) << uc_bit_length((uint64_t) keys * SLOTS_PER_KEY);

	uc_free(groups->host, groups->slots, groups->slot_count * sizeof(uint32_t));
	groups->slots = uc_alloc_zero(groups->host, slot_count * sizeof(uint32_t));
	groups->slot_count = slot_count;

	for (uint32_t number = 0; number < groups->count; number++)
	{
		uint32_t slot = home_slot(
			uc_record_hash(groups->grouping, uc_groups_record_key(groups, number)), slot_count);

		uc_poll_at(groups->host, number);
		while (groups->slots[slot] != 0)
			slot = (slot + 1) & (slot_count - 1);
		groups->slots[slot] = number + 1;
	}
}

/*
 * Whether a key is new cannot be predicted, so there is no branch on it. Each key is
 * written where a new one would go, and an empty slot is read as referring to that.
 */
UC_ALWAYS_INLINE uint32_t
probe_fixed(UcGroups *groups, const uint8_t *const *records, uint32_t count, uint32_t end,
			uint32_t *numbers, unsigned words, bool adds)
{
	size_t key_bytes = words * sizeof(uint64_t);
	uint64_t last_mask = uc_last_word_mask(groups->grouping);
	uint64_t seed = groups->grouping->seed;
	uint32_t *slots = groups->slots;
	uint32_t slot_count = groups->slot_count;
	uint32_t next = groups->count;
	uint32_t i = 0;
	uint8_t *keys;

	uc_buffer_reserve(groups->host, &groups->keys, count * key_bytes);
	keys = groups->keys.data;
	for (; i < count && next < end; i++)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t slot =
			home_slot(uc_read_fixed_key(records[i], words, last_mask, seed, key), slot_count);
		uint32_t number;
		bool is_new;

		for (size_t word = 0; word < words; word++)
			uc_store(keys + next * key_bytes + 8 * word, key[word], 8);
		for (;; slot = (slot + 1) & (slot_count - 1))
		{
			uint64_t differences = 0;

			is_new = slots[slot] == 0;
			number = uc_choose(is_new, next, slots[slot] - 1);
			for (size_t word = 0; word < words; word++)
				differences |= uc_load(keys + number * key_bytes + 8 * word, 8) ^ key[word];
			if (uc_likely(differences == 0))
				break;
		}
		numbers[i] = number;
		if (adds)
		{
			slots[slot] = number + 1;
			next += is_new;
		}
	}
	groups->count = next;
	groups->keys.size = next * key_bytes;
	return i;
}

/* Finds the keys of records up to the first that is new, and returns how many those are. */
UC_ALWAYS_INLINE uint32_t
find_known_fixed(const UcGroups *groups, const uint8_t *const *records, uint32_t count,
				 uint32_t *numbers, unsigned words)
{
	uint64_t last_mask = uc_last_word_mask(groups->grouping);
	uint64_t seed = groups->grouping->seed;
	const uint32_t *slots = groups->slots;
	const uint8_t *keys = groups->keys.data;
	uint32_t slot_count = groups->slot_count;

	for (uint32_t i = 0; i < count; i++)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t slot =
			home_slot(uc_read_fixed_key(records[i], words, last_mask, seed, key), slot_count);

		for (;; slot = (slot + 1) & (slot_count - 1))
		{
			if (uc_unlikely(slots[slot] == 0))
				return i;
			if (uc_likely(memcmp(keys + (size_t) (slots[slot] - 1) * 8 * words, key,
								 8 * (size_t) words) == 0))
				break;
		}
		numbers[i] = slots[slot] - 1;
	}
	return count;
}

/* A key has at least its header, so a short one can be compared in overlapping words. */
static inline bool
same_bytes(const uint8_t *a, const uint8_t *b, size_t size)
{
	uint64_t differences = uc_load(a + size - 8, 8) ^ uc_load(b + size - 8, 8);

	if (size > LONG_KEY_BYTES)
		return memcmp(a, b, size) == 0;
	for (size_t at = UC_VARYING_KEY_HEADER; at + 8 < size; at += 8)
		differences |= uc_load(a + at, 8) ^ uc_load(b + at, 8);
	return differences == 0;
}

/* Compares hashes, then bytes, and only then asks the caller's function. */
static inline bool
varying_keys_equal(const UcGroups *groups, const uint8_t *a, const uint8_t *b, size_t b_bytes)
{
	if (uc_load(a, 4) != uc_load(b, 4))
		return false;
	if (uc_likely(uc_load(a + 4, 4) == uc_load(b + 4, 4) && same_bytes(a, b, b_bytes)))
		return true;
	uc_poll(groups->host);
	return groups->grouping->keys_equal != NULL &&
		   groups->grouping->keys_equal(groups->grouping->context, a + UC_VARYING_KEY_HEADER,
										b + UC_VARYING_KEY_HEADER);
}

/* Returns a key's number. A new key gets the next, and is added if asked. */
UC_ALWAYS_INLINE uint32_t
probe_varying(UcGroups *groups, const uint8_t *record, bool adds)
{
	size_t bytes = UC_VARYING_KEY_HEADER + uc_varying_key(record).size;
	uint32_t slot = home_slot((uint32_t) uc_load(record, 4), groups->slot_count);

	for (; groups->slots[slot] != 0; slot = (slot + 1) & (groups->slot_count - 1))
		if (varying_keys_equal(groups, uc_groups_record_key(groups, groups->slots[slot] - 1),
							   record, bytes))
			return groups->slots[slot] - 1;
	if (!adds)
		return groups->count;

	uc_buffer_append(groups->host, &groups->offsets, &groups->keys.size, sizeof(size_t));
	uc_buffer_append(groups->host, &groups->keys, record, bytes);
	groups->slots[slot] = ++groups->count;
	return groups->count - 1;
}

/* Picks the loop for the kind of key. Stops when there are "end" groups. */
UC_ALWAYS_INLINE uint32_t
probe(UcGroups *groups, const uint8_t *const *records, uint32_t count, uint32_t end,
	  uint32_t *numbers, bool adds)
{
	uint32_t done = 0;

	if (groups->grouping->key_bytes == UC_VARYING)
	{
		/* A key is two look-ups from its slot. In this loop they wait for no branch. */
		for (uint32_t i = 0; i < count; i++)
		{
			uint32_t first =
				groups->slots[home_slot((uint32_t) uc_load(records[i], 4), groups->slot_count)];

			if (groups->is_settled && first != 0)
				uc_prefetch(uc_groups_record_key(groups, first - 1));
		}
		for (; done < count && groups->count < end; done++)
			numbers[done] = probe_varying(groups, records[done], adds);
		return done;
	}
	if (uc_key_words(groups->grouping) == 1)
		return probe_fixed(groups, records, count, end, numbers, 1, adds);
	if (uc_key_words(groups->grouping) == 2)
		return probe_fixed(groups, records, count, end, numbers, 2, adds);
	return probe_fixed(groups, records, count, end, numbers, UC_MAX_KEY_WORDS, adds);
}

/* Gives empty sketches to the keys that have just been added, and states if asked. */
static void
begin_groups(UcGroups *groups, uint32_t first, bool starts_riders)
{
	const UcRiders *riders = &groups->grouping->riders;
	uint32_t count = groups->count - first;
	uint8_t *states;

	groups->workspace->group_count += count;
	for (uint32_t i = 0; i < groups->grouping->sketch_count; i++)
		uc_column_extend(&groups->columns[i], groups->count);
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

/*
 * Writes the number of the group whose key each record starts with. Stops once "most_new" groups
 * have begun, and returns how many records it has done. If "most_new" is 0 it does them all, and a
 * key without a group gets the number that the next would.
 */
static uint32_t
find_groups(UcGroups *groups, const uint8_t *const *records, uint32_t count, uint32_t most_new,
			uint32_t *numbers, bool starts_riders)
{
	uint32_t first_new = groups->count;
	uint32_t end = first_new + (uint32_t) uc_min(count, most_new);
	uint32_t done = 0;

	if (end > groups->slot_count / SLOTS_PER_KEY || groups->slots == NULL)
		grow_index(groups, (uint32_t) uc_max(end, 1));
	if (most_new == 0)
		return probe(groups, records, count, UINT32_MAX, numbers, false);

	if (groups->is_settled && groups->grouping->key_bytes <= 8)
		done = find_known_fixed(groups, records, count, numbers, 1);
	else if (groups->is_settled && groups->grouping->key_bytes <= 16)
		done = find_known_fixed(groups, records, count, numbers, 2);
	if (done < count)
		done += probe(groups, records + done, count - done, end, numbers + done, true);
	groups->is_settled = groups->count == first_new;
	if (!groups->is_settled)
		begin_groups(groups, first_new, starts_riders);
	return done;
}

void
uc_groups_add_key(UcGroups *groups, const uint8_t *key)
{
	uint32_t group;

	find_groups(groups, &key, 1, 1, &group, true);
}

/* Taking records. */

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
	return groups->only_group == UC_NO_GROUP ? number < groups->count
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
	const uint8_t *end;
	size_t offset = 0;
	Batch batch;

	cut_batch(grouping, rows, &batch);
	batch.count = find_groups(groups, batch.starts, batch.count, most_new, batch.groups, true);
	end = batch.starts[batch.count];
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
		uint32_t group = UINT32_MAX;

		find_groups(groups, &record, 1, most_new, &group, groups->grouping->riders.save != NULL);
		if (group < groups->count)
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
	recount(groups);
	return (UcSpan){rest, records.size - (size_t) (rest - records.data)};
}

/* Reading groups. */

void
uc_groups_finish(UcGroups *groups)
{
	for (uint32_t i = 0; i < groups->grouping->sketch_count && !groups->finished; i++)
		uc_column_finish(&groups->columns[i]);
	groups->finished = true;
}

void
uc_groups_save(UcGroups *groups, uint32_t group, UcBuffer *out)
{
	const UcGrouping *grouping = groups->grouping;
	const UcRiders *riders = &grouping->riders;
	const uint8_t *key = uc_groups_record_key(groups, group);

	assert(groups->finished && !grouping->keeps_rows);
	uc_buffer_append(groups->host, out, key, uc_record_key_bytes(grouping, key));
	if (riders->state_bytes > 0 && riders->save == NULL)
		uc_buffer_append(groups->host, out, uc_groups_state(groups, group), riders->state_bytes);
	else if (riders->state_bytes > 0)
	{
		size_t header = out->size;

		uc_buffer_extend(groups->host, out, UC_SAVED_STATE_HEADER);
		riders->save(riders->context, groups->memory, uc_groups_state(groups, group), groups->host,
					 out);
		uc_store(out->data + header, out->size - header - UC_SAVED_STATE_HEADER, 8);
	}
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
