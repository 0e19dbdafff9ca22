/*
 * Chunks, and their way to a store and back. In a store each chunk follows its size.
 */
#include "core/group/piles.h"

typedef struct UcChunk
{
	struct UcChunk *next;
	size_t allocated; /* above chunk_bytes for a single large record, outside the slabs */
	size_t size;	  /* of the records; set when a later chunk follows, or it is read */
	uint8_t records[];
} UcChunk;

#define CHUNK_OVERHEAD (sizeof(UcChunk) + UC_ROW_SLACK)

void
uc_piles_init(UcPiles *piles, UcHost *host, uint32_t count, size_t chunk_bytes, size_t slab_bytes)
{
	/* A cache line more, so that the piles' ends do not all compete for one cache set. */
	*piles = (UcPiles){.host = host,
					   .count = count,
					   .piles = uc_alloc_zero(host, count * sizeof(UcPile)),
					   .chunk_bytes = chunk_bytes / 64 * 64 + 64,
					   .slab_bytes = slab_bytes};
}

static UcChunk *
cut_chunk(UcPiles *piles)
{
	UcBuffer *slab = NULL;

	if (piles->slabs.size > 0)
		slab = (UcBuffer *) (piles->slabs.data + piles->slabs.size) - 1;
	if (slab == NULL || slab->capacity - slab->size < piles->chunk_bytes)
	{
		slab = uc_buffer_extend(piles->host, &piles->slabs, sizeof(UcBuffer));
		*slab = (UcBuffer){0};
		uc_buffer_reserve(piles->host, slab, piles->slab_bytes);
	}
	return uc_buffer_extend(piles->host, slab, piles->chunk_bytes);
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
		chunk = uc_alloc(piles->host, allocated);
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
			uc_free(piles->host, chunk, chunk->allocated);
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
	assert(piles->held_bytes == 0);
	for (size_t i = 0; i < piles->slabs.size / sizeof(UcBuffer); i++)
		uc_buffer_free(piles->host, (UcBuffer *) piles->slabs.data + i);
	uc_buffer_free(piles->host, &piles->slabs);
	piles->free_chunks = NULL;
}

void
uc_piles_free(UcPiles *piles)
{
	for (uint32_t number = 0; number < piles->count; number++)
		read_chunks(piles, number, NULL, NULL);
	uc_piles_release(piles);
	uc_free(piles->host, piles->piles, piles->count * sizeof(UcPile));
	uc_buffer_free(piles->host, &piles->run_stores);
	uc_buffer_free(piles->host, &piles->run_starts);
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
uc_piles_run_bytes(const UcPiles *piles)
{
	size_t bytes = 0;

	for (uint32_t number = 0; number < piles->count; number++)
		bytes += measure_pile(&piles->piles[number], sizeof(size_t));
	return bytes;
}

static void
write_chunk(void *context, uint32_t number, UcSpan records)
{
	UcPiles *piles = context;

	uc_poll(piles->host);
	piles->store->append(piles->store, &records.size, sizeof(size_t));
	piles->store->append(piles->store, records.data, records.size);
	piles->store_bytes += sizeof(size_t) + records.size;
}

void
uc_piles_spill(UcPiles *piles)
{
	uint64_t *starts =
		uc_buffer_extend(piles->host, &piles->run_starts, (piles->count + 1) * sizeof(uint64_t));

	uc_buffer_append(piles->host, &piles->run_stores, &piles->store, sizeof(UcStore *));
	for (uint32_t number = 0; number < piles->count; number++)
	{
		starts[number] = piles->store_bytes;
		read_chunks(piles, number, write_chunk, piles);
	}
	starts[piles->count] = piles->store_bytes;
}

UcSpan
uc_piles_runs(const UcPiles *piles)
{
	return (UcSpan){piles->run_starts.data, piles->run_starts.size};
}

void
uc_piles_import(UcPiles *piles, UcStore *store, UcSpan runs)
{
	uc_buffer_append(piles->host, &piles->run_starts, runs.data, runs.size);
	for (size_t run = 0; run < runs.size / sizeof(uint64_t) / (piles->count + 1); run++)
		uc_buffer_append(piles->host, &piles->run_stores, &store, sizeof(UcStore *));
}

void
uc_piles_read(UcPiles *piles, uint32_t number, UcRecordSink sink, void *context)
{
	for (size_t run = 0; run < piles->run_stores.size / sizeof(UcStore *); run++)
	{
		UcStore *store = ((UcStore **) piles->run_stores.data)[run];
		const uint64_t *starts =
			(const uint64_t *) piles->run_starts.data + run * (piles->count + 1);
		size_t size;

		for (uint64_t at = starts[number]; at < starts[number + 1]; at += sizeof(size) + size)
		{
			uint8_t *records;

			store->read(store, at, &size, sizeof(size));
			records = uc_buffer_reserve(piles->host, &piles->loaded, size + UC_ROW_SLACK);
			store->read(store, at + sizeof(size), records, size);
			sink(context, number, (UcSpan){records, size});
		}
	}
	read_chunks(piles, number, sink, context);
}
