/*
 * Scattering records into chunks, and the chunks' way to a spill file and back.
 *
 *     run:  [ size | records ] for each chunk, and then a RunEnd
 */
#include "core/group/level.h"

#include "core/base/sort.h"

/* A smaller chunk would be mostly header, and a larger one is read no faster. */
#define MIN_CHUNK_BYTES 256
#define MAX_CHUNK_BYTES 16384

/* Slabs this large can be given huge pages. */
#define MAX_SLAB_BYTES ((size_t) 16 << 20)

typedef struct UcChunk
{
	struct UcChunk *next;
	size_t allocated; /* above chunk_bytes for large records, outside the slabs */
	size_t size;	  /* of the records; set when a later chunk follows, or it is read */
	uint8_t records[];
} UcChunk;

#define CHUNK_OVERHEAD (sizeof(UcChunk) + UC_ROW_SLACK)

typedef struct UcTape
{
	uint8_t *next; /* the free part of the last chunk */
	uint8_t *end;
	UcChunk *first;
	UcChunk *last;
} UcTape;

typedef struct RunEnd
{
	uint64_t start;
	uint64_t previous; /* where the tape's previous run ends, or 0 */
} RunEnd;

typedef struct RunBounds
{
	uint64_t start;
	uint64_t end; /* of the chunks, where the RunEnd starts */
} RunBounds;

/* A file, and where the latest run of each tape ends in it. */
typedef struct FileRuns
{
	UcSpillFile *file;
	const uint8_t *latest_runs; /* of uint64_t, unaligned */
} FileRuns;

/* A chunk for every tape takes a quarter of the room. */
static size_t
suitable_chunk_bytes(const UcLevel *level)
{
	size_t bytes;

	assert(level->tape_count > 0);
	bytes = uc_max(uc_min(level->room / 4 / level->tape_count, MAX_CHUNK_BYTES), MIN_CHUNK_BYTES);

	/* An odd number of cache lines, so that the tapes' ends do not compete for one cache set. */
	return bytes / 128 * 128 + 64;
}

UcLevel *
uc_level_create(const UcLevel *settings)
{
	UcLevel *level = uc_alloc(settings->host, sizeof(UcLevel));

	*level = *settings;
	level->tape_count = UC_RECORD_KINDS * (level->set_count << level->bits);
	level->tapes = uc_alloc_zero(level->host, level->tape_count * sizeof(UcTape));
	level->chunk_bytes = suitable_chunk_bytes(level);
	return level;
}

/* Takes an unused chunk from the slabs. A new slab gets an eighth of the room, or what is left. */
static UcChunk *
cut_chunk(UcLevel *level)
{
	for (;; level->used_slabs++)
	{
		UcBuffer *slab;

		if (level->used_slabs == uc_buffers_count(&level->slabs))
		{
			size_t bytes = uc_min(uc_min(level->room / 8, MAX_SLAB_BYTES),
								  uc_excess(level->room, level->allocated_bytes));

			bytes = uc_max(bytes / level->chunk_bytes, 1) * level->chunk_bytes;
			uc_buffers_add(level->host, &level->slabs, bytes);
			level->allocated_bytes += bytes;
		}
		slab = uc_buffers_at(&level->slabs, level->used_slabs);
		if (slab->capacity - slab->size >= level->chunk_bytes)
			return uc_buffer_extend(level->host, slab, level->chunk_bytes);
	}
}

/* Frees slabs down to so many bytes, and empties the rest. No tape may have a chunk. */
static void
keep_slabs(UcLevel *level, size_t bytes)
{
	assert(level->held_bytes == 0);
	while (level->allocated_bytes > bytes)
	{
		level->allocated_bytes -= uc_buffers_last(&level->slabs)->capacity;
		uc_buffers_free_last(level->host, &level->slabs);
	}
	for (size_t i = 0; i < uc_buffers_count(&level->slabs); i++)
		uc_buffers_at(&level->slabs, i)->size = 0;
	level->used_slabs = 0;
	level->free_chunks = NULL;
	level->chunk_bytes = suitable_chunk_bytes(level);
}

/* The size of a chunk's records. */
static size_t
chunk_size(const UcTape *tape, const UcChunk *chunk)
{
	return chunk == tape->last ? (size_t) (tape->next - chunk->records) : chunk->size;
}

