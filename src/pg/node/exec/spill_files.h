/*
 * Where partitions go when they leave a process's memory (core/group/level.h). These are
 * allocated in the current memory context.
 */
#ifndef UCMAP_SPILL_FILES_H
#define UCMAP_SPILL_FILES_H

#include "pg/host/compat.h"

#include "storage/buffile.h"

#include "core/group/level.h"

/* Counts the bytes in several temporary files. */
typedef struct DiskUse
{
	uint64 now;
	uint64 peak;
} DiskUse;

/* Takes over a temporary file. */
UcSpillFile *MakeSpillFile(BufFile *file, DiskUse *use);

/* A spill file in memory that stays the caller's, and is large enough. */
UcSpillFile *MakeMemoryFile(uint8 *memory);

#endif
