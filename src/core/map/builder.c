/*
 * When waiting maps are merged, when rows move from the spool to a table, and when either of
 * those is written out.
 */
#include "core/map/builder.h"

#include "core/format/reader.h"
#include "core/format/value.h"
#include "core/map/merge.h"

/*
 * The waiting maps.
 *
 * They are merged in one pass whenever they have grown to a multiple of the last merge's
 * result. So n maps cost O(n log n), and memory stays proportional to the union and not to
 * the input. Near the host's limit they are merged sooner.
 */

/* The waiting maps are merged when they take this many times the last merge's result. */
#define MERGE_GROWTH 4

/*
 * One merge of many maps is cheaper than several merges of a few. So a merge waits until there
 * are this many maps, or until they take this much memory.
 */
#define MERGE_WIDTH 32
#define MERGE_PATIENCE_BYTES ((size_t) 64 << 20)

/* A large map takes seconds to copy, so it is copied in pieces, with a poll before each. */
#define COPY_BYTES ((size_t) 1 << 20)

/* Takes over a map. The first counts as the result of a merge, for deciding when the next is due.
 */
static void
keep_map(UcBuilder *builder, UcBuffer map)
{
	if (uc_buffers_count(&builder->waiting) == 0)
		builder->merged_bytes = uc_value_span(&map).size;
	uc_buffer_append(builder->host, &builder->waiting.buffers, &map, sizeof(map));
	builder->waiting_bytes += uc_value_span(&map).size;
}

/* Replaces all the maps by their union, which takes in "borrowed" too unless that is NULL. */
static void
merge_all(UcBuilder *builder, const UcSpan *borrowed)
{
	builder->waiting_bytes = 0;
	keep_map(builder,
			 uc_merge_and_free(builder->host, builder->value_type, &builder->waiting, borrowed));
}

/* Merges the maps if they have grown enough since the last merge, or memory is getting short. */
static void
merge_if_due(UcBuilder *builder)
{
	size_t bytes = builder->waiting_bytes;
	size_t merged = builder->merged_bytes;
	size_t worth_a_pass = uc_min(MERGE_GROWTH * merged, merged + UC_MAX_VALUE_BYTES);
	bool has_grown = bytes >= worth_a_pass && (uc_buffers_count(&builder->waiting) >= MERGE_WIDTH ||
											   bytes >= MERGE_PATIENCE_BYTES);
	bool nears_limit = bytes - merged > uc_room_beside(builder->host, merged) / 4;

	if (has_grown || nears_limit)
		merge_all(builder, NULL);
}

/* Whether a copy of the map would leave as much memory again, for merging it. */
static bool
has_room_for_copy(const UcHost *host, UcSpan map)
{
	return map.size <= uc_headroom(host) / 2;
}

/* The copy starts with UC_HEADROOM spare bytes. */
static UcBuffer
copy_map(UcHost *host, UcSpan map)
{
	UcBuffer copy = {0};

	uc_buffer_set_capacity(host, &copy, UC_HEADROOM + map.size);
	copy.size = UC_HEADROOM;
	for (size_t done = 0; done < map.size; done += COPY_BYTES)
	{
		uc_poll(host);
		uc_buffer_append(host, &copy, map.data + done, uc_min(map.size - done, COPY_BYTES));
	}
	return copy;
}

/* The builder. */

/* A map up to this size is added key by key, which costs less than one more input of a merge. */
#define SMALL_MAP_BYTES 128

/* A sketch of up to this many coupons is added to the spool as a row for each. */
#define MAX_ROWS_OF_SKETCH 16

/* Allocates nothing, so that the state of a small group stays small. */
void
uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type)
{
	*builder = (UcBuilder){.host = host, .value_type = value_type};
	uc_spool_init(&builder->spool, value_type.key_family);
}

/*
 * A table may take two fifths of the memory that the waiting maps leave. That allows for one
 * more step of growth, and for writing it out, which can take as much memory again.
 */
static void
set_write_above(UcBuilder *builder)
{
	size_t maps = builder->waiting_bytes;

	builder->write_above =
		maps + uc_max(uc_room_beside(builder->host, maps) / 5 * 2, uc_limit(builder->host) / 64);
}

