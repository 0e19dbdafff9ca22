/*
 * Allocating from PostgreSQL, with huge pages for large blocks where there are any.
 */
#include "pg/host/memory.h"

#include <sys/mman.h>
#include <unistd.h>

/* A block this large has room for at least one huge page of the usual 2 MB. */
#define HUGE_BLOCK_BYTES ((size_t) 4 << 20)

/*
 * The engine fills its large blocks once, from one end to the other. With small pages,
 * the faults can cost more than all its own work on them, above all in virtual machines.
 * This is only advice: the system's setting for transparent huge pages has the last word.
 */
static void
AdviseHugePages(void *memory, size_t size)
{
#ifdef MADV_HUGEPAGE
	size_t before;

	if (size < HUGE_BLOCK_BYTES)
		return;

	/* All pages of the block get it: realloc() must copy a block whose mapping has been split. */
	before = (uintptr_t) memory % (size_t) sysconf(_SC_PAGESIZE);
	(void) madvise((char *) memory - before, before + size, MADV_HUGEPAGE);
#endif
}

void *
ResizeInContext(MemoryContext context, void *memory, size_t size)
{
	if (size == 0)
	{
		pfree(memory);
		return NULL;
	}
	memory = memory == NULL ? MemoryContextAllocHuge(context, size) : repalloc_huge(memory, size);
	AdviseHugePages(memory, size);
	return memory;
}