/* Gives a tape a new last chunk, with room for a record of this size. */
static UC_NOINLINE void
add_chunk(UcLevel *level, UcTape *tape, size_t size)
{
	size_t allocated = uc_max(size + CHUNK_OVERHEAD, level->chunk_bytes);
	UcChunk *chunk = level->free_chunks;

	if (allocated > level->chunk_bytes)
	{
		chunk = uc_alloc(level->host, allocated);
		level->allocated_bytes += allocated;
	}
	else if (chunk != NULL)
		level->free_chunks = chunk->next;
	else
		chunk = cut_chunk(level);
	*chunk = (UcChunk){.allocated = allocated};
	level->held_bytes += allocated;

	if (tape->last == NULL)
		tape->first = chunk;
	else
	{
		tape->last->size = chunk_size(tape, tape->last);
		tape->last->next = chunk;
	}
	tape->last = chunk;
	tape->next = chunk->records;
	tape->end = chunk->records + allocated - CHUNK_OVERHEAD;
}

/* Empties a tape, and returns its chunks. The caller must drop each of them. */
static UcChunk *
take_chunks(UcLevel *level, uint32_t number)
{
	UcTape tape = level->tapes[number];

	if (tape.last != NULL)
		tape.last->size = chunk_size(&tape, tape.last);
	level->tapes[number] = (UcTape){0};
	return tape.first;
}

/* Frees a chunk for reuse, and returns the one after it. */
static UcChunk *
drop_chunk(UcLevel *level, UcChunk *chunk)
{
	UcChunk *next = chunk->next;

	level->held_bytes -= chunk->allocated;
	if (chunk->allocated > level->chunk_bytes)
	{
		level->allocated_bytes -= chunk->allocated;
		uc_free(level->host, chunk, chunk->allocated);
	}
	else
	{
		chunk->next = level->free_chunks;
		level->free_chunks = chunk;
	}
	return next;
}

UcLevel *
uc_level_free(UcLevel *level)
{
	UcLevel *parent = level->parent;
	UcHost *host = level->host;

	for (uint32_t number = 0; number < level->tape_count; number++)
		for (UcChunk *chunk = take_chunks(level, number); chunk != NULL;)
			chunk = drop_chunk(level, chunk);
	for (UcChunk *chunk = level->chunk != NULL ? level->chunk : level->next_chunk; chunk != NULL;)
		chunk = drop_chunk(level, chunk);
	assert(level->held_bytes == 0);
	uc_buffers_free(host, &level->slabs);
	uc_free(host, level->tapes, level->tape_count * sizeof(UcTape));
	uc_free(host, level->latest_runs, level->tape_count * sizeof(uint64_t));
	uc_buffer_free(host, &level->imports);
	uc_buffer_free(host, &level->runs);
	uc_buffer_free(host, &level->loaded);
	if (level->file != NULL)
		level->file->close(level->file);
	uc_free(host, level, sizeof(UcLevel));
	return parent;
}

/* Judging from a sample whether ranges of equal width spread the keys. */

/* With fewer distinct keys in the sample, there is too little to go by. */
#define MIN_SAMPLE 256

/* This share of the sample is left out at each end, so that outliers do not stretch the ranges. */
#define OUTLIER_SHARE 256

/* No range of 1/256 of the whole may hold more than this share of the sample. */
#define CROWDED_SHARE 16

/* The position of a key, given its head. */
static inline uint32_t
head_position(UcKeyOrder order, uint64_t head)
{
	uint64_t distance = uc_min(uc_max(head, order.least) - order.least, order.span);

	return (uint32_t) ((distance << order.shift >> 32) * order.stretch >> 30);
}

UcKeyOrder
uc_choose_key_order(UcHost *host, uint64_t *heads, size_t count, size_t key_bytes)
{
	UcKeyOrder order = {.mask = UINT64_MAX << (64 - 8 * uc_min(key_bytes, 8))};
	size_t crowd;

	heads = uc_sort(host, heads, heads + count, count, 0);

	/* Equal heads are one key only if keys are short. Longer keys may differ after the head. */
	if (key_bytes <= 8)
		count = uc_unique(heads, count);
	if (count < MIN_SAMPLE)
		return (UcKeyOrder){0};

	order.least = heads[count / OUTLIER_SHARE];
	order.span = heads[count - 1 - count / OUTLIER_SHARE] - order.least;
	order.shift = 64 - uc_bit_length(order.span | 1);
	order.stretch =
		(uint32_t) ((UINT64_C(1) << 62) / (((order.span | 1) << order.shift >> 32) + 1));

	crowd = count / CROWDED_SHARE;
	for (size_t i = crowd; i < count; i++)
		if (head_position(order, heads[i]) >> 24 == head_position(order, heads[i - crowd]) >> 24)
			return (UcKeyOrder){0};
	return order;
}

/* Scattering. */

/* The tape that has one kind of record of a partition. */
static inline uint32_t
tape_of(uint32_t partition, UcRecordKind kind)
{
	return partition * UC_RECORD_KINDS + kind;
}

