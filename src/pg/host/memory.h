/*
 * The engine's allocations, in a memory context.
 */
#ifndef UCMAP_MEMORY_H
#define UCMAP_MEMORY_H

#include "pg/host/compat.h"

#include "pg/host/host.h"

/* Allocates, reallocates or frees, as a host's "resize" does (core/base/host.h). */
void *ResizeInContext(MemoryContext context, void *memory, size_t size);

#endif
