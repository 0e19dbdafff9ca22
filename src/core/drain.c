/*
 * Writes the keys of both lanes as one ascending sequence.
 */
#include "drain.h"

#include "order.h"
#include "writer.h"

/* Key order is random order in memory, so sketches are requested this far ahead. */
#define PREFETCH_DISTANCE ((size_t) 24)

typedef struct Drain
{
	UcTable *table;
	const uint64_t *wide;
	size_t wide_count;
	size_t wide_written;
	UcBuffer scratch;
	UcWriter writer;
} Drain;

static inline void
prefetch_sketch(const UcPool *pool, UcWord word)
{
	if (uc_word_is_reference(word))
	{
		const uint8_t *form = uc_pool_form(pool, word);

		uc_prefetch(form);
		uc_prefetch(form + uc_min(uc_pool_page(pool, word)->entry_bytes - 1, 64));
	}
}

static inline void
write_key(Drain *drain, const UcKey *key, UcWord word)
{
	UcView view = uc_pool_view(&drain->table->pool, word, &drain->scratch);

	uc_writer_add(&drain->writer, key, &view);
}

/* Writes the wide keys below "limit", or all that are left if it is NULL. */
static void
write_wide(Drain *drain, const UcKey *limit)
{
	const UcArena *arena = &drain->table->arena;

	for (; drain->wide_written < drain->wide_count; drain->wide_written++)
	{
		const uint64_t *item = &drain->wide[drain->wide_written];
		UcSpan bytes = uc_arena_key(arena, (uint32_t) *item);
		UcKey key = uc_key_from_bytes(bytes.data, bytes.size);

		if (limit != NULL && uc_key_compare(&key, limit) > 0)
			return;
		if (drain->wide_written + 2 * PREFETCH_DISTANCE < drain->wide_count)
		{
			uc_arena_prefetch(arena, (uint32_t) item[2 * PREFETCH_DISTANCE], key.length);
			prefetch_sketch(&drain->table->pool,
							*uc_arena_word(arena, (uint32_t) item[PREFETCH_DISTANCE]));
		}
		write_key(drain, &key, *uc_arena_word(arena, (uint32_t) *item));
	}
}

static void
write_narrow(void *context, const uint64_t *items, size_t count)
{
	Drain *drain = context;
	UcNarrowKeys keys = drain->table->narrow_keys;

	for (size_t i = 0; i < count; i++)
	{
		UcKey key = {.head = keys.base + (items[i] >> UC_ITEM_KEY_BIT << keys.shift),
					 .length = keys.length};

		if (i + PREFETCH_DISTANCE < count)
			prefetch_sketch(&drain->table->pool, (UcWord) items[i + PREFETCH_DISTANCE]);
		if (drain->wide_written < drain->wide_count)
			write_wide(drain, &key);
		write_key(drain, &key, (UcWord) items[i]);
	}
}

UcBuffer
uc_drain(UcTable *table, UcFamily key_family, UcFamily id_family)
{
	UcHost *host = table->pool.host;
	Drain drain = {.table = table};
	UcBuffer wide;

	uc_table_flush(table);
	wide = uc_order_wide(table);
	drain.wide = (const uint64_t *) wide.data;
	drain.wide_count = wide.size / sizeof(uint64_t);

	/* A stored map takes about half the memory of its table. */
	uc_writer_init(&drain.writer, host, (UcIdentity){table->pool.params, key_family, id_family},
				   host->used / 2);
	uc_order_narrow(table, write_narrow, &drain);
	write_wide(&drain, NULL);

	uc_buffer_free(host, &wide);
	uc_buffer_free(host, &drain.scratch);
	uc_table_free(table);
	return uc_writer_finish(&drain.writer);
}
