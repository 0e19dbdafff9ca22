/*
 * Growing a spool, and reading it back into a grouper or a table.
 */
#include "core/map/spool.h"

#include "core/group/grouper.h"
#include "core/map/entries.h"
#include "core/sketch/sketch.h"

#define FIRST_CHUNK_BYTES 128
#define MAX_CHUNK_BYTES ((size_t) 16 << 20)

/* A spool this small takes no more than a table would, so it needs no memory to be spared. */
#define SMALL_SPOOL_BYTES 4096

/* Beyond this, the references of its entries could run out. */
#define MAX_SPOOL_BYTES ((size_t) 2 << 30)

/* Making the map takes up to twice the spool's memory besides, but never more than this. */
#define GROUPER_BYTES ((size_t) 64 << 20)
#define MIN_GROUPER_BYTES ((size_t) 1 << 20)

/* A spool that has just passed this size is given up if its keys average so many rows. */
#define REVIEW_BYTES ((size_t) 4 << 20)
#define MANY_ROWS_PER_KEY 6

/* The size of the sample from which the ranges of a large spool's partitions are chosen. */
#define SAMPLE_ROWS 2048

/* Rows are read back about this much at a time. */
#define SPAN_BYTES 16384

void
uc_spool_init(UcSpool *spool, UcFamily key_family)
{
	*spool = (UcSpool){.layout = uc_first_layout(key_family)};
}

static size_t
count_chunks(const UcSpool *spool)
{
	return spool->full_chunks.size / sizeof(UcBuffer) + 1;
}

static UcBuffer *
chunk_at(UcSpool *spool, size_t index)
{
	return index + 1 < count_chunks(spool) ? (UcBuffer *) spool->full_chunks.data + index
										   : &spool->chunk;
}

static size_t
spool_bytes(UcSpool *spool)
{
	size_t bytes = 0;

	for (size_t i = 0; i < count_chunks(spool); i++)
		bytes += chunk_at(spool, i)->capacity;
	return bytes;
}

void
uc_spool_free(UcHost *host, UcSpool *spool)
{
	for (size_t i = 0; i < count_chunks(spool); i++)
		uc_buffer_free(host, chunk_at(spool, i));
	uc_buffer_free(host, &spool->full_chunks);
}

typedef struct Row
{
	UcKey key;
	UcCoupon coupon;
} Row;

/* Reads the row at an offset of a chunk, and moves the offset past it. */
static inline Row
read_row(const UcKeyLayout *layout, const UcBuffer *chunk, size_t *at, unsigned width)
{
	UcSpan bytes = uc_layout_bytes(layout, chunk->data + *at);

	*at = (size_t) (bytes.data - chunk->data) + bytes.size + width;
	return (Row){uc_layout_key(layout, bytes), uc_load(bytes.data + bytes.size, width)};
}

/* The size that a spool may grow to. It stays far from the limit, near which a table must do. */
static size_t
allowed_bytes(UcHost *host, size_t bytes)
{
	size_t all = uc_min(uc_spare(host) + bytes, (uc_headroom(host) + bytes) / 8);

	return uc_max(uc_min(all - uc_min(all / 3 * 2, GROUPER_BYTES), MAX_SPOOL_BYTES),
				  SMALL_SPOOL_BYTES);
}

/* A table of few keys stays in the cache, so it is as fast as a grouper and far smaller. */
static bool
has_few_keys(UcHost *host, UcSpool *spool, unsigned width)
{
	UcParams params = uc_params(UC_DEFAULT_INDEX_BITS, 0);
	size_t rows = 0;
	UcSketch keys;
	bool few;

	uc_sketch_init(&keys, host, params);
	for (size_t i = 0; i < count_chunks(spool); i++)
		for (size_t at = 0; at < chunk_at(spool, i)->size; rows++)
		{
			Row row = read_row(&spool->layout, chunk_at(spool, i), &at, width);

			uc_poll_at(host, rows);
			uc_sketch_add(&keys, uc_coupon_from_hash(uc_hash_id(&row.key), params.width));
		}
	few = (size_t) uc_sketch_estimate(&keys) <= rows / MANY_ROWS_PER_KEY;
	uc_sketch_free(&keys);
	return few;
}

