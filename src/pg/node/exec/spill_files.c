/*
 * Where partitions go when they leave a process's memory: to temporary files or to shared memory.
 */
#include "pg/node/exec/executor.h"

/* It has either "memory" or "file". */
typedef struct Spill
{
	UcSpillFile base;
	uint64 appended;
	uint8 *memory;
	BufFile *file;
	NodeState *node;
} Spill;

/* The bytes in files are counted, for EXPLAIN. */
static void
AppendBytes(UcSpillFile *base, const void *bytes, size_t size)
{
	Spill *spill = (Spill *) base;

	if (spill->file == NULL)
		memcpy(spill->memory + spill->appended, bytes, size);
	else
	{
		BufFileWrite(spill->file, (void *) bytes, size);
		spill->node->disk_bytes += size;
		spill->node->peak_disk_bytes = Max(spill->node->peak_disk_bytes, spill->node->disk_bytes);
	}
	spill->appended += size;
}

/* A seek works out by itself which of a file's segments has the offset. */
static void
ReadBytes(UcSpillFile *base, uint64_t offset, void *bytes, size_t size)
{
	Spill *spill = (Spill *) base;

	if (spill->file == NULL)
		memcpy(bytes, spill->memory + offset, size);
	else if (BufFileSeek(spill->file, 0, (off_t) offset, SEEK_SET) != 0 ||
			 BufFileRead(spill->file, bytes, size) != size)
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("could not read %zu bytes from temporary file: it is too short", size));
}

/* Closes the file, if there is one. Memory stays its owner's. */
static void
Close(UcSpillFile *base)
{
	Spill *spill = (Spill *) base;

	if (spill->file != NULL)
	{
		BufFileClose(spill->file);
		spill->node->disk_bytes -= spill->appended;
	}
	pfree(spill);
}

UcSpillFile *
MakeSpillFile(NodeState *node, BufFile *file, uint8 *memory)
{
	Spill *spill = MemoryContextAlloc(node->scan_context, sizeof(Spill));

	*spill = (Spill){
		.base = {AppendBytes, ReadBytes, Close}, .memory = memory, .file = file, .node = node};
	return &spill->base;
}

/* The grouper calls in any memory context. */
UcSpillFile *
OpenSpillFile(void *context)
{
	NodeState *node = context;
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);
	BufFile *file = BufFileCreateTemp(false);

	MemoryContextSwitchTo(caller);
	return MakeSpillFile(node, file, NULL);
}
