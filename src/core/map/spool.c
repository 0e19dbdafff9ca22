/*
 * Growing a spool, and reading it back into a grouper or a table.
 */
#include "core/map/spool.h"

#include "core/format/writer.h"
#include "core/group/grouper.h"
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

/* The layout for the keys of a family that are at most so long. */
static UcKeyLayout
layout_for_length(UcFamily family, size_t length)
{
	size_t padded = (length / UC_HEAD_BYTES + 1) * UC_HEAD_BYTES;

	if (uc_family_length(family) > 0 && uc_family_length(family) <= UC_MAX_FIXED_KEY_BYTES)
		return (UcKeyLayout){.kind = UC_LAYOUT_WHOLE, .bytes = uc_family_length(family)};
	if (padded <= UC_MAX_FIXED_KEY_BYTES)
		return (UcKeyLayout){.kind = UC_LAYOUT_PADDED, .bytes = (uint32_t) padded};
	return (UcKeyLayout){.kind = UC_LAYOUT_VARYING, .bytes = UC_VARYING};
}

void
uc_spool_init(UcSpool *spool, UcFamily key_family)
{
	UcNarrowKeys narrow_keys = uc_family_narrow_keys(key_family);

	*spool = (UcSpool){.layout = {UC_LAYOUT_NARROW, UC_NARROW_BYTES, narrow_keys}};
	if (!uc_has_narrow_keys(narrow_keys))
		spool->layout = layout_for_length(key_family, 0);
}

void
uc_spool_put_varying(uint8_t *to, const UcKey *key)
{
	uint8_t room[UC_HEAD_BYTES];

	uc_store(to, uc_secret_hash((UcSpan){uc_key_bytes(key, room), key->length}), 4);
	uc_store(to + 4, key->length, 4);
	uc_key_put(to + UC_VARYING_KEY_HEADER, key);
}

/* The bytes of the key at the start of a row, after any header. */
static inline UcSpan
stored_key(const UcKeyLayout *layout, const uint8_t *row)
{
	return layout->kind == UC_LAYOUT_VARYING ? uc_varying_key(row) : (UcSpan){row, layout->bytes};
}

/* The key that such bytes stand for. It may point into them. */
static inline UcKey
restore_key(const UcKeyLayout *layout, UcSpan bytes)
{
	UcKey key = uc_key_from_bytes(bytes.data, bytes.size);

	if (layout->kind == UC_LAYOUT_NARROW)
		return uc_key_from_narrow(layout->narrow_keys, (uint32_t) (key.head >> 32));
	if (layout->kind == UC_LAYOUT_PADDED)
	{
		key.length = bytes.data[bytes.size - 1];
		if (bytes.size == UC_HEAD_BYTES)
			key.head ^= key.length;
	}
	return key;
}

static size_t
count_chunks(const UcSpool *spool)
{
	return uc_buffers_count(&spool->full_chunks) + 1;
}

