/*
 * Chunks, and their way to a spill file and back.
 *
 *     run:  [ size | records ] for each chunk, and then a RunEnd
 */
#include "core/group/tapes.h"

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
suitable_chunk_bytes(const UcTapes *tapes)
{
	size_t bytes =
		uc_max(uc_min(tapes->room / 4 / uc_max(tapes->count, 1), MAX_CHUNK_BYTES), MIN_CHUNK_BYTES);

	/* An odd number of cache lines, so that the tapes' ends do not compete for one cache set. */
	return bytes / 128 * 128 + 64;
}

void
uc_tapes_init(UcTapes *tapes, UcHost *host, uint32_t count, size_t room)
{
	*tapes = (UcTapes){.host = host,
					   .count = count,
					   .tapes = uc_alloc_zero(host, count * sizeof(UcTape)),
					   .room = room};
	tapes->chunk_bytes = suitable_chunk_bytes(tapes);
}

/* Allocates an eighth of the room, or what is left of it. */
static void
add_slab(UcTapes *tapes)
{
	size_t bytes = uc_min(uc_min(tapes->room / 8, MAX_SLAB_BYTES),
						  uc_excess(tapes->room, tapes->allocated_bytes));
	size_t capacity = uc_max(bytes / tapes->chunk_bytes, 1) * tapes->chunk_bytes;

	uc_buffers_add(tapes->host, &tapes->slabs, capacity);
	tapes->allocated_bytes += capacity;
}

/* Takes a chunk that has not been used before from the slabs. */
static UcChunk *
cut_chunk(UcTapes *tapes)
{
	for (;; tapes->used_slabs++)
	{
		UcBuffer *slab;

		if (tapes->used_slabs == uc_buffers_count(&tapes->slabs))
			add_slab(tapes);
		slab = uc_buffers_at(&tapes->slabs, tapes->used_slabs);
		if (slab->capacity - slab->size >= tapes->chunk_bytes)
			return uc_buffer_extend(tapes->host, slab, tapes->chunk_bytes);
	}
}

/* Frees slabs down to so many bytes, and empties the rest. No tape may have a chunk. */
static void
keep_slabs(UcTapes *tapes, size_t bytes)
{
	assert(tapes->held_bytes == 0);
	while (tapes->allocated_bytes > bytes)
	{
		tapes->allocated_bytes -= uc_buffers_last(&tapes->slabs)->capacity;
		uc_buffers_free_last(tapes->host, &tapes->slabs);
	}
	for (size_t i = 0; i < uc_buffers_count(&tapes->slabs); i++)
		uc_buffers_at(&tapes->slabs, i)->size = 0;
	tapes->used_slabs = 0;
	tapes->free_chunks = NULL;
	tapes->chunk_bytes = suitable_chunk_bytes(tapes);
}

/* The size of a chunk's records. */
static size_t
chunk_size(const UcTape *tape, const UcChunk *chunk)
{
	return chunk == tape->last ? (size_t) (tape->next - chunk->records) : chunk->size;
}

