/*
 * Writes the keys of both lanes as one ascending sequence.
 */
#include "core/table/write_map.h"

#include "core/format/writer.h"
#include "core/table/sort_narrow.h"

/*
 * Neighbours in key order lie far apart in memory. So while one burst of this many keys is
 * written, the memory of the next is prefetched.
 */
#define BURST ((size_t) 64)

typedef struct MapOutput
{
	UcTableParts table;
	const uint64_t *wide;
	size_t wide_count;
	size_t wide_written;
	UcBuffer scratch;
	UcWriter writer;
} MapOutput;

static void
request_forms(const UcPool *pool, UcHandle handles[BURST])
{
	size_t references = 0;

	for (size_t i = 0; i < BURST; i++)
	{
		handles[references] = handles[i];
		references += uc_handle_is_reference(handles[i]);
	}
	for (size_t i = 0; i < references; i++)
		uc_pool_prefetch(pool, handles[i]);
}

/* Starts loading the forms of the next burst, and the arena records of the one after it. */
static void
request_wide(const MapOutput *output, const uint64_t *item, size_t length)
{
	const UcArena *arena = &output->table.wide;
	UcHandle handles[BURST];

	for (size_t i = 0; i < BURST; i++)
	{
		uc_arena_prefetch(arena, (uint32_t) item[2 * BURST + i], length);
		handles[i] = *uc_arena_handle(arena, (uint32_t) item[BURST + i]);
	}
	request_forms(&output->table.pool, handles);
}

/* Starts loading the forms of the next burst. */
static void
request_narrow(const MapOutput *output, const uint64_t *item)
{
	UcHandle handles[BURST];

	for (size_t i = 0; i < BURST; i++)
		handles[i] = (UcHandle) item[BURST + i];
	request_forms(&output->table.pool, handles);
}

static inline void
write_key(MapOutput *output, const UcKey *key, UcHandle handle)
{
	UcView view = uc_pool_view(&output->table.pool, handle, &output->scratch);

	uc_writer_add(&output->writer, key, &view);
}

/* Writes the wide keys below "limit", or all that are left if it is NULL. */
static void
write_wide(MapOutput *output, const UcKey *limit)
{
	const UcArena *arena = &output->table.wide;

	for (; output->wide_written < output->wide_count; output->wide_written++)
	{
		const uint64_t *item = &output->wide[output->wide_written];
		UcSpan bytes = uc_arena_key(arena, (uint32_t) *item);
		UcKey key = uc_key_from_bytes(bytes.data, bytes.size);

		if (limit != NULL && uc_key_compare(&key, limit) > 0)
			return;
		if (output->wide_written % BURST == 0 &&
			output->wide_written + 3 * BURST <= output->wide_count)
			request_wide(output, item, key.length);
		write_key(output, &key, *uc_arena_handle(arena, (uint32_t) *item));
	}
}

static void
write_narrow(void *context, const uint64_t *items, size_t count)
{
	MapOutput *output = context;
	UcNarrowKeys keys = output->table.narrow_keys;

	for (size_t i = 0; i < count; i++)
	{
		UcKey key = uc_key_from_narrow(keys, (uint32_t) (items[i] >> UC_ITEM_KEY_BIT));

		if (i % BURST == 0 && i + 2 * BURST <= count)
			request_narrow(output, &items[i]);
		if (output->wide_written < output->wide_count)
			write_wide(output, &key);
		write_key(output, &key, (UcHandle) items[i]);
	}
}

static UcBuffer
sort_wide(UcHost *host, const UcTableParts *table)
{
	UcBuffer sorted = {0};
	uint64_t *items = uc_buffer_extend(host, &sorted, table->wide_count * sizeof(uint64_t));
	uint32_t reference = 0;

	for (size_t i = 0; i < table->wide_count; i++)
	{
		uc_poll_at(host, i);
		reference = uc_arena_next(&table->wide, reference);
		items[i] = reference;
	}
	uc_sort_wide_keys(host, &table->wide, items, table->wide_count);
	return sorted;
}

UcBuffer
uc_write_map(UcHost *host, UcTable *table, UcValueType value_type, size_t table_bytes)
{
	MapOutput output = {.table = uc_table_take_apart(table)};
	UcBuffer wide = sort_wide(host, &output.table);

	output.wide = (const uint64_t *) wide.data;
	output.wide_count = wide.size / sizeof(uint64_t);

	/* A stored map takes about half the memory of its table. */
	uc_writer_init(&output.writer, host, value_type, table_bytes / 2);
	uc_sort_narrow_keys(host, &output.table.narrow, write_narrow, &output);
	write_wide(&output, NULL);

	uc_buffer_free(host, &wide);
	uc_buffer_free(host, &output.scratch);
	uc_arena_free(host, &output.table.wide);
	uc_pool_free(&output.table.pool);
	return uc_writer_finish(&output.writer);
}
