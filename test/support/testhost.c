/*
 * malloc, with a list of what is live, and longjmp for failures.
 */
#include "testhost.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/format/value.h"
#include "core/map/subset.h"

typedef struct Allocation
{
	struct Allocation *next;
	struct Allocation **link; /* the pointer that leads here */
} Allocation;

static void *
resize(UcHost *base, void *memory, size_t size)
{
	TestHost *host = (TestHost *) base;
	Allocation *allocation = memory != NULL ? (Allocation *) memory - 1 : NULL;

	if (size > 0 && base->used > uc_limit(base))
		uc_fail(base, UC_ERROR_STATE_SIZE, "The host's limit has been passed.");
	if (allocation != NULL)
	{
		*allocation->link = allocation->next;
		if (allocation->next != NULL)
			allocation->next->link = allocation->link;
	}
	if (size == 0)
	{
		free(allocation);
		return NULL;
	}

	allocation = realloc(allocation, sizeof(Allocation) + size);
	if (allocation == NULL)
		abort();
	*allocation = (Allocation){host->allocations, &host->allocations};
	if (allocation->next != NULL)
		allocation->next->link = &allocation->next;
	host->allocations = allocation;
	return allocation + 1;
}

static void
fail(UcHost *base, UcError error, const char *detail)
{
	TestHost *host = (TestHost *) base;

	host->error = error;
	(void) snprintf(host->detail, sizeof(host->detail), "%s", detail != NULL ? detail : "");
	if (host->on_failure != NULL)
		longjmp(*host->on_failure, 1);
	(void) fprintf(stderr, "the engine failed with error %d: %s\n", (int) error, host->detail);
}

static void
never_interrupt(UcHost *base)
{
}

static size_t
spare(UcHost *base)
{
	size_t work_bytes = ((TestHost *) base)->work_bytes;

	return work_bytes - uc_min(base->used, work_bytes);
}

void
test_host_init(TestHost *host)
{
	static const UcHostMethods methods = {resize, fail, never_interrupt, spare};

	*host = (TestHost){.base = {.methods = &methods}};
}

void
test_host_reset(TestHost *host)
{
	while (host->allocations != NULL)
	{
		Allocation *allocation = host->allocations;

		host->allocations = allocation->next;
		free(allocation);
	}
	host->base.used = 0;
}

bool
test_host_try(TestHost *host, void (*work)(UcHost *, void *), void *argument)
{
	jmp_buf failed;

	host->on_failure = &failed;
	if (setjmp(failed) != 0)
	{
		host->on_failure = NULL;
		return false;
	}
	work(&host->base, argument);
	host->on_failure = NULL;
	return true;
}

typedef struct Input
{
	UcKind kind;
	UcSpan bytes;
} Input;

static void
validate(UcHost *host, void *argument)
{
	const Input *input = argument;

	uc_validate(host, input->kind, input->bytes);
}

bool
test_validate(TestHost *host, UcKind kind, UcSpan value)
{
	return test_host_try(host, validate, &(Input){kind, value});
}

typedef struct SpanSource
{
	UcSource base;
	const uint8_t *bytes;
} SpanSource;

static const uint8_t *
fetch(UcSource *source, size_t offset, size_t size)
{
	if (size == 0 || offset > source->size || size > source->size - offset)
		abort();
	return ((SpanSource *) source)->bytes + offset;
}

UcEntry
test_lookup(UcHost *host, UcSpan map, const UcKey *key)
{
	SpanSource source = {{.size = map.size, .fetch = fetch}, map.data};
	UcHeader header = uc_source_header(host, UC_KIND_MAP, &source.base);

	return uc_lookup(host, &source.base, &header, key);
}

UcBuffer
test_slice(UcHost *host, UcSpan map, const UcKey *low, const UcKey *high)
{
	SpanSource source = {{.size = map.size, .fetch = fetch}, map.data};
	UcHeader header = uc_source_header(host, UC_KIND_MAP, &source.base);

	return uc_slice(host, &source.base, &header, low, high);
}
