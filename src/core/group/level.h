/*
 * A level of partitioning: the records of some grouping sets, scattered into partitions by a few
 * bits of their keys' hashes, or of their positions in key order. Each set has partitions of its
 * own, and those of all sets are numbered together, set by set.
 *
 * A partition is two *tapes*, which are appended to and then read once: its partial groups, and
 * after them its rows. In memory a tape is a list of chunks. Spilling writes each tape's chunks to
 * a spill file as a *run*, which also says where the tape's previous run is. So however much is
 * spilled, only the position of each tape's latest run stays in memory.
 */
#ifndef UC_LEVEL_H
#define UC_LEVEL_H

#include "core/group/records.h"

/* Somewhere to put bytes that do not fit in memory, such as a temporary file. */
typedef struct UcSpillFile
{
	/* All appending comes before any reading. */
	void (*append)(struct UcSpillFile *file, const void *bytes, size_t size);
	void (*read)(struct UcSpillFile *file, uint64_t offset, void *bytes, size_t size);
	void (*close)(struct UcSpillFile *file);
} UcSpillFile;

/*
 * For scattering fixed keys by range, so that partitions come in key order. All zeros stands for
 * scattering by hash. A key's position is its first eight bytes as a big-endian number, measured
 * from the low end of a sample of the keys and scaled to 32 bits. Keys beyond the sample's ends
 * share the first or the last position.
 */
typedef struct UcKeyOrder
{
	uint64_t mask; /* the bits of a head that belong to the key */
	uint64_t least;
	uint64_t span;
	unsigned shift;
	uint32_t stretch; /* a factor of 1 to 2, in units of 2^-30, that makes positions fill 32 bits */
} UcKeyOrder;

/*
 * Chooses an order from the heads of a sample of keys, which "heads" has twice the room for.
 * Returns all zeros if the keys are so clustered that ranges would not spread them.
 */
UcKeyOrder uc_choose_key_order(UcHost *host, uint64_t *heads, size_t count, size_t key_bytes);

/* Whether records are scattered by range, and not by hash. */
static inline bool
uc_key_order_is_set(UcKeyOrder order)
{
	return order.span != 0;
}

typedef struct UcLevel
{
	/* The grouper sets these. It may change the last three at any time. */
	UcHost *host;
	struct UcLevel *parent;		 /* one of whose partitions this one divides, or NULL */
	const UcGrouping *groupings; /* of all the grouper's sets */
	UcKeyOrder order;
	uint32_t first_set;
	uint32_t set_count;
	unsigned bits;			 /* how many bits of a hash or position choose the partition */
	unsigned shift;			 /* how many lie below those, and are left for later levels */
	size_t room;			 /* sets the sizes of chunks and slabs, but is not enforced */
	UcSpillFile *file;		 /* the one that it spills to and will close, or NULL */
	uint32_t next_partition; /* to be read */

	uint32_t tape_count;
	struct UcTape *tapes;
	size_t chunk_bytes;
	size_t held_bytes;		/* in chunks that are part of a tape */
	size_t allocated_bytes; /* in all chunks, and in what is still to be cut into chunks */
	UcBufferList slabs;		/* the allocations that chunks are cut from */
	size_t used_slabs;		/* those that have been cut up entirely */
	struct UcChunk *free_chunks;

	uint64_t file_bytes;
	uint64_t *latest_runs; /* for each tape: where its latest run ends in the file, or 0 */
	UcBuffer imports;	   /* the files to read, its own too, each with its latest runs */

	/* How far the open tape has been read. Its runs come first, file by file, then its chunks. */
	uint32_t open_tape;
	size_t next_file;		/* among the imports */
	UcSpillFile *runs_file; /* the one before that */
	UcBuffer runs;			/* what is left to read in it, the latest run first */
	UcBuffer loaded;		/* a chunk that has been read from it */
	struct UcChunk *chunk;	/* the one in memory that was read last, or NULL */
	struct UcChunk *next_chunk;
} UcLevel;

/* Makes an empty level from the fields that the grouper sets. */
UcLevel *uc_level_create(const UcLevel *settings);

/* Frees a level, and returns its parent. The files that it has imported stay open. */
UcLevel *uc_level_free(UcLevel *level);

/* Appends each record to its partition. UC_ROW_SLACK readable bytes must follow the records. */
void uc_level_scatter(UcLevel *level, uint32_t set, UcRecordKind kind, UcSpan records);

/* The bytes of a partition's partial groups that are in memory. */
size_t uc_level_partial_bytes(const UcLevel *level, uint32_t partition);

/* What spilling now would write. */
size_t uc_level_spill_bytes(const UcLevel *level);

/* Moves all records from memory to the file. After the last time, their memory is freed too. */
void uc_level_spill(UcLevel *level, bool is_last);

/*
 * Adds the partitions that a level with the same sets and bits has spilled. "runs" is a copy of its
 * latest_runs, and may be unaligned. It and the file must last as long as this level.
 */
void uc_level_import(UcLevel *level, UcSpillFile *file, const uint8_t *runs);

/*
 * Starts reading a partition, after the one before has been read to its end. Meanwhile records may
 * be added, for a later reading, but nothing may be spilled.
 */
void uc_level_open(UcLevel *level, uint32_t partition);

/* Returns the next whole records and their kind, valid until the next call, or none at the end. */
UcSpan uc_level_read(UcLevel *level, UcRecordKind *kind);

#endif
