/*
 * Chunks, and their way to a store and back.
 *
 *     run:  [ size | records ] for each chunk, and then a RunEnd
 */
#include "core/group/piles.h"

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
	uint64_t previous; /* where the pile's previous run ends, or 0 */
} RunEnd;

typedef struct RunBounds
{
	uint64_t start;
	uint64_t end; /* of the chunks, where the RunEnd starts */
} RunBounds;

/* A store, and where the latest run of each pile ends in it. */
typedef struct StoredRuns
{
	UcStore *store;
	const uint8_t *latest_runs; /* of uint64_t, unaligned */
} StoredRuns;

/* A chunk for every pile takes a quarter of the room. */
static size_t
suitable_chunk_bytes(const UcPiles *piles)
{
	size_t bytes =
		uc_max(uc_min(piles->room / 4 / uc_max(piles->count, 1), MAX_CHUNK_BYTES), MIN_CHUNK_BYTES);

	/* An odd number of cache lines, so that the piles' ends do not compete for one cache set. */
	return bytes / 128 * 128 + 64;
}

void
uc_piles_init(UcPiles *piles, UcHost *host, uint32_t count, size_t room)
{
	*piles = (UcPiles){.host = host,
					   .count = count,
					   .piles = uc_alloc_zero(host, count * sizeof(UcPile)),
					   .room = room};
	piles->chunk_bytes = suitable_chunk_bytes(piles);
}

static void
add_slab(UcPiles *piles)
{
	size_t bytes = uc_min(uc_min(piles->room / 8, MAX_SLAB_BYTES),
						  uc_excess(piles->room, piles->allocated_bytes));
	size_t capacity = uc_max(bytes / piles->chunk_bytes, 1) * piles->chunk_bytes;

	uc_buffers_add(piles->host, &piles->slabs, capacity);
	piles->allocated_bytes += capacity;
}

static UcChunk *
cut_chunk(UcPiles *piles)
{
	for (;; piles->used_slabs++)
	{
		UcBuffer *slab;

		if (piles->used_slabs == uc_buffers_count(&piles->slabs))
			add_slab(piles);
		slab = uc_buffers_at(&piles->slabs, piles->used_slabs);
		if (slab->capacity - slab->size >= piles->chunk_bytes)
			return uc_buffer_extend(piles->host, slab, piles->chunk_bytes);
	}
}

/* Frees slabs down to so many bytes, and empties the rest. No pile may have a chunk. */
static void
keep_slabs(UcPiles *piles, size_t bytes)
{
	assert(piles->held_bytes == 0);
	while (piles->allocated_bytes > bytes)
	{
		piles->allocated_bytes -= uc_buffers_last(&piles->slabs)->capacity;
		uc_buffers_free_last(piles->host, &piles->slabs);
	}
	for (size_t i = 0; i < uc_buffers_count(&piles->slabs); i++)
		uc_buffers_at(&piles->slabs, i)->size = 0;
	piles->used_slabs = 0;
	piles->free_chunks = NULL;
	piles->chunk_bytes = suitable_chunk_bytes(piles);
}

static size_t
chunk_size(const UcPile *pile, const UcChunk *chunk)
{
	return chunk == pile->last ? (size_t) (pile->next - chunk->records) : chunk->size;
}

void
uc_piles_add_chunk(UcPiles *piles, UcPile *pile, size_t size)
{
	size_t allocated = uc_max(size + CHUNK_OVERHEAD, piles->chunk_bytes);
	UcChunk *chunk = piles->free_chunks;

	if (allocated > piles->chunk_bytes)
	{
		chunk = uc_alloc(piles->host, allocated);
		piles->allocated_bytes += allocated;
	}
	else if (chunk != NULL)
		piles->free_chunks = chunk->next;
	else
		chunk = cut_chunk(piles);
	*chunk = (UcChunk){.allocated = allocated};
	piles->held_bytes += allocated;

	if (pile->last == NULL)
		pile->first = chunk;
	else
	{
		pile->last->size = chunk_size(pile, pile->last);
		pile->last->next = chunk;
	}
	pile->last = chunk;
	pile->next = chunk->records;
	pile->end = chunk->records + allocated - CHUNK_OVERHEAD;
}

/* Empties a pile. Each chunk goes to the sink, if there is one, and is then freed for reuse. */
static void
read_chunks(UcPiles *piles, uint32_t number, UcRecordSink sink, void *context)
{
	UcPile pile = piles->piles[number];

	piles->piles[number] = (UcPile){0};
	for (UcChunk *chunk = pile.first, *next; chunk != NULL; chunk = next)
	{
		next = chunk->next;
		if (sink != NULL)
			sink(context, number, (UcSpan){chunk->records, chunk_size(&pile, chunk)});

		piles->held_bytes -= chunk->allocated;
		if (chunk->allocated > piles->chunk_bytes)
		{
			piles->allocated_bytes -= chunk->allocated;
			uc_free(piles->host, chunk, chunk->allocated);
		}
		else
		{
			chunk->next = piles->free_chunks;
			piles->free_chunks = chunk;
		}
	}
}

void
uc_piles_release(UcPiles *piles)
{
	keep_slabs(piles, 0);
	uc_buffers_free(piles->host, &piles->slabs);
}

