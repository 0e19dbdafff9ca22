/*
 * Numbered piles of records, each kept in order of arrival, in memory or in a store.
 *
 * In memory a pile is a list of chunks. Spilling writes each pile's chunks to a store as a
 * *run*, which also says where the pile's previous run is. So however much is spilled, only
 * the place of each pile's latest run stays in memory.
 */
#ifndef UC_PILES_H
#define UC_PILES_H

#include "core/base/buffer_list.h"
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

	size_t room; /* the memory that they are meant to keep within */
	size_t chunk_bytes;
	size_t held_bytes;		/* in chunks that are part of a pile */
	size_t allocated_bytes; /* in all chunks, and in what is still to be cut into chunks */
	UcBufferList slabs;		/* the allocations that chunks are cut from */
	size_t used_slabs;		/* those that have been cut up entirely */
	struct UcChunk *free_chunks;

	UcStore *store; /* the one that it spills to, or NULL */
	uint64_t store_bytes;
	uint64_t *latest_runs; /* for each pile: where its latest run ends in that store, or 0 */
	UcBuffer imports;	   /* the stores of others, each with its latest runs */
	UcBuffer loaded;	   /* a chunk that has been read from a store */
} UcPiles;

void uc_piles_init(UcPiles *piles, UcHost *host, uint32_t count, size_t room);

/* The sizes of chunks and slabs follow from the room. Keeping within it is the caller's job. */
static inline void
uc_piles_set_room(UcPiles *piles, size_t room)
{
	piles->room = room;
}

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

static inline size_t
uc_piles_allocated_bytes(const UcPiles *piles)
{
	return piles->allocated_bytes;
}

/* What the piles hold as soon as each has a record. */
static inline size_t
uc_piles_least_bytes(const UcPiles *piles)
{
	return piles->count * piles->chunk_bytes;
}

/* The bytes of a pile's records that are in memory. */
size_t uc_piles_pile_bytes(const UcPiles *piles, uint32_t number);

/* What spilling now would write. */
size_t uc_piles_spill_bytes(const UcPiles *piles);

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

/* "runs" may be unaligned. It and the store must last as long as the piles. */
void uc_piles_import(UcPiles *piles, UcStore *store, const uint8_t *runs);

/* Receives whole records. It may add to these piles only if they have no store. */
typedef void (*UcRecordSink)(void *context, uint32_t number, UcSpan records);

/* Hands over a pile's records in order, and leaves it without chunks. */
void uc_piles_read(UcPiles *piles, uint32_t number, UcRecordSink sink, void *context);

#endif
