/*
 * Allocating from PostgreSQL, with huge pages for large blocks where there are any.
 */
#include "pg/host/memory.h"

#include <sys/mman.h>

#define HUGE_PAGE_BYTES ((size_t) 2 << 20)

/*
 * The engine fills its large blocks once, from one end to the other. With small pages,
 * the faults can cost more than all its own work on them, above all in virtual machines.
 * This is only advice: the system's setting for transparent huge pages has the last word.
 */
static void
AdviseHugePages(void *memory, size_t size)
{
#ifdef MADV_HUGEPAGE
	size_t skipped = -(uintptr_t) memory % HUGE_PAGE_BYTES;

	if (size >= 2 * HUGE_PAGE_BYTES)
		(void) madvise((char *) memory + skipped, TYPEALIGN_DOWN(HUGE_PAGE_BYTES, size - skipped),
					   MADV_HUGEPAGE);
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

static void *
Resize(UcHost *host, void *memory, size_t size)
{
	return ResizeInContext(host->context, memory, size);
}

PgHost
UnlimitedHost(MemoryContext context, UcKind kind)
{
	static UcHostMethods methods;
	PgHost host = CallHost(kind);

	methods = *host.base.methods;
	methods.resize = Resize;
	host.base = (UcHost){.methods = &methods, .context = context};
	return host;
}