/* Makes room for a record of at least one byte. UC_ROW_SLACK more may be overwritten. */
UC_ALWAYS_INLINE uint8_t *
extend_tape(UcLevel *level, uint32_t number, size_t size)
{
	UcTape *tape = &level->tapes[number];

	if (uc_unlikely((size_t) (tape->end - tape->next) < size))
		add_chunk(level, tape, size);
	tape->next += size;
	return tape->next - size;
}

/* The loop for one kind of key: "words" is the length of a fixed key, or 0 for a varying one. */
UC_ALWAYS_INLINE void
scatter_rows(UcLevel *level, uint32_t set, UcSpan rows, unsigned words, bool in_order)
{
	const UcGrouping grouping = level->groupings[set]; /* a copy can live in registers */
	size_t coupons_bytes = uc_coupons_bytes(&grouping);
	uint64_t last_mask = words > 0 ? uc_last_word_mask(&grouping) : 0;
	UcKeyOrder order = level->order;
	uint32_t first_partition = (set - level->first_set) << level->bits;
	uint32_t partition_mask = (uint32_t) uc_low_mask(level->bits);
	unsigned shift = level->shift;
	size_t size;

	for (const uint8_t *row = rows.data; row < rows.data + rows.size; row += size)
	{
		uint64_t key[UC_MAX_KEY_WORDS];
		uint32_t position;
		uint8_t *to;

		if (in_order)
			position = head_position(order, uc_load_head(row, 8) & order.mask);
		else if (words > 0)
			position = uc_read_fixed_key(row, words, last_mask, grouping.seed, key);
		else
			position = (uint32_t) uc_load(row, 4);
		size =
			(words > 0 ? grouping.key_bytes : uc_record_key_bytes(&grouping, row)) + coupons_bytes;
		size += uc_row_input_bytes(&grouping, row + size);
		to = extend_tape(
			level, tape_of(first_partition | (position >> shift & partition_mask), UC_ROWS), size);
		memcpy(to, row, UC_ROW_SLACK);
		for (size_t at = UC_ROW_SLACK; at < size; at += UC_ROW_SLACK)
			memcpy(to + at, row + at, UC_ROW_SLACK);
	}
}

/* The same for partial groups, which are too few to need a loop for each kind of key. */
static void
scatter_partial_groups(UcLevel *level, uint32_t set, UcSpan records)
{
	const UcGrouping *grouping = &level->groupings[set];
	size_t size;

	for (const uint8_t *record = records.data; record < records.data + records.size; record += size)
	{
		uint32_t position =
			uc_key_order_is_set(level->order)
				? head_position(level->order, uc_load_head(record, 8) & level->order.mask)
				: uc_record_hash(grouping, record);
		uint32_t partition = (set - level->first_set) << level->bits |
							 (position >> level->shift) % (1U << level->bits);

		size = uc_partial_group_bytes(grouping, record);
		uc_copy(extend_tape(level, tape_of(partition, UC_PARTIAL_GROUPS), size), record, size);
	}
}

void
uc_level_scatter(UcLevel *level, uint32_t set, UcRecordKind kind, UcSpan records)
{
	const UcGrouping *grouping = &level->groupings[set];

	if (kind == UC_PARTIAL_GROUPS)
		scatter_partial_groups(level, set, records);
	else if (uc_key_order_is_set(level->order))
		scatter_rows(level, set, records, 1, true);
	else if (grouping->key_bytes == UC_VARYING)
		scatter_rows(level, set, records, 0, false);
	else if (uc_key_words(grouping) == 1)
		scatter_rows(level, set, records, 1, false);
	else if (uc_key_words(grouping) == 2)
		scatter_rows(level, set, records, 2, false);
	else
		scatter_rows(level, set, records, UC_MAX_KEY_WORDS, false);
}

/* Spilling. */

/* The size of a tape's records, and so many bytes more for each chunk. */
static size_t
measure_tape(const UcTape *tape, size_t bytes_per_chunk)
{
	size_t bytes = 0;

	for (const UcChunk *chunk = tape->first; chunk != NULL; chunk = chunk->next)
		bytes += bytes_per_chunk + chunk_size(tape, chunk);
	return bytes;
}

size_t
uc_level_partial_bytes(const UcLevel *level, uint32_t partition)
{
	return measure_tape(&level->tapes[tape_of(partition, UC_PARTIAL_GROUPS)], 0);
}

size_t
uc_level_spill_bytes(const UcLevel *level)
{
	size_t bytes = 0;

	for (const UcTape *tape = level->tapes; tape < level->tapes + level->tape_count; tape++)
		if (tape->first != NULL)
			bytes += measure_tape(tape, sizeof(size_t)) + sizeof(RunEnd);
	return bytes;
}

