/*
 * malloc, with a list of what is live, and longjmp for failures.
 */
#include "testhost.h"

#include <stdio.h>
#include <stdlib.h>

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

	host->peak = uc_max(host->peak, base->used);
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
count_poll(UcHost *base)
{
	((TestHost *) base)->polls++;
}

void
test_host_init(TestHost *host)
{
	static const UcHostMethods methods = {resize, fail, count_poll};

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
