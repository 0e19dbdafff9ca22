/*
 * Numbered piles of records, each kept in order of arrival, in memory or in a store.
 *
 * In memory a pile is a list of chunks. Spilling writes all piles to a store, one after
 * another, as a *run*; only the offsets at which they start stay in memory. Reading a
 * pile reads its part of each run, and then its chunks.
 */
#ifndef UC_PILES_H
#define UC_PILES_H

#include "core/group/rows.h"

/* Somewhere to put bytes that do not fit in memory, such as a temporary file. */
typedef struct UcStore
{
	/* All appending comes before any reading. */
	void (*append)(struct UcStore *store, const void *bytes, size_t size);
	void (*read)(struct UcStore *store, uint64_t offset, void *bytes, size_t size);
	void (*close)(struct UcStore *store);
} UcStore;

typedef struct UcPile
{
	uint8_t *next; /* the free part of the last chunk */
	uint8_t *end;
	struct UcChunk *first;
	struct UcChunk *last;
} UcPile;

typedef struct UcPiles
{
	UcHost *host;
	uint32_t count;
	UcPile *piles;

	size_t chunk_bytes;
	size_t slab_bytes;
	size_t held_bytes; /* in chunks that are part of a pile */
	UcBuffer slabs;	   /* of UcBuffer: the allocations that chunks are cut from */
	struct UcChunk *free_chunks;

	UcStore *store; /* the one that it spills to, or NULL */
	uint64_t store_bytes;
	UcBuffer run_stores; /* of UcStore *, for each run */
	UcBuffer run_starts; /* of uint64_t, count + 1 for each run */
	UcBuffer loaded;	 /* a chunk that has been read from a store */
} UcPiles;

/* Memory is taken from the host "slab_bytes" at a time, which is several chunks. */
void uc_piles_init(UcPiles *piles, UcHost *host, uint32_t count, size_t chunk_bytes,
				   size_t slab_bytes);

/* Also closes the store that it spills to, but not those of runs that it has imported. */
void uc_piles_free(UcPiles *piles);

/* The slow path of uc_piles_extend. */
void uc_piles_add_chunk(UcPiles *piles, UcPile *pile, size_t size);

/* Makes room for a record of at least one byte. UC_ROW_SLACK more may be overwritten. */
UC_ALWAYS_INLINE uint8_t *
uc_piles_extend(UcPiles *piles, uint32_t number, size_t size)
{
	UcPile *pile = &piles->piles[number];
	uint8_t *room;

	if (uc_unlikely((size_t) (pile->end - pile->next) < size))
		uc_piles_add_chunk(piles, pile, size);
	room = pile->next;
	pile->next += size;
	return room;
}

/* The memory that holds records, or is set aside for more. */
static inline size_t
uc_piles_held_bytes(const UcPiles *piles)
{
	return piles->held_bytes;
}

/* The bytes of a pile's records that are in memory. */
size_t uc_piles_pile_bytes(const UcPiles *piles, uint32_t number);

/* What spilling now would write. */
size_t uc_piles_run_bytes(const UcPiles *piles);

static inline bool
uc_piles_have_store(const UcPiles *piles)
{
	return piles->store != NULL;
}

static inline void
uc_piles_set_store(UcPiles *piles, UcStore *store)
{
	piles->store = store;
}

/* Moves all records from memory to the store, which must have been set. */
void uc_piles_spill(UcPiles *piles);

/* Returns the memory of all chunks to the host. No pile may have any. */
void uc_piles_release(UcPiles *piles);

/* Where the runs lie in the store, for other piles of the same count to import. */
UcSpan uc_piles_runs(const UcPiles *piles);
void uc_piles_import(UcPiles *piles, UcStore *store, UcSpan runs);

/* Receives whole records. It may use other piles, but not those being read. */
typedef void (*UcRecordSink)(void *context, uint32_t number, UcSpan records);

/* Hands over a pile's records in order, and leaves it without chunks. */
void uc_piles_read(UcPiles *piles, uint32_t number, UcRecordSink sink, void *context);

#endif