/* Appends to the file, and keeps track of its size. */
static void
write_bytes(UcLevel *level, const void *bytes, size_t size)
{
	level->file->append(level->file, bytes, size);
	level->file_bytes += size;
}

/* Moves a tape's chunks to the file. */
static void
write_run(UcLevel *level, uint32_t number)
{
	RunEnd end = {.start = level->file_bytes, .previous = level->latest_runs[number]};

	for (UcChunk *chunk = take_chunks(level, number); chunk != NULL;
		 chunk = drop_chunk(level, chunk))
	{
		uc_poll(level->host);
		write_bytes(level, &chunk->size, sizeof(size_t));
		write_bytes(level, chunk->records, chunk->size);
	}
	write_bytes(level, &end, sizeof(end));
	level->latest_runs[number] = level->file_bytes;
}

void
uc_level_spill(UcLevel *level, bool is_last)
{
	size_t allocated_before = level->allocated_bytes;

	assert(level->file != NULL);
	if (level->latest_runs == NULL)
	{
		level->latest_runs = uc_alloc_zero(level->host, level->tape_count * sizeof(uint64_t));
		uc_level_import(level, level->file, (const uint8_t *) level->latest_runs);
	}
	for (uint32_t number = 0; number < level->tape_count; number++)
		if (level->tapes[number].first != NULL)
			write_run(level, number);

	/* What this freed was large records, which lie outside the slabs. Leave room for as many. */
	keep_slabs(level,
			   is_last ? 0 : uc_excess(level->room, allocated_before - level->allocated_bytes));
}

void
uc_level_import(UcLevel *level, UcSpillFile *file, const uint8_t *runs)
{
	uc_buffer_append(level->host, &level->imports, &(FileRuns){file, runs}, sizeof(FileRuns));
}

/* Reading. */

/* Takes a tape's chunks for reading, so that later records start a new list. */
static void
open_tape(UcLevel *level, uint32_t number)
{
	assert(level->runs.size == 0 && level->chunk == NULL && level->next_chunk == NULL);
	level->open_tape = number;
	level->next_file = 0;
	level->next_chunk = take_chunks(level, number);
}

/* Lists the open tape's runs in the next file. */
static void
find_runs(UcLevel *level)
{
	FileRuns from = ((FileRuns *) level->imports.data)[level->next_file++];
	RunEnd end;

	level->runs_file = from.file;
	memcpy(&end.previous, from.latest_runs + level->open_tape * sizeof(uint64_t), sizeof(uint64_t));
	while (end.previous != 0)
	{
		RunBounds *run = uc_buffer_extend(level->host, &level->runs, sizeof(RunBounds));

		uc_poll(level->host);
		run->end = end.previous - sizeof(RunEnd);
		from.file->read(from.file, run->end, &end, sizeof(end));
		run->start = end.start;
	}
}

/* Reads the next chunk of the earliest run that is left. */
static UcSpan
load_chunk(UcLevel *level)
{
	RunBounds *run = (RunBounds *) (level->runs.data + level->runs.size) - 1;
	uint8_t *records;
	size_t size;

	level->runs_file->read(level->runs_file, run->start, &size, sizeof(size));
	records = uc_buffer_reserve(level->host, &level->loaded, size + UC_ROW_SLACK);
	level->runs_file->read(level->runs_file, run->start + sizeof(size), records, size);
	run->start += sizeof(size) + size;
	if (run->start == run->end)
		level->runs.size -= sizeof(RunBounds);
	return (UcSpan){records, size};
}

/* Returns the records of the open tape's next chunk, or none at its end. */
static UcSpan
read_tape(UcLevel *level)
{
	while (level->runs.size == 0 && level->next_file < level->imports.size / sizeof(FileRuns))
		find_runs(level);
	if (level->runs.size > 0)
		return load_chunk(level);

	if (level->chunk != NULL)
		drop_chunk(level, level->chunk);
	level->chunk = level->next_chunk;
	if (level->chunk == NULL)
		return (UcSpan){0};
	level->next_chunk = level->chunk->next;
	return (UcSpan){level->chunk->records, level->chunk->size};
}

void
uc_level_open(UcLevel *level, uint32_t partition)
{
	open_tape(level, tape_of(partition, UC_PARTIAL_GROUPS));
}

UcSpan
uc_level_read(UcLevel *level, UcRecordKind *kind)
{
	UcSpan records = read_tape(level);

	*kind = (UcRecordKind) (level->open_tape % UC_RECORD_KINDS);
	if (records.size > 0 || *kind == UC_ROWS)
		return records;
	*kind = UC_ROWS;
	open_tape(level, tape_of(level->open_tape / UC_RECORD_KINDS, UC_ROWS));
	return read_tape(level);
}
