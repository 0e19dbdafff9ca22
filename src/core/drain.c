/*
 * Writes the keys of both lanes as one ascending sequence.
 */
#include "drain.h"

#include "order.h"
#include "writer.h"

/* Key order is random order in memory, so keys are requested a burst ahead. */
#define BURST ((size_t) 64)

typedef struct Drain
{
	UcTable *table;
	const uint64_t *wide;
	size_t wide_count;
	size_t wide_written;
	UcBuffer scratch;
	UcWriter writer;
} Drain;

static void
request_forms(const UcPool *pool, UcWord words[BURST])
{
	size_t references = 0;

	for (size_t i = 0; i < BURST; i++)
	{
		words[references] = words[i];
		references += uc_word_is_reference(words[i]);
	}
	for (size_t i = 0; i < references; i++)
	{
		const uint8_t *form = uc_pool_form(pool, words[i]);

		uc_prefetch(form);
		uc_prefetch(form + uc_min(uc_pool_page(pool, words[i])->entry_bytes - 1, 64));
	}
}

/* The records two bursts after this item, and the forms of the burst between. */
static void
request_wide(const Drain *drain, const uint64_t *item, size_t length)
{
	const UcArena *arena = &drain->table->arena;
	UcWord words[BURST];

	for (size_t i = 0; i < BURST; i++)
	{
		uc_arena_prefetch(arena, (uint32_t) item[2 * BURST + i], length);
		words[i] = *uc_arena_word(arena, (uint32_t) item[BURST + i]);
	}
	request_forms(&drain->table->pool, words);
}

/* The forms of the burst after this item. */
static void
request_narrow(const Drain *drain, const uint64_t *item)
{
	UcWord words[BURST];

	for (size_t i = 0; i < BURST; i++)
		words[i] = (UcWord) item[BURST + i];
	request_forms(&drain->table->pool, words);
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
		if (drain->wide_written % BURST == 0 &&
			drain->wide_written + 3 * BURST <= drain->wide_count)
			request_wide(drain, item, key.length);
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

		if (i % BURST == 0 && i + 2 * BURST <= count)
			request_narrow(drain, &items[i]);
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
