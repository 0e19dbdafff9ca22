/*
 * Growing a log, and reading it back into a grouper or a table.
 */
#include "core/map/log.h"

#include "core/group/grouper.h"
#include "core/map/buffer_store.h"
#include "core/map/entries.h"

#define FIRST_CHUNK_BYTES 64
#define MAX_CHUNK_BYTES ((size_t) 16 << 20)

/* A log this small takes no more than a table would, so it needs no memory to be spared. */
#define SMALL_LOG_BYTES 4096

/* Beyond this, the references of its entries could run out. */
#define MAX_LOG_BYTES ((size_t) 2 << 30)

/* Making the map takes up to twice the log's memory besides, but never more than this. */
#define GROUPER_BYTES ((size_t) 64 << 20)
#define MIN_GROUPER_BYTES ((size_t) 1 << 20)

/* The keys by which the piles of a large log are laid out. */
#define SAMPLE_ROWS 2048

/* Rows are read back about this much at a time. */
#define SPAN_BYTES 16384

void
uc_log_init(UcLog *log, UcFamily key_family)
{
	unsigned length = uc_family_length(key_family);
	bool is_fixed = length > 0 && (length <= UC_HEAD_BYTES || length == 2 * UC_HEAD_BYTES);
	UcNarrowKeys narrow_keys = uc_family_narrow_keys(key_family);

	*log = (UcLog){.narrow_keys = narrow_keys,
				   .is_narrow = uc_has_narrow_keys(narrow_keys),
				   .key_bytes = is_fixed ? length : UC_VARYING};
}

static size_t
count_chunks(const UcLog *log)
{
	return log->full_chunks.size / sizeof(UcBuffer) + 1;
}

static UcBuffer *
chunk_at(UcLog *log, size_t index)
{
	return index + 1 < count_chunks(log) ? (UcBuffer *) log->full_chunks.data + index : &log->chunk;
}

static size_t
log_bytes(UcLog *log)
{
	size_t bytes = 0;

	for (size_t i = 0; i < count_chunks(log); i++)
		bytes += chunk_at(log, i)->capacity;
	return bytes;
}

void
uc_log_free(UcHost *host, UcLog *log)
{
	for (size_t i = 0; i < count_chunks(log); i++)
		uc_buffer_free(host, chunk_at(log, i));
	uc_buffer_free(host, &log->full_chunks);
}

static inline uint32_t
row_key_bytes(const UcLog *log)
{
	return log->is_narrow ? UC_NARROW_BYTES : log->key_bytes;
}

/* The key of a row as it lies there. Its bytes end where the coupon starts. */
static inline UcSpan
row_key(const UcLog *log, const uint8_t *row)
{
	if (row_key_bytes(log) != UC_VARYING)
		return (UcSpan){row, row_key_bytes(log)};
	return (UcSpan){row + UC_VARYING_KEY_HEADER, uc_load(row + 4, 4)};
}

typedef struct Row
{
	UcKey key;
	UcCoupon coupon;
} Row;

/* Reads the row at an offset of a chunk, and moves the offset past it. */
static inline Row
read_row(const UcLog *log, const UcBuffer *chunk, size_t *at, unsigned width)
{
	UcSpan bytes = row_key(log, chunk->data + *at);
	Row row = {.coupon = uc_load(bytes.data + bytes.size, width)};

	if (log->is_narrow)
		row.key = uc_key_from_narrow(log->narrow_keys,
									 (uint32_t) (uc_load_head(bytes.data, UC_NARROW_BYTES) >> 32));
	else
		row.key = uc_key_from_bytes(bytes.data, bytes.size);
	*at = (size_t) (bytes.data - chunk->data) + bytes.size + width;
	return row;
}

/* Rewrites a log of one chunk with whole keys. No row grows to more than four times its size. */
static void
widen(UcHost *host, UcLog *log, unsigned width)
{
	UcLog old = *log;

	log->is_narrow = false;
	log->chunk = (UcBuffer){0};
	if (!uc_log_is_empty(&old))
		uc_buffer_reserve(host, &log->chunk, 4 * old.chunk.size + UC_HEAD_BYTES + UC_LOG_ROW_EXTRA);
	for (size_t at = 0; at < old.chunk.size;)
	{
		Row row = read_row(&old, &old.chunk, &at, width);

		uc_log_add(log, &row.key, row.coupon, width);
	}
	uc_buffer_free(host, &old.chunk);
}

/* The size that a log may grow to. It stays far from the limit, near which a table must do. */
static size_t
allowed_bytes(UcHost *host, size_t bytes)
{
	size_t all = uc_min(uc_spare(host) + bytes, (uc_headroom(host) + bytes) / 8);

	return uc_max(uc_min(all - uc_min(all / 3 * 2, GROUPER_BYTES), MAX_LOG_BYTES), SMALL_LOG_BYTES);
}

static bool
add_room(UcHost *host, UcLog *log, const UcKey *key)
{
	size_t needed = key->length + UC_LOG_ROW_EXTRA;
	size_t bytes = log_bytes(log);
	size_t allowed = allowed_bytes(host, bytes);
	size_t more = uc_max(uc_min(uc_max(bytes, FIRST_CHUNK_BYTES), MAX_CHUNK_BYTES), needed);

	if (bytes + needed > allowed)
		return false;
	more = uc_min(more, allowed - bytes);

	/* A small log stays in one piece. */
	if (bytes + more <= SMALL_LOG_BYTES && count_chunks(log) == 1)
		more += bytes;
	else if (!uc_log_is_empty(log))
	{
		uc_buffer_append(host, &log->full_chunks, &log->chunk, sizeof(UcBuffer));
		log->chunk = (UcBuffer){0};
	}
	uc_buffer_set_capacity(host, &log->chunk, more);
	return true;
}

