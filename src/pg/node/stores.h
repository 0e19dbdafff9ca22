/*
 * Where piles go when they leave a process's memory (core/group/piles.h).
 * Stores are allocated in the current memory context.
 */
#ifndef UCMAP_STORES_H
#define UCMAP_STORES_H

#include "pg/host/compat.h"

#include "storage/buffile.h"

#include "core/group/piles.h"

/* Counts the bytes in the files of several stores. */
typedef struct DiskUse
{
	uint64 now;
	uint64 peak;
} DiskUse;

/* Takes over a temporary file. */
UcStore *MakeFileStore(BufFile *file, DiskUse *use);

/* A store in memory that stays the caller's, and is large enough. */
UcStore *MakeMemoryStore(uint8 *memory);

#endif
