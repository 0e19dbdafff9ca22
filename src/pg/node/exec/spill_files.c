/*
 * The engine's spill files, as temporary files and in shared memory.
 */
#include "pg/node/exec/spill_files.h"

/* It has either "memory" or "file". */
typedef struct Spill
{
	UcSpillFile base;
	uint64 appended;
	uint8 *memory;
	BufFile *file;
	DiskUse *use;
} Spill;

/* Also counts the bytes, for EXPLAIN. */
static void
AppendToFile(UcSpillFile *base, const void *bytes, size_t size)
{
	Spill *spill = (Spill *) base;

	BufFileWrite(spill->file, (void *) bytes, size);
	spill->appended += size;
	spill->use->now += size;
	spill->use->peak = Max(spill->use->peak, spill->use->now);
}

static void
ReadFromFile(UcSpillFile *base, uint64_t offset, void *bytes, size_t size)
{
	BufFile *file = ((Spill *) base)->file;

	/* A seek works out by itself which of the file's segments has the offset. */
	if (BufFileSeek(file, 0, (off_t) offset, SEEK_SET) != 0 ||
		BufFileRead(file, bytes, size) != size)
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("could not read %zu bytes from temporary file: it is too short", size));
}

static void
AppendToMemory(UcSpillFile *base, const void *bytes, size_t size)
{
	Spill *spill = (Spill *) base;

	memcpy(spill->memory + spill->appended, bytes, size);
	spill->appended += size;
}

static void
ReadFromMemory(UcSpillFile *base, uint64_t offset, void *bytes, size_t size)
{
	memcpy(bytes, ((Spill *) base)->memory + offset, size);
}

/* Closes the file, if there is one. Memory stays its owner's. */
static void
Close(UcSpillFile *base)
{
	Spill *spill = (Spill *) base;

	if (spill->file != NULL)
	{
		BufFileClose(spill->file);
		spill->use->now -= spill->appended;
	}
	pfree(spill);
}

/* Allocates one in the current memory context. */
static UcSpillFile *
CopySpill(Spill spill)
{
	return memcpy(palloc(sizeof(Spill)), &spill, sizeof(Spill));
}

UcSpillFile *
MakeSpillFile(BufFile *file, DiskUse *use)
{
	return CopySpill(
		(Spill){.base = {AppendToFile, ReadFromFile, Close}, .file = file, .use = use});
}

UcSpillFile *
MakeMemoryFile(uint8 *memory)
{
	return CopySpill((Spill){.base = {AppendToMemory, ReadFromMemory, Close}, .memory = memory});
}
