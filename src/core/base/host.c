/*
 * Calls into the host, and the count of bytes held.
 */
#include "core/base/host.h"

#include <stdlib.h>
#include <string.h>

void *
uc_resize(UcHost *host, void *memory, size_t old_size, size_t size)
{
	host->used = host->used - old_size + size;
	if (host->used > host->peak)
		host->peak = host->used;
	return host->methods->resize(host, memory, size);
}

void *
uc_alloc(UcHost *host, size_t size)
{
	return uc_resize(host, NULL, 0, size);
}

void *
uc_alloc_zero(UcHost *host, size_t size)
{
	return memset(uc_alloc(host, size), 0, size);
}

void
uc_free(UcHost *host, void *memory, size_t size)
{
	if (memory != NULL)
		uc_resize(host, memory, size, 0);
}

void
uc_fail(UcHost *host, UcError error, const char *detail)
{
	host->methods->fail(host, error, detail);
	abort(); /* the host broke its contract */
}

void
uc_malformed(UcHost *host, const char *detail)
{
	uc_fail(host, UC_ERROR_MALFORMED, detail);
}
