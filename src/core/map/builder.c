/*
 * When tables are written out and maps are merged.
 */
#include "core/map/builder.h"

#include "core/format/small_values.h"
#include "core/map/merge.h"
#include "core/table/write_map.h"

#define MERGE_GROWTH 4

/* A wide merge is cheaper than several narrow ones, and worth this much memory. */
#define MERGE_WIDTH 32
#define MERGE_PATIENCE_BYTES ((size_t) 64 << 20)

/* Copying the largest map into fresh memory at once could not be cancelled for seconds. */
#define COPY_BYTES ((size_t) 1 << 20)

void
uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type)
{
	*builder = (UcBuilder){.host = host, .value_type = value_type};
	uc_table_init(&builder->table, host, value_type.params, value_type.key_family, 0);
}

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

static void
keep_map(UcBuilder *builder, UcBuffer map)
{
	if (map_count(builder) == 0)
		builder->merged_bytes = map.size;
	uc_buffer_append(builder->host, &builder->maps, &map, sizeof(map));
	builder->map_bytes += map.size;
}

static void
drop_maps(UcBuilder *builder)
{
	for (size_t i = 0; i < map_count(builder); i++)
		uc_buffer_free(builder->host, map_at(builder, i));
	builder->maps.size = 0;
	builder->map_bytes = 0;
}

void
uc_builder_free(UcBuilder *builder)
{
	drop_maps(builder);
	uc_buffer_free(builder->host, &builder->maps);
	uc_table_free(&builder->table);
}

static void
merge_maps(UcBuilder *builder)
{
	size_t count = map_count(builder);
	UcSpan *inputs = uc_alloc(builder->host, count * sizeof(UcSpan));
	UcBuffer merged;

	for (size_t i = 0; i < count; i++)
		inputs[i] = uc_value_span(map_at(builder, i));
	merged = uc_merge(builder->host, builder->value_type, inputs, count, NULL);
	uc_free(builder->host, inputs, count * sizeof(UcSpan));
	drop_maps(builder);
	keep_map(builder, merged);
}

/* Turns the table's rows, if any, into one more map. */
static void
write_table(UcBuilder *builder)
{
	UcValueType value_type = builder->value_type;

	if (uc_table_is_empty(&builder->table))
		return;
	keep_map(builder, uc_write_map(builder->host, &builder->table, value_type));
	uc_table_init(&builder->table, builder->host, value_type.params, value_type.key_family, 0);
}

void
uc_builder_fold(UcBuilder *builder, UcParams params)
{
	if (uc_params_equal(builder->value_type.params, params))
		return;
	write_table(builder);
	builder->value_type.params = params;
	uc_table_init(&builder->table, builder->host, params, builder->value_type.key_family, 0);
}

void
uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view)
{
	uc_table_merge(&builder->table, key, view);
}

static bool
is_time_to_merge(const UcBuilder *builder)
{
	size_t merged = builder->merged_bytes;
	size_t worth_a_pass = uc_min(MERGE_GROWTH * merged, merged + UC_MAX_VALUE_BYTES);

	return builder->map_bytes >= worth_a_pass &&
		   (map_count(builder) >= MERGE_WIDTH || builder->map_bytes >= MERGE_PATIENCE_BYTES);
}

void
uc_builder_add_map(UcBuilder *builder, UcSpan map)
{
	UcBuffer copy = {0};

	uc_buffer_reserve(builder->host, &copy, UC_HEADROOM + map.size);
	copy.size = UC_HEADROOM;
	for (size_t done = 0; done < map.size; done += COPY_BYTES)
	{
		uc_poll(builder->host);
		uc_buffer_append(builder->host, &copy, map.data + done,
						 uc_min(map.size - done, COPY_BYTES));
	}
	keep_map(builder, copy);
	if (is_time_to_merge(builder))
		merge_maps(builder);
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
	write_table(builder);
	if (map_count(builder) == 0)
		keep_map(builder, uc_value_empty(builder->host, UC_KIND_MAP, builder->value_type.params));
	else if (map_count(builder) > 1 || needs_fold(builder, uc_value_span(map_at(builder, 0))))
		merge_maps(builder);
	return map_at(builder, 0);
}
