/*
 * Numbered tapes: sequences of records that are appended to and then read once, in order.
 *
 * In memory a tape is a list of chunks. Spilling writes each tape's chunks to a spill file as a
 * *run*, which also says where the tape's previous run is. So however much is spilled, only the
 * position of each tape's latest run stays in memory.
 */
#ifndef UC_TAPES_H
#define UC_TAPES_H

#include "core/base/buffer.h"
#include "core/group/records.h"

/* Somewhere to put bytes that do not fit in memory, such as a temporary file. */
typedef struct UcSpillFile
{
	/* All appending comes before any reading. */
	void (*append)(struct UcSpillFile *file, const void *bytes, size_t size);
	void (*read)(struct UcSpillFile *file, uint64_t offset, void *bytes, size_t size);
	void (*close)(struct UcSpillFile *file);
} UcSpillFile;

typedef struct UcTape
{
	uint8_t *next; /* the free part of the last chunk */
	uint8_t *end;
	struct UcChunk *first;
	struct UcChunk *last;
} UcTape;

/* How far a tape has been read. Its runs come first, file by file, and then its chunks. */
typedef struct UcTapeCursor
{
	uint32_t number;
	size_t next_file;	   /* counting the imports, and then the tapes' own file */
	UcSpillFile *file;	   /* the one before that */
	UcBuffer runs;		   /* what is left to read in it, the latest run first */
	struct UcChunk *chunk; /* the one that was read last, or NULL */
	struct UcChunk *next_chunk;
} UcTapeCursor;

typedef struct UcTapes
{
	UcHost *host;
	uint32_t count;
	UcTape *tapes;

	size_t room; /* the memory that they are meant to keep within */
	size_t chunk_bytes;
	size_t held_bytes;		/* in chunks that are part of a tape */
	size_t allocated_bytes; /* in all chunks, and in what is still to be cut into chunks */
	UcBufferList slabs;		/* the allocations that chunks are cut from */
	size_t used_slabs;		/* those that have been cut up entirely */
	struct UcChunk *free_chunks;

	UcSpillFile *file; /* the one that it spills to, or NULL */
	uint64_t file_bytes;
	uint64_t *latest_runs; /* for each tape: where its latest run ends in that file, or 0 */
	UcBuffer imports;	   /* the files of others, each with its latest runs */
	UcBuffer loaded;	   /* a chunk that has been read from a spill file */
	UcTapeCursor cursor;
} UcTapes;

/* "room" is the memory that they can expect. */
void uc_tapes_init(UcTapes *tapes, UcHost *host, uint32_t count, size_t room);

/* The sizes of chunks and slabs follow from the room. Keeping within it is the caller's job. */
static inline void
uc_tapes_set_room(UcTapes *tapes, size_t room)
{
	tapes->room = room;
}

/* Also closes the file that it spills to, but not those of runs that it has imported. */
void uc_tapes_free(UcTapes *tapes);

/* The slow path of uc_tapes_extend. */
void uc_tapes_add_chunk(UcTapes *tapes, UcTape *tape, size_t size);

/* Makes room for a record of at least one byte. UC_ROW_SLACK more may be overwritten. */
UC_ALWAYS_INLINE uint8_t *
uc_tapes_extend(UcTapes *tapes, uint32_t number, size_t size)
{
	UcTape *tape = &tapes->tapes[number];
	uint8_t *room;

	if (uc_unlikely((size_t) (tape->end - tape->next) < size))
		uc_tapes_add_chunk(tapes, tape, size);
	room = tape->next;
	tape->next += size;
	return room;
}

/* The memory that holds records, or is set aside for more. */
static inline size_t
uc_tapes_held_bytes(const UcTapes *tapes)
{
	return tapes->held_bytes;
}

/* All their memory, used or not. */
static inline size_t
uc_tapes_allocated_bytes(const UcTapes *tapes)
{
	return tapes->allocated_bytes;
}

/* What the tapes hold as soon as each has a record. */
static inline size_t
uc_tapes_least_bytes(const UcTapes *tapes)
{
	return tapes->count * tapes->chunk_bytes;
}

/* The bytes of a tape's records that are in memory. */
size_t uc_tapes_bytes_of(const UcTapes *tapes, uint32_t number);

/* What spilling now would write. */
size_t uc_tapes_spill_bytes(const UcTapes *tapes);

static inline bool
uc_tapes_have_file(const UcTapes *tapes)
{
	return tapes->file != NULL;
}

/* Gives them a file to spill to, which they will close. */
static inline void
uc_tapes_set_file(UcTapes *tapes, UcSpillFile *file)
{
	tapes->file = file;
}

/* Moves all records from memory to the file, which must have been set. */
void uc_tapes_spill(UcTapes *tapes);

/* Returns the memory of all chunks to the host. No tape may have any. */
void uc_tapes_release(UcTapes *tapes);

/* Where the runs lie in the file, for other tapes of the same count to import. */
UcSpan uc_tapes_runs(const UcTapes *tapes);

/* "runs" may be unaligned. It and the file must last as long as the tapes. */
void uc_tapes_import(UcTapes *tapes, UcSpillFile *file, const uint8_t *runs);

/*
 * Starts reading a tape, after the one before has been read to its end. Meanwhile records may be
 * added, for a later reading, but nothing may be spilled.
 */
void uc_tapes_open(UcTapes *tapes, uint32_t number);

/* The tape that was opened last. */
static inline uint32_t
uc_tapes_open_number(const UcTapes *tapes)
{
	return tapes->cursor.number;
}

/* Returns the next whole records, which are valid until the next call, or none at the end. */
UcSpan uc_tapes_read(UcTapes *tapes);

#endif