static bool
add_room(UcHost *host, UcSpool *spool, const UcKey *key, unsigned width)
{
	size_t needed = key->length + UC_SPOOL_ROW_EXTRA;
	size_t bytes = spool_bytes(spool);
	size_t allowed = allowed_bytes(host, bytes);
	size_t more = uc_max(uc_min(uc_max(bytes, FIRST_CHUNK_BYTES), MAX_CHUNK_BYTES), needed);

	if (bytes + needed > allowed)
		return false;
	if (bytes / REVIEW_BYTES == 1 && has_few_keys(host, spool, width))
		return false;
	more = uc_min(more, allowed - bytes);

	/* A small spool stays in one piece. */
	if (bytes + more <= SMALL_SPOOL_BYTES && count_chunks(spool) == 1)
		more += bytes;
	else if (!uc_spool_is_empty(spool))
	{
		uc_buffer_append(host, &spool->full_chunks, &spool->chunk, sizeof(UcBuffer));
		spool->chunk = (UcBuffer){0};
	}
	uc_buffer_set_capacity(host, &spool->chunk, more);
	return true;
}

/* The most that so many bytes of rows take in a wider layout. */
static size_t
widened_bytes(size_t bytes, const UcKeyLayout *from, const UcKeyLayout *to, unsigned width)
{
	size_t key_bytes = to->bytes;

	if (to->kind == UC_LAYOUT_VARYING)
		key_bytes = UC_VARYING_KEY_HEADER + uc_max(from->bytes, UC_HEAD_BYTES);
	return bytes / (from->bytes + width) * (key_bytes + width);
}

static void
widen_chunk(UcHost *host, UcBuffer *chunk, const UcKeyLayout *from, const UcKeyLayout *to,
			unsigned width)
{
	UcSpool wider = {.layout = *to};

	if (chunk->size > 0)
		uc_buffer_set_capacity(host, &wider.chunk,
							   widened_bytes(chunk->size, from, to, width) + UC_SPOOL_ROW_EXTRA);
	for (size_t at = 0, rows = 0; at < chunk->size; rows++)
	{
		Row row = read_row(from, chunk, &at, width);

		uc_poll_at(host, rows);
		uc_spool_add(&wider, &row.key, row.coupon, width);
	}
	uc_buffer_free(host, chunk);
	*chunk = wider.chunk;
}

/* Rewrites the rows in a layout that fits this key too. That happens three times at most. */
static bool
widen(UcHost *host, UcSpool *spool, const UcValueType *value_type, const UcKey *key)
{
	UcKeyLayout wider = uc_wider_layout(&spool->layout, value_type->key_family, key);
	unsigned width = value_type->params.width;
	size_t bytes = spool_bytes(spool);

	/* If wide keys are this rare, a table is better: there the narrow ones stay small. */
	if (spool->layout.kind == UC_LAYOUT_NARROW && count_chunks(spool) > 1)
		return false;
	if (widened_bytes(bytes, &spool->layout, &wider, width) > allowed_bytes(host, bytes))
		return false;

	for (size_t i = 0; i < count_chunks(spool); i++)
		widen_chunk(host, chunk_at(spool, i), &spool->layout, &wider, width);
	spool->layout = wider;
	return true;
}

bool
uc_spool_grow(UcHost *host, UcSpool *spool, const UcValueType *value_type, const UcKey *key)
{
	if (uc_layout_fits(&spool->layout, key))
		return add_room(host, spool, key, value_type->params.width);
	return widen(host, spool, value_type, key);
}

void
uc_spool_move_to_table(UcHost *host, UcSpool *spool, unsigned width, UcTable *table)
{
	for (size_t i = 0; i < count_chunks(spool); i++)
	{
		UcBuffer *chunk = chunk_at(spool, i);

		for (size_t at = 0; at < chunk->size;)
		{
			Row row = read_row(&spool->layout, chunk, &at, width);

			uc_table_add(table, &row.key, row.coupon);
		}
		uc_buffer_free(host, chunk);
	}
	uc_spool_free(host, spool);
}