void
uc_piles_free(UcPiles *piles)
{
	for (uint32_t number = 0; number < piles->count; number++)
		read_chunks(piles, number, NULL, NULL);
	uc_piles_release(piles);
	uc_free(piles->host, piles->piles, piles->count * sizeof(UcPile));
	uc_free(piles->host, piles->latest_runs, piles->count * sizeof(uint64_t));
	uc_buffer_free(piles->host, &piles->imports);
	uc_buffer_free(piles->host, &piles->loaded);
	if (piles->store != NULL)
		piles->store->close(piles->store);
}

/* The size of a pile's records, and so many bytes more for each chunk. */
static size_t
measure_pile(const UcPile *pile, size_t bytes_per_chunk)
{
	size_t bytes = 0;

	for (const UcChunk *chunk = pile->first; chunk != NULL; chunk = chunk->next)
		bytes += bytes_per_chunk + chunk_size(pile, chunk);
	return bytes;
}

size_t
uc_piles_pile_bytes(const UcPiles *piles, uint32_t number)
{
	return measure_pile(&piles->piles[number], 0);
}

size_t
uc_piles_spill_bytes(const UcPiles *piles)
{
	size_t bytes = 0;

	for (const UcPile *pile = piles->piles; pile < piles->piles + piles->count; pile++)
		if (pile->first != NULL)
			bytes += measure_pile(pile, sizeof(size_t)) + sizeof(RunEnd);
	return bytes;
}

static void
write_bytes(UcPiles *piles, const void *bytes, size_t size)
{
	piles->store->append(piles->store, bytes, size);
	piles->store_bytes += size;
}

static void
write_chunk(void *context, uint32_t number, UcSpan records)
{
	UcPiles *piles = context;

	uc_poll(piles->host);
	write_bytes(piles, &records.size, sizeof(size_t));
	write_bytes(piles, records.data, records.size);
}

void
uc_piles_spill(UcPiles *piles)
{
	size_t allocated_before = piles->allocated_bytes;

	if (piles->latest_runs == NULL)
		piles->latest_runs = uc_alloc_zero(piles->host, piles->count * sizeof(uint64_t));
	for (uint32_t number = 0; number < piles->count; number++)
		if (piles->piles[number].first != NULL)
		{
			RunEnd end = {.start = piles->store_bytes, .previous = piles->latest_runs[number]};

			read_chunks(piles, number, write_chunk, piles);
			write_bytes(piles, &end, sizeof(end));
			piles->latest_runs[number] = piles->store_bytes;
		}

	/* What this freed was large records, which lie outside the slabs. Leave room for as many. */
	keep_slabs(piles, uc_excess(piles->room, allocated_before - piles->allocated_bytes));
}

UcSpan
uc_piles_runs(const UcPiles *piles)
{
	return (UcSpan){(const uint8_t *) piles->latest_runs, piles->count * sizeof(uint64_t)};
}

void
uc_piles_import(UcPiles *piles, UcStore *store, const uint8_t *runs)
{
	uc_buffer_append(piles->host, &piles->imports, &(StoredRuns){store, runs}, sizeof(StoredRuns));
}

static void
read_run(UcPiles *piles, UcStore *store, RunBounds run, uint32_t number, UcRecordSink sink,
		 void *context)
{
	size_t size;

	for (uint64_t at = run.start; at < run.end; at += sizeof(size) + size)
	{
		uint8_t *records;

		store->read(store, at, &size, sizeof(size));
		records = uc_buffer_reserve(piles->host, &piles->loaded, size + UC_ROW_SLACK);
		store->read(store, at + sizeof(size), records, size);
		sink(context, number, (UcSpan){records, size});
	}
}

/* The runs are found from the latest to the first, and read in the opposite order. */
static void
read_runs(UcPiles *piles, StoredRuns from, uint32_t number, UcRecordSink sink, void *context)
{
	UcBuffer found = {0}; /* of RunBounds */
	RunEnd end;

	memcpy(&end.previous, from.latest_runs + number * sizeof(uint64_t), sizeof(uint64_t));
	while (end.previous != 0)
	{
		RunBounds *run = uc_buffer_extend(piles->host, &found, sizeof(RunBounds));

		uc_poll(piles->host);
		run->end = end.previous - sizeof(RunEnd);
		from.store->read(from.store, run->end, &end, sizeof(end));
		run->start = end.start;
	}
	for (size_t i = found.size / sizeof(RunBounds); i-- > 0;)
		read_run(piles, from.store, ((RunBounds *) found.data)[i], number, sink, context);
	uc_buffer_free(piles->host, &found);
}

void
uc_piles_read(UcPiles *piles, uint32_t number, UcRecordSink sink, void *context)
{
	for (size_t i = 0; i < piles->imports.size / sizeof(StoredRuns); i++)
		read_runs(piles, ((StoredRuns *) piles->imports.data)[i], number, sink, context);
	if (piles->latest_runs != NULL)
		read_runs(piles, (StoredRuns){piles->store, uc_piles_runs(piles).data}, number, sink,
				  context);
	read_chunks(piles, number, sink, context);
}
