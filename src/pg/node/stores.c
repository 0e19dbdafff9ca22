/*
 * Stores in temporary files and in shared memory.
 */
#include "pg/node/stores.h"

typedef struct Store
{
	UcStore base;
	uint64 appended;
	uint8 *memory;
	BufFile *file;
	DiskUse *use;
} Store;

static void
AppendToFile(UcStore *base, const void *bytes, size_t size)
{
	Store *store = (Store *) base;

	BufFileWrite(store->file, (void *) bytes, size);
	store->appended += size;
	store->use->now += size;
	store->use->peak = Max(store->use->peak, store->use->now);
}

static void
ReadFromFile(UcStore *base, uint64_t offset, void *bytes, size_t size)
{
	BufFile *file = ((Store *) base)->file;

	/* A seek works out by itself which of the file's segments has the offset. */
	if (BufFileSeek(file, 0, (off_t) offset, SEEK_SET) != 0 ||
		BufFileRead(file, bytes, size) != size)
		ereport(ERROR, errcode(ERRCODE_IO_ERROR),
				errmsg("could not read %zu bytes from temporary file: it is too short", size));
}

static void
AppendToMemory(UcStore *base, const void *bytes, size_t size)
{
	Store *store = (Store *) base;

	memcpy(store->memory + store->appended, bytes, size);
	store->appended += size;
}

static void
ReadFromMemory(UcStore *base, uint64_t offset, void *bytes, size_t size)
{
	memcpy(bytes, ((Store *) base)->memory + offset, size);
}

static void
Close(UcStore *base)
{
	Store *store = (Store *) base;

	if (store->file != NULL)
	{
		BufFileClose(store->file);
		store->use->now -= store->appended;
	}
	pfree(store);
}

static UcStore *
CopyStore(Store store)
{
	return memcpy(palloc(sizeof(Store)), &store, sizeof(Store));
}

UcStore *
MakeFileStore(BufFile *file, DiskUse *use)
{
	return CopyStore(
		(Store){.base = {AppendToFile, ReadFromFile, Close}, .file = file, .use = use});
}

UcStore *
MakeMemoryStore(uint8 *memory)
{
	return CopyStore((Store){.base = {AppendToMemory, ReadFromMemory, Close}, .memory = memory});
}