void
uc_tapes_add_chunk(UcTapes *tapes, UcTape *tape, size_t size)
{
	size_t allocated = uc_max(size + CHUNK_OVERHEAD, tapes->chunk_bytes);
	UcChunk *chunk = tapes->free_chunks;

	if (allocated > tapes->chunk_bytes)
	{
		chunk = uc_alloc(tapes->host, allocated);
		tapes->allocated_bytes += allocated;
	}
	else if (chunk != NULL)
		tapes->free_chunks = chunk->next;
	else
		chunk = cut_chunk(tapes);
	*chunk = (UcChunk){.allocated = allocated};
	tapes->held_bytes += allocated;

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
take_chunks(UcTapes *tapes, uint32_t number)
{
	UcTape tape = tapes->tapes[number];

	if (tape.last != NULL)
		tape.last->size = chunk_size(&tape, tape.last);
	tapes->tapes[number] = (UcTape){0};
	return tape.first;
}

/* Frees a chunk for reuse, and returns the one after it. */
static UcChunk *
drop_chunk(UcTapes *tapes, UcChunk *chunk)
{
	UcChunk *next = chunk->next;

	tapes->held_bytes -= chunk->allocated;
	if (chunk->allocated > tapes->chunk_bytes)
	{
		tapes->allocated_bytes -= chunk->allocated;
		uc_free(tapes->host, chunk, chunk->allocated);
	}
	else
	{
		chunk->next = tapes->free_chunks;
		tapes->free_chunks = chunk;
	}
	return next;
}

/* Drops a chunk and all that follow it. */
static void
drop_chunks(UcTapes *tapes, UcChunk *first)
{
	while (first != NULL)
		first = drop_chunk(tapes, first);
}

void
uc_tapes_release(UcTapes *tapes)
{
	keep_slabs(tapes, 0);
	uc_buffers_free(tapes->host, &tapes->slabs);
}

void
uc_tapes_free(UcTapes *tapes)
{
	for (uint32_t number = 0; number < tapes->count; number++)
		drop_chunks(tapes, take_chunks(tapes, number));
	drop_chunks(tapes,
				tapes->cursor.chunk != NULL ? tapes->cursor.chunk : tapes->cursor.next_chunk);
	uc_buffer_free(tapes->host, &tapes->cursor.runs);
	uc_tapes_release(tapes);
	uc_free(tapes->host, tapes->tapes, tapes->count * sizeof(UcTape));
	uc_free(tapes->host, tapes->latest_runs, tapes->count * sizeof(uint64_t));
	uc_buffer_free(tapes->host, &tapes->imports);
	uc_buffer_free(tapes->host, &tapes->loaded);
	if (tapes->file != NULL)
		tapes->file->close(tapes->file);
}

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
uc_tapes_bytes_of(const UcTapes *tapes, uint32_t number)
{
	return measure_tape(&tapes->tapes[number], 0);
}

size_t
uc_tapes_spill_bytes(const UcTapes *tapes)
{
	size_t bytes = 0;

	for (const UcTape *tape = tapes->tapes; tape < tapes->tapes + tapes->count; tape++)
		if (tape->first != NULL)
			bytes += measure_tape(tape, sizeof(size_t)) + sizeof(RunEnd);
	return bytes;
}

/* Appends to the file, and keeps track of its size. */
static void
write_bytes(UcTapes *tapes, const void *bytes, size_t size)
{
	tapes->file->append(tapes->file, bytes, size);
	tapes->file_bytes += size;
}

/* Moves a tape's chunks to the file. */
static void
write_run(UcTapes *tapes, uint32_t number)
{
	RunEnd end = {.start = tapes->file_bytes, .previous = tapes->latest_runs[number]};

	for (UcChunk *chunk = take_chunks(tapes, number); chunk != NULL;
		 chunk = drop_chunk(tapes, chunk))
	{
		uc_poll(tapes->host);
		write_bytes(tapes, &chunk->size, sizeof(size_t));
		write_bytes(tapes, chunk->records, chunk->size);
	}
	write_bytes(tapes, &end, sizeof(end));
	tapes->latest_runs[number] = tapes->file_bytes;
}

void
uc_tapes_spill(UcTapes *tapes)
{
	size_t allocated_before = tapes->allocated_bytes;

	assert(uc_tapes_have_file(tapes));
	if (tapes->latest_runs == NULL)
		tapes->latest_runs = uc_alloc_zero(tapes->host, tapes->count * sizeof(uint64_t));
	for (uint32_t number = 0; number < tapes->count; number++)
		if (tapes->tapes[number].first != NULL)
			write_run(tapes, number);

	/* What this freed was large records, which lie outside the slabs. Leave room for as many. */
	keep_slabs(tapes, uc_excess(tapes->room, allocated_before - tapes->allocated_bytes));
}

UcSpan
uc_tapes_runs(const UcTapes *tapes)
{
	return (UcSpan){(const uint8_t *) tapes->latest_runs, tapes->count * sizeof(uint64_t)};
}

void
uc_tapes_import(UcTapes *tapes, UcSpillFile *file, const uint8_t *runs)
{
	uc_buffer_append(tapes->host, &tapes->imports, &(FileRuns){file, runs}, sizeof(FileRuns));
}

void
uc_tapes_open(UcTapes *tapes, uint32_t number)
{
	UcTapeCursor *cursor = &tapes->cursor;

	assert(cursor->runs.size == 0 && cursor->chunk == NULL && cursor->next_chunk == NULL);
	cursor->number = number;
	cursor->next_file = 0;
	cursor->next_chunk = take_chunks(tapes, number);
}

/* Lists the open tape's runs in the next file. Returns false if there is no further file. */
static bool
find_runs(UcTapes *tapes)
{
	UcTapeCursor *cursor = &tapes->cursor;
	size_t imports = tapes->imports.size / sizeof(FileRuns);
	FileRuns from = {tapes->file, uc_tapes_runs(tapes).data};
	RunEnd end;

	if (cursor->next_file >= imports + (tapes->latest_runs != NULL))
		return false;
	if (cursor->next_file < imports)
		from = ((FileRuns *) tapes->imports.data)[cursor->next_file];
	cursor->next_file++;
	cursor->file = from.file;

	memcpy(&end.previous, from.latest_runs + cursor->number * sizeof(uint64_t), sizeof(uint64_t));
	while (end.previous != 0)
	{
		RunBounds *run = uc_buffer_extend(tapes->host, &cursor->runs, sizeof(RunBounds));

		uc_poll(tapes->host);
		run->end = end.previous - sizeof(RunEnd);
		from.file->read(from.file, run->end, &end, sizeof(end));
		run->start = end.start;
	}
	return true;
}

/* Reads the next chunk of the earliest run that is left. */
static UcSpan
load_chunk(UcTapes *tapes)
{
	UcTapeCursor *cursor = &tapes->cursor;
	RunBounds *run = (RunBounds *) (cursor->runs.data + cursor->runs.size) - 1;
	uint8_t *records;
	size_t size;

	cursor->file->read(cursor->file, run->start, &size, sizeof(size));
	records = uc_buffer_reserve(tapes->host, &tapes->loaded, size + UC_ROW_SLACK);
	cursor->file->read(cursor->file, run->start + sizeof(size), records, size);
	run->start += sizeof(size) + size;
	if (run->start == run->end)
		cursor->runs.size -= sizeof(RunBounds);
	return (UcSpan){records, size};
}

UcSpan
uc_tapes_read(UcTapes *tapes)
{
	UcTapeCursor *cursor = &tapes->cursor;

	while (cursor->runs.size == 0 && find_runs(tapes))
		continue;
	if (cursor->runs.size > 0)
		return load_chunk(tapes);

	if (cursor->chunk != NULL)
		drop_chunk(tapes, cursor->chunk);
	cursor->chunk = cursor->next_chunk;
	if (cursor->chunk == NULL)
		return (UcSpan){0};
	cursor->next_chunk = cursor->chunk->next;
	return (UcSpan){cursor->chunk->records, cursor->chunk->size};
}
