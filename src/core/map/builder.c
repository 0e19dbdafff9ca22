/*
 * When rows move from the log to a table, when either is written out, and when maps are merged.
 */
#include "core/map/builder.h"

#include "core/format/scan.h"
#include "core/format/small_values.h"
#include "core/map/merge.h"
#include "core/table/write_map.h"

#define MERGE_GROWTH 4

/* A wide merge is cheaper than several narrow ones, and worth this much memory. */
#define MERGE_WIDTH 32
#define MERGE_PATIENCE_BYTES ((size_t) 64 << 20)

/* A map this small costs less as rows than as one more input of a merge. */
#define SMALL_MAP_BYTES 128

/* A sketch with more coupons than this is not worth a row for each. */
#define MAX_ROWS_OF_SKETCH 16

/* Copying the largest map into fresh memory at once could not be cancelled for seconds. */
#define COPY_BYTES ((size_t) 1 << 20)

void
uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type)
{
	*builder = (UcBuilder){.host = host, .value_type = value_type};
	uc_log_init(&builder->log, value_type.key_family);
}

/* The waiting maps. */

static UcBuffer *
map_at(const UcBuilder *builder, size_t index)
{
	return (UcBuffer *) builder->maps.data + index;
}

static size_t
map_count(const UcBuilder *builder)
{
	return builder->maps.size / sizeof(UcBuffer);
}

/* What the host's limit would leave if the builder held only "bytes". */
static size_t
room_beside(const UcBuilder *builder, size_t bytes)
{
	size_t limit = uc_limit(builder->host);

	return limit - uc_min(bytes, limit);
}

/* Writing a table out can take as much memory again, and it grows in steps. */
static void
set_write_above(UcBuilder *builder)
{
	builder->write_above =
		builder->map_bytes +
		uc_max(room_beside(builder, builder->map_bytes) / 5 * 2, uc_limit(builder->host) / 64);
}

static void
keep_map(UcBuilder *builder, UcBuffer map)
{
	if (map_count(builder) == 0)
		builder->merged_bytes = map.size;
	uc_buffer_append(builder->host, &builder->maps, &map, sizeof(map));
	builder->map_bytes += map.size;
	set_write_above(builder);
}

/* Replaces the waiting maps by their union with "another", which is NULL or is only read. */
static void
merge_maps(UcBuilder *builder, const UcSpan *another)
{
	UcBuffer merged =
		uc_merge_and_free(builder->host, builder->value_type, (UcBuffer *) builder->maps.data,
						  map_count(builder), another);

	builder->maps.size = builder->map_bytes = 0;
	keep_map(builder, merged);
}

static bool
is_time_to_merge(const UcBuilder *builder)
{
	size_t merged = builder->merged_bytes;
	size_t worth_a_pass = uc_min(MERGE_GROWTH * merged, merged + UC_MAX_VALUE_BYTES);

	if (builder->map_bytes - merged > room_beside(builder, merged) / 4)
		return true;
	return builder->map_bytes >= worth_a_pass &&
		   (map_count(builder) >= MERGE_WIDTH || builder->map_bytes >= MERGE_PATIENCE_BYTES);
}

/* The log and the table. */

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
	for (size_t i = 0; i < map_count(builder); i++)
		uc_buffer_free(builder->host, map_at(builder, i));
	uc_buffer_free(builder->host, &builder->maps);
	uc_log_free(builder->host, &builder->log);
	drop_table(builder);
}

static void
switch_to_table(UcBuilder *builder)
{
	UcValueType value_type = builder->value_type;

	builder->table = uc_alloc(builder->host, sizeof(UcTable));
	uc_table_init(builder->table, builder->host, value_type.params, value_type.key_family, 0);
	uc_log_move_to_table(builder->host, &builder->log, value_type.params.width, builder->table);
	set_write_above(builder);
}

void
uc_builder_make_room(UcBuilder *builder, const UcKey *key)
{
	if (!uc_log_grow(builder->host, &builder->log, key))
		switch_to_table(builder);
}

/* Turns the rows so far, if any, into one more waiting map. */
static void
write_rows(UcBuilder *builder)
{
	if (builder->table != NULL)
		keep_map(builder, uc_write_map(builder->host, builder->table, builder->value_type,
									   builder->host->used - builder->map_bytes));
	else if (!uc_log_is_empty(&builder->log))
		keep_map(builder, uc_log_write_map(builder->host, &builder->log, builder->value_type));
	drop_table(builder);
}

void
uc_builder_write_table(UcBuilder *builder)
{
	write_rows(builder);
	if (is_time_to_merge(builder))
		merge_maps(builder, NULL);
}

void
uc_builder_fold(UcBuilder *builder, UcParams params)
{
	if (uc_params_equal(builder->value_type.params, params))
		return;
	write_rows(builder);
	builder->value_type.params = params;
}

/* Adding sketches and maps. */

void
uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view)
{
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

		/* A log or a table relies on the length that the family's keys have. */
		if (!uc_key_is_valid(builder->value_type.key_family, &entry->key))
			uc_malformed(builder->host, "A key is not a member of the map's key family.");
		uc_builder_add_sketch(builder, &entry->key, &view);
	}
	uc_scan_close(&scan);
	uc_buffer_free(builder->host, &scratch);
}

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

void
uc_builder_add_map(UcBuilder *builder, UcSpan map)
{
	if (map.size <= SMALL_MAP_BYTES)
		add_small_map(builder, map);
	else if (map.size > uc_headroom(builder->host) / 2)
	{
		write_rows(builder);
		merge_maps(builder, &map);
	}
	else
	{
		keep_map(builder, copy_map(builder->host, map));
		if (is_time_to_merge(builder))
			merge_maps(builder, NULL);
	}
}

static bool
needs_fold(const UcBuilder *builder, UcSpan map)
{
	UcHeader header = uc_header_of(builder->host, UC_KIND_MAP, map);

	return !uc_params_equal(header.value_type.params, builder->value_type.params);
}

UcBuffer *
uc_builder_result(UcBuilder *builder)
{
	write_rows(builder);
	if (map_count(builder) == 0)
		keep_map(builder, uc_value_empty(builder->host, UC_KIND_MAP, builder->value_type.params));
	else if (map_count(builder) > 1 || needs_fold(builder, uc_value_span(map_at(builder, 0))))
		merge_maps(builder, NULL);
	return map_at(builder, 0);
}
