/*
 * When tables are drained and maps are merged.
 */
#include "builder.h"

#include "drain.h"
#include "merge.h"
#include "value.h"

#define MERGE_GROWTH 4

/* A wide merge is cheaper than several narrow ones, and worth this much memory. */
#define MERGE_WIDTH 32
#define MERGE_PATIENCE_BYTES ((size_t) 64 << 20)

/* Copying the largest map into fresh memory at once could not be cancelled for seconds. */
#define COPY_BYTES ((size_t) 1 << 20)

void
uc_builder_init(UcBuilder *builder, UcHost *host, UcIdentity identity)
{
	*builder = (UcBuilder){.host = host, .identity = identity};
	uc_table_init(&builder->table, host, identity.params, identity.key_family);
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
	merged = uc_merge(builder->host, builder->identity, inputs, count, NULL);
	uc_free(builder->host, inputs, count * sizeof(UcSpan));
	drop_maps(builder);
	keep_map(builder, merged);
}

/* Turns the table's rows, if any, into one more map. */
static void
drain_table(UcBuilder *builder)
{
	UcTable *table = &builder->table;

	uc_table_flush(table);
	if (table->narrow.slots.used > 0 || table->wide.slots.used > 0)
		keep_map(builder,
				 uc_drain(table, builder->identity.key_family, builder->identity.id_family));
}

void
uc_builder_fold(UcBuilder *builder, UcParams params)
{
	if (uc_params_equal(builder->identity.params, params))
		return;
	drain_table(builder);
	builder->identity.params = params;
	uc_table_init(&builder->table, builder->host, params, builder->identity.key_family);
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
	UcHeader header = uc_header_read(builder->host, UC_KIND_MAP, map.data, map.size);

	return !uc_params_equal(header.identity.params, builder->identity.params);
}

UcBuffer *
uc_builder_result(UcBuilder *builder)
{
	drain_table(builder);
	if (map_count(builder) == 0)
		keep_map(builder, uc_value_empty(builder->host, UC_KIND_MAP, builder->identity.params));
	else if (map_count(builder) > 1 || needs_fold(builder, uc_value_span(map_at(builder, 0))))
		merge_maps(builder);
	return map_at(builder, 0);
}