bool
uc_log_grow(UcHost *host, UcLog *log, const UcKey *key, unsigned width)
{
	uint32_t narrow;

	if (!log->is_narrow || uc_key_to_narrow(log->narrow_keys, key, &narrow))
		return add_room(host, log, key);

	/* If wide keys are this rare, a table is better: there the narrow ones stay small. */
	if (count_chunks(log) > 1)
		return false;
	widen(host, log, width);
	return true;
}

void
uc_log_put_varying_key(uint8_t *to, const UcKey *key)
{
	uint8_t room[UC_HEAD_BYTES];
	const uint8_t *bytes = uc_key_bytes(key, room);

	uc_store(to, XXH3_64bits_withSeed(bytes, key->length, uc_table_secret) >> 32, 4);
	uc_store(to + 4, key->length, 4);
	if (key->length <= UC_HEAD_BYTES)
		uc_store_head(to + UC_VARYING_KEY_HEADER, key->head);
	else
		uc_copy(to + UC_VARYING_KEY_HEADER, bytes, key->length);
}

void
uc_log_move_to_table(UcHost *host, UcLog *log, unsigned width, UcTable *table)
{
	for (size_t i = 0; i < count_chunks(log); i++)
	{
		UcBuffer *chunk = chunk_at(log, i);

		for (size_t at = 0; at < chunk->size;)
		{
			Row row = read_row(log, chunk, &at, width);

			uc_table_add(table, &row.key, row.coupon);
		}
		uc_buffer_free(host, chunk);
	}
	uc_log_free(host, log);
}

/* The size of the first few whole rows of a span. */
static size_t
cut_rows(const UcLog *log, unsigned width, UcSpan rows)
{
	size_t size = 0;
	size_t row_bytes = (size_t) row_key_bytes(log) + width;

	if (row_key_bytes(log) != UC_VARYING)
		return uc_min(rows.size, SPAN_BYTES / row_bytes * row_bytes);
	while (size < rows.size && size < SPAN_BYTES)
		size += UC_VARYING_KEY_HEADER + row_key(log, rows.data + size).size + width;
	return size;
}

static void
move_to_grouper(UcHost *host, UcLog *log, unsigned width, UcGrouper *grouper)
{
	for (size_t i = 0; i < count_chunks(log); i++)
	{
		UcBuffer *chunk = chunk_at(log, i);

		for (size_t at = 0, size; at < chunk->size; at += size)
		{
			size = cut_rows(log, width, (UcSpan){chunk->data + at, chunk->size - at});
			uc_grouper_add(grouper, (UcSpan){chunk->data + at, size});
		}
		uc_buffer_free(host, chunk);
	}
	uc_log_free(host, log);
}

/* Takes a sample of rows at even distances. */
static UcKeyOrder
choose_order(UcHost *host, UcLog *log, unsigned width)
{
	size_t row_bytes = (size_t) row_key_bytes(log) + width;
	size_t step = log_bytes(log) / row_bytes / SAMPLE_ROWS * row_bytes;
	UcBuffer heads = {0};
	UcKeyOrder order;

	if (row_key_bytes(log) == UC_VARYING || log_bytes(log) < MIN_GROUPER_BYTES)
		return (UcKeyOrder){0};
	for (size_t i = 0; i < count_chunks(log); i++)
		for (size_t at = 0; at < chunk_at(log, i)->size; at += step)
			*(uint64_t *) uc_buffer_extend(host, &heads, sizeof(uint64_t)) =
				uc_load_head(chunk_at(log, i)->data + at, row_key_bytes(log));

	uc_buffer_reserve(host, &heads, heads.size);
	order = uc_choose_key_order(host, (uint64_t *) heads.data, heads.size / sizeof(uint64_t),
								row_key_bytes(log));
	uc_buffer_free(host, &heads);
	return order;
}

/* Canonical bytes are equal or they are not. */
static bool
never_equal(void *context, const uint8_t *a, const uint8_t *b)
{
	return false;
}

/* The grouper is given room for all the rows, so it rarely wants a store. */
static UcStore *
open_store(void *host, size_t size)
{
	return uc_open_buffer_store(host);
}

UcBuffer
uc_log_write_map(UcHost *host, UcLog *log, UcValueType value_type)
{
	UcGrouperSetup setup = {.grouping = {.key_bytes = row_key_bytes(log),
										 .sketch_count = 1,
										 .params = &value_type.params,
										 .seed = uc_table_secret,
										 .keys_equal = never_equal,
										 .context = host},
							.order = choose_order(host, log, value_type.params.width),
							.memory_bytes = uc_max(2 * log_bytes(log), MIN_GROUPER_BYTES),
							.open_store = open_store};
	size_t header_bytes = row_key_bytes(log) == UC_VARYING ? UC_VARYING_KEY_HEADER : 0;
	size_t expected_bytes = log_bytes(log) / 4;
	UcGrouper grouper;
	UcEntries entries;
	UcGroups *groups;

	uc_grouper_init(&grouper, host, &setup);
	move_to_grouper(host, log, value_type.params.width, &grouper);

	uc_entries_init(&entries, host, value_type, log->is_narrow, expected_bytes);
	while ((groups = uc_grouper_next(&grouper)) != NULL)
	{
		for (uint32_t group = 0; group < uc_groups_count(groups); group++)
		{
			UcView view = uc_column_view(uc_groups_column(groups, 0), group);

			uc_poll_at(host, group);
			uc_entries_add(&entries, row_key(log, uc_groups_key(groups, group) - header_bytes),
						   &view);
		}
		if (uc_key_order_is_set(setup.order))
			uc_entries_flush(&entries);
	}
	uc_grouper_free(&grouper);
	return uc_entries_write_map(&entries);
}