/* Frees the table, if there is one. Later rows go into the spool again. */
static void
drop_table(UcBuilder *builder)
{
	if (builder->table != NULL)
		uc_table_free(builder->table);
	uc_free(builder->host, builder->table, sizeof(UcTable));
	builder->table = NULL;
}

void
uc_builder_free(UcBuilder *builder)
{
	uc_buffers_free(builder->host, &builder->waiting);
	uc_spool_free(builder->host, &builder->spool);
	drop_table(builder);
}

/* Moves the spool's rows into a new table, which takes all later rows. */
static void
switch_to_table(UcBuilder *builder)
{
	UcValueType value_type = builder->value_type;

	builder->table = uc_alloc(builder->host, sizeof(UcTable));
	uc_table_init(builder->table, builder->host, value_type.params, value_type.key_family);
	uc_spool_move_to_table(builder->host, &builder->spool, value_type.params.width, builder->table);
	set_write_above(builder);
}

void
uc_builder_make_room(UcBuilder *builder, const UcKey *key)
{
	if (!uc_spool_grow(builder->host, &builder->spool, &builder->value_type, key))
		switch_to_table(builder);
}

/* Turns the rows so far, if any, into one more waiting map. */
static void
write_rows(UcBuilder *builder)
{
	UcHost *host = builder->host;

	if (builder->table != NULL)
		keep_map(builder, uc_write_map(builder->table, builder->value_type,
									   host->used - builder->waiting_bytes));
	else if (!uc_spool_is_empty(&builder->spool))
		keep_map(builder, uc_spool_write_map(host, &builder->spool, builder->value_type));
	drop_table(builder);
}

void
uc_builder_write_table(UcBuilder *builder)
{
	write_rows(builder);
	merge_if_due(builder);
}

void
uc_builder_fold(UcBuilder *builder, UcParams params)
{
	assert(uc_params_equal(uc_params_common(builder->value_type.params, params), params));
	if (uc_params_equal(builder->value_type.params, params))
		return;
	write_rows(builder);
	builder->value_type.params = params;
}

void
uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view)
{
	assert(view->count > 0);
	if (view->dense == NULL && view->count <= MAX_ROWS_OF_SKETCH && builder->table == NULL)
	{
		for (uint32_t i = 0; i < view->count; i++)
			uc_builder_add_coupon(builder, key,
								  uc_coupon_narrow(view->coupons[i], view->params.width,
												   builder->value_type.params.width));
		return;
	}

	if (builder->table == NULL)
		switch_to_table(builder);
	uc_table_merge(builder->table, key, view);
	if (builder->host->used > builder->write_above)
		uc_builder_write_table(builder);
}

/* Adds each of a map's keys with its sketch. */
static void
add_small_map(UcBuilder *builder, UcSpan map)
{
	UcBuffer scratch = {0};
	const UcEntry *entry;
	UcScan scan;

	uc_scan_open(&scan, builder->host, map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		/* A spool or a table relies on the length that the family's keys have. */
		uc_check_key(builder->host, &builder->value_type, &entry->key);
		uc_builder_add_sketch(builder, &entry->key, &view);
	}
	uc_scan_close(&scan);
	uc_buffer_free(builder->host, &scratch);
}

void
uc_builder_add_map(UcBuilder *builder, UcSpan map)
{
	if (map.size <= SMALL_MAP_BYTES)
	{
		add_small_map(builder, map);
		return;
	}
	if (!has_room_for_copy(builder->host, map))
		write_rows(builder);
	if (has_room_for_copy(builder->host, map))
		keep_map(builder, copy_map(builder->host, map));
	else
		merge_all(builder, &map);
	merge_if_due(builder);
	set_write_above(builder);
}

UcBuffer *
uc_builder_result(UcBuilder *builder)
{
	UcHost *host = builder->host;
	UcParams params = builder->value_type.params;
	UcSpan last;

	write_rows(builder);
	if (uc_buffers_count(&builder->waiting) == 0)
		keep_map(builder, uc_value_empty(host, UC_KIND_MAP, params));

	/* Even a single map is merged if it has more bits than the result is to have. */
	last = uc_value_span(uc_buffers_last(&builder->waiting));
	if (uc_buffers_count(&builder->waiting) > 1 ||
		!uc_params_equal(uc_header_of(host, UC_KIND_MAP, last).value_type.params, params))
		merge_all(builder, NULL);
	return uc_buffers_last(&builder->waiting);
}