/* The size of the first few whole rows of a span. */
static size_t
cut_rows(const UcSpool *spool, unsigned width, UcSpan rows)
{
	size_t size = 0;
	size_t row_bytes = (size_t) spool->layout.bytes + width;

	if (spool->layout.bytes != UC_VARYING)
		return uc_min(rows.size, SPAN_BYTES / row_bytes * row_bytes);
	while (size < rows.size && size < SPAN_BYTES)
		size += UC_VARYING_KEY_HEADER + uc_varying_key(rows.data + size).size + width;
	return size;
}

static void
move_to_grouper(UcHost *host, UcSpool *spool, unsigned width, UcGrouper *grouper)
{
	for (size_t i = 0; i < count_chunks(spool); i++)
	{
		UcBuffer *chunk = chunk_at(spool, i);

		for (size_t at = 0, size; at < chunk->size; at += size)
		{
			size = cut_rows(spool, width, (UcSpan){chunk->data + at, chunk->size - at});
			uc_grouper_add(grouper, 0, (UcSpan){chunk->data + at, size});
		}
		uc_buffer_free(host, chunk);
	}
	uc_spool_free(host, spool);
}

/* Takes a sample of rows at even distances. */
static UcKeyOrder
choose_order(UcHost *host, UcSpool *spool, unsigned width)
{
	size_t row_bytes = (size_t) spool->layout.bytes + width;
	size_t step = spool_bytes(spool) / row_bytes / SAMPLE_ROWS * row_bytes;
	UcBuffer heads = {0};
	UcKeyOrder order;

	if (spool->layout.bytes == UC_VARYING || spool_bytes(spool) < MIN_GROUPER_BYTES)
		return (UcKeyOrder){0};
	for (size_t i = 0; i < count_chunks(spool); i++)
		for (size_t at = 0; at < chunk_at(spool, i)->size; at += step)
			*(uint64_t *) uc_buffer_extend(host, &heads, sizeof(uint64_t)) =
				uc_load_head(chunk_at(spool, i)->data + at, spool->layout.bytes);

	uc_buffer_reserve(host, &heads, heads.size);
	order = uc_choose_key_order(host, (uint64_t *) heads.data, heads.size / sizeof(uint64_t),
								spool->layout.bytes);
	uc_buffer_free(host, &heads);
	return order;
}

UcBuffer
uc_spool_write_map(UcHost *host, UcSpool *spool, UcValueType value_type)
{
	UcGrouping grouping = {.key_bytes = spool->layout.bytes,
						   .seed = uc_secret,
						   .sketch_count = 1,
						   .params = &value_type.params};
	UcGrouperSetup setup = {.sets = &grouping,
							.set_count = 1,
							.order = choose_order(host, spool, value_type.params.width),
							.memory_bytes = uc_max(2 * spool_bytes(spool), MIN_GROUPER_BYTES)};
	size_t expected_bytes = spool_bytes(spool) / 4;
	UcGrouper grouper;
	UcEntries entries;
	UcFinished done;

	uc_grouper_init(&grouper, host, &setup);
	move_to_grouper(host, spool, value_type.params.width, &grouper);

	uc_entries_init(&entries, host, value_type, &spool->layout, expected_bytes);
	while (uc_grouper_next(&grouper, &done))
	{
		for (uint32_t group = done.first; group < done.end; group++)
		{
			UcView view = uc_column_view(uc_groups_column(done.groups, 0), group);

			uc_poll_at(host, group);
			uc_entries_add(
				&entries, uc_layout_bytes(&spool->layout, uc_groups_record_key(done.groups, group)),
				&view);
		}
		if (uc_key_order_is_set(setup.order))
			uc_entries_flush(&entries);
	}
	uc_grouper_free(&grouper);
	return uc_entries_write_map(&entries);
}
