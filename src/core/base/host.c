/*
 * Calls into the host, the count of bytes held, and the secret that the host gives.
 */
#include "core/base/host.h"

#include <stdlib.h>

#include "core/base/hash.h"

uint64_t uc_secret = 0;
uint64_t uc_secret_multiplier = UINT64_C(0x9E3779B97F4A7C15);

/* Every allocation passes through here. The caller knows the old size, so the host need not. */
void *
uc_resize(UcHost *host, void *memory, size_t old_size, size_t size)
{
	host->used = host->used - old_size + size;
	if (host->used > host->peak)
		host->peak = host->used;
	return host->methods->resize(host, memory, size);
}

/* Never returns NULL: the host fails instead. */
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

/* "size" is that which was allocated. NULL is allowed. */
void
uc_free(UcHost *host, void *memory, size_t size)
{
	if (memory != NULL)
		uc_resize(host, memory, size, 0);
}

/* Leaves the engine through the host. */
void
uc_fail(UcHost *host, UcError error, const char *detail)
{
	host->methods->fail(host, error, detail);
	abort(); /* the host broke its contract */
}

/* Fails for bytes that are not a value. "detail" is a sentence for the user. */
void
uc_malformed(UcHost *host, const char *detail)
{
	uc_fail(host, UC_ERROR_MALFORMED, detail);
}

void
uc_set_secret(uint64_t seed)
{
	uc_secret = seed;

	/* The top byte and the lowest bit stay as they are, so the multiplier is large and odd. */
	uc_secret_multiplier ^= (XXH3_64bits(&seed, sizeof(seed)) >> 8) & ~UINT64_C(1);
}