static UcBuffer *
chunk_at(UcSpool *spool, size_t index)
{
	return index + 1 < count_chunks(spool) ? uc_buffers_at(&spool->full_chunks, index)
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
	uc_buffer_free(host, &spool->chunk);
	uc_buffers_free(host, &spool->full_chunks);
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
	UcSpan bytes = stored_key(layout, chunk->data + *at);

	*at = (size_t) (bytes.data - chunk->data) + bytes.size + width;
	return (Row){restore_key(layout, bytes), uc_load(bytes.data + bytes.size, width)};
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

/* Doubles the spool, or adds what is allowed, if that has room for a row with this key. */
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
		uc_buffer_append(host, &spool->full_chunks.buffers, &spool->chunk, sizeof(UcBuffer));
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

/* Rewrites the rows in a layout that fits this key too. That happens three times at most. */
static bool
widen(UcHost *host, UcSpool *spool, UcFamily family, const UcKey *key, unsigned width)
{
	UcKeyLayout from = spool->layout;
	size_t earlier = from.kind == UC_LAYOUT_NARROW ? from.narrow_keys.length : 0;
	UcKeyLayout to = layout_for_length(family, uc_max(key->length, earlier));
	size_t bytes = spool_bytes(spool);

	/* If wide keys are this rare, a table is better: there the narrow ones stay small. */
	if (from.kind == UC_LAYOUT_NARROW && count_chunks(spool) > 1)
		return false;
	if (widened_bytes(bytes, &from, &to, width) > allowed_bytes(host, bytes))
		return false;

	for (size_t i = 0; i < count_chunks(spool); i++)
	{
		UcBuffer *chunk = chunk_at(spool, i);
		UcSpool wider = {.layout = to};

		if (chunk->size > 0)
			uc_buffer_set_capacity(host, &wider.chunk,
								   widened_bytes(chunk->size, &from, &to, width) +
									   UC_SPOOL_ROW_EXTRA);
		for (size_t at = 0, rows = 0; at < chunk->size; rows++)
		{
			Row row = read_row(&from, chunk, &at, width);

			uc_poll_at(host, rows);
			uc_spool_add(&wider, &row.key, row.coupon, width);
		}
		uc_buffer_free(host, chunk);
		*chunk = wider.chunk;
	}
	spool->layout = to;
	return true;
}

bool
uc_spool_grow(UcHost *host, UcSpool *spool, const UcValueType *value_type, const UcKey *key)
{
	const UcKeyLayout *layout = &spool->layout;
	uint32_t narrow;

	if ((layout->kind == UC_LAYOUT_NARROW &&
		 !uc_key_to_narrow(layout->narrow_keys, key, &narrow)) ||
		(layout->kind == UC_LAYOUT_PADDED && key->length >= layout->bytes))
		return widen(host, spool, value_type->key_family, key, value_type->params.width);
	return add_room(host, spool, key, value_type->params.width);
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

/* Gives the rows to a grouper, a few at a time. */
static void
move_to_grouper(UcHost *host, UcSpool *spool, unsigned width, UcGrouper *grouper)
{
	size_t row_bytes = (size_t) spool->layout.bytes + width;

	for (size_t i = 0; i < count_chunks(spool); i++)
	{
		UcBuffer *chunk = chunk_at(spool, i);

		for (size_t at = 0, end = 0; at < chunk->size; at = end)
		{
			if (spool->layout.bytes != UC_VARYING)
				end = uc_min(chunk->size, at + SPAN_BYTES / row_bytes * row_bytes);
			else
				while (end < uc_min(chunk->size, at + SPAN_BYTES))
					end += UC_VARYING_KEY_HEADER + uc_varying_key(chunk->data + end).size + width;
			uc_grouper_add(grouper, 0, (UcSpan){chunk->data + at, end - at});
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

/*
 * A grouper returns keys in any order. So each sketch is coded at once and kept in an arena beside
 * its key, and writing them in key order later takes one cache miss for each. In place of a handle,
 * a record has its count of coupons. Its tail is the payload, after its size unless it is plain.
 */
typedef struct Entries
{
	UcHost *host;
	UcArena arena;
	UcBuffer items;	  /* of uint64_t: a reference to each record */
	UcBuffer payload; /* the latest */
	size_t bytes;	  /* of the keys and payloads in the arena */
} Entries;

/* Pages of up to 16 MB, which the host can map with few page faults. */
#define ARENA_OFFSET_BITS 22

#define SIZE_BYTES 4

/* Key order is random order in memory, so records are requested a burst ahead. */
#define BURST 32

/* Keeps a key, as it lies in the spool, with its sketch. */
static void
add_entry(Entries *entries, UcSpan key, const UcView *view)
{
	UcHost *host = entries->host;
	UcBuffer *payload = &entries->payload;
	bool is_plain = view->count <= uc_payload_plain_max(view->params);
	uint64_t reference;

	payload->size = 0;
	uc_buffer_extend(host, payload, is_plain ? 0 : SIZE_BYTES);
	uc_payload_write(host, payload, view);
	if (!is_plain)
		uc_store(payload->data, payload->size - SIZE_BYTES, SIZE_BYTES);

	reference = uc_arena_add(host, &entries->arena, key, (UcSpan){payload->data, payload->size});
	*uc_arena_handle(&entries->arena, (uint32_t) reference) = view->count;
	*(uint64_t *) uc_buffer_extend(host, &entries->items, sizeof(uint64_t)) = reference;
	entries->bytes += key.size + payload->size;
}

/* Writes the entries so far, whose keys must be below all later ones, and forgets them. */
static void
write_entries(Entries *entries, const UcKeyLayout *layout, UcParams params, UcWriter *writer)
{
	UcArena *arena = &entries->arena;
	uint64_t *items = (uint64_t *) entries->items.data;
	size_t count = entries->items.size / sizeof(uint64_t);
	size_t usual_bytes = entries->bytes / uc_max(count, 1);

	uc_sort_wide_keys(entries->host, arena, items, count);
	for (size_t i = 0; i < count; i++)
	{
		UcSpan key = uc_arena_key(arena, (uint32_t) items[i]);
		const uint8_t *tail = key.data + key.size;
		UcEntry entry = {.key = restore_key(layout, key),
						 .coupon_count = *uc_arena_handle(arena, (uint32_t) items[i])};

		if (uc_likely(entry.coupon_count <= uc_payload_plain_max(params)))
			entry.payload = (UcSpan){tail, (size_t) entry.coupon_count * params.width};
		else
			entry.payload = (UcSpan){tail + SIZE_BYTES, uc_load(tail, SIZE_BYTES)};
		if (i % BURST == 0)
			for (size_t ahead = i + BURST; ahead < uc_min(i + 2 * (size_t) BURST, count); ahead++)
				uc_arena_prefetch(arena, (uint32_t) items[ahead], usual_bytes);
		uc_writer_copy(writer, &entry);
	}

	uc_arena_free(entries->host, arena);
	entries->items.size = entries->bytes = 0;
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
	Entries entries = {.host = host};
	UcGrouper grouper;
	UcWriter writer;
	UcFinished done;

	uc_grouper_init(&grouper, host, &setup);
	move_to_grouper(host, spool, value_type.params.width, &grouper);

	uc_arena_init(&entries.arena, grouping.key_bytes != UC_VARYING ? grouping.key_bytes : 0,
				  ARENA_OFFSET_BITS);
	uc_writer_init(&writer, host, value_type, expected_bytes);
	while (uc_grouper_next(&grouper, &done))
	{
		for (uint32_t group = done.first; group < done.end; group++)
		{
			UcView view = uc_column_view(uc_groups_column(done.groups, 0), group);

			uc_poll_at(host, group);
			add_entry(&entries,
					  stored_key(&spool->layout, uc_groups_record_key(done.groups, group)), &view);
		}

		/* A few keys sort faster than many. */
		if (uc_key_order_is_set(setup.order))
			write_entries(&entries, &spool->layout, value_type.params, &writer);
	}
	uc_grouper_free(&grouper);

	write_entries(&entries, &spool->layout, value_type.params, &writer);
	uc_buffer_free(host, &entries.items);
	uc_buffer_free(host, &entries.payload);
	return uc_writer_finish(&writer);
}
