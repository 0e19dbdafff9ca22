/*
 * The engine's memory, errors and interrupts inside a backend.
 */
#include "pg/host/host.h"

#include <setjmp.h>
#include <sys/mman.h>
#include <unistd.h>

#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

/* A block this large has room for at least one huge page of the usual 2 MB. */
#define HUGE_BLOCK_BYTES ((size_t) 4 << 20)

int ucmap_memory_limit = DEFAULT_MEMORY_LIMIT;

void
ReportEngineError(UcKind kind, UcError error, const char *detail, int malformed_sqlstate,
				  struct Node *escontext)
{
	switch (error)
	{
		case UC_ERROR_MALFORMED:
			errsave(escontext, errcode(malformed_sqlstate),
					errmsg("invalid %s value", KindName(kind)), errdetail_internal("%s", detail));
			break;
		case UC_ERROR_VERSION:
			errsave(escontext, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("unknown %s format version", KindName(kind)),
					errdetail_internal("%s", detail),
					errhint("Install the release of ucmap that wrote the value, or a later one."));
			break;
		case UC_ERROR_VALUE_SIZE:
			errsave(
				escontext, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("ucmap value would be larger than %zu MB", UC_MAX_VALUE_BYTES >> 20),
				errdetail("A larger value could not be dumped and restored."),
				errhint(
					"Split the keys over several maps with GROUP BY ucmap_shard(key, shards)."));
			break;
		case UC_ERROR_STATE_SIZE:
			errsave(escontext, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("ucmap state is too large"), errdetail_internal("%s", detail),
					errhint("Split the keys by ucmap_shard(key, shards)."));
			break;
	}
}

/* The "poll" method of all hosts. */
static void
Poll(UcHost *host)
{
	CHECK_FOR_INTERRUPTS();
}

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

/* The "resize" method of a host without a limit. Allocations may be larger than 1 GB. */
static void *
Resize(UcHost *host, void *memory, size_t size)
{
	if (size == 0)
	{
		pfree(memory);
		return NULL;
	}
	memory =
		memory == NULL ? MemoryContextAllocHuge(host->context, size) : repalloc_huge(memory, size);
	AdviseHugePages(memory, size);
	return memory;
}

/*
 * Hash aggregation stops adding groups at its own limit, but the groups that it
 * has go on growing. So they are limited together as well as one by one.
 */
static bool
GroupsExceedLimit(const PgHost *host)
{
	Size allocated = MemoryContextMemAllocated(host->base.context, false);

	return host->aggregate && allocated > MemoryLimitBytes() &&
		   (allocated - MemoryLimitBytes()) / 2 > get_hash_memory_limit();
}

/* The "resize" method that enforces ucmap.memory_limit. Freeing memory never fails. */
static void *
ResizeWithinLimit(UcHost *base, void *memory, size_t size)
{
	const PgHost *host = (const PgHost *) base;

	if (size > 0 && (base->used > MemoryLimitBytes() || GroupsExceedLimit(host)))
		ereport(ERROR, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("%s state exceeds ucmap.memory_limit (%dkB)", KindName(host->kind),
					   ucmap_memory_limit),
				base->used <= MemoryLimitBytes()
					? errdetail("The states of all groups and aggregates that are being built "
								"count together.")
					: 0,
				errhint("Raise ucmap.memory_limit, or aggregate fewer keys at a time with WHERE "
						"ucmap_shard(key, shards) = n."));
	return Resize(base, memory, size);
}

/* Values were validated on their way in, so a bad one has been damaged since. */
static void
Fail(UcHost *host, UcError error, const char *detail)
{
	ReportEngineError(((PgHost *) host)->kind, error, detail, ERRCODE_DATA_CORRUPTED, NULL);
}

/* All states of an aggregate node are in one context, so they share one work_mem. */
static size_t
Spare(UcHost *host)
{
	Size allowed = Min((Size) work_mem * 1024, MemoryLimitBytes() / 8);

	return allowed - Min(MemoryContextMemAllocated(host->context, false), allowed);
}

PgHost
CallHost(UcKind kind)
{
	static const UcHostMethods methods = {ResizeWithinLimit, Fail, Poll, Spare};

	return (PgHost){
		.base = {.methods = &methods, .context = CurrentMemoryContext, .limit = MemoryLimitBytes()},
		.kind = kind};
}

PgHost
UnlimitedHost(MemoryContext context, UcKind kind)
{
	static const UcHostMethods methods = {Resize, Fail, Poll, NULL};

	return (PgHost){.base = {.methods = &methods, .context = context}, .kind = kind};
}

MemoryContext
RequireAggregate(FunctionCallInfo fcinfo)
{
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("function %s can only be called by an aggregate",
					   get_func_name(fcinfo->flinfo->fn_oid)));
	return context;
}

PgHost
AggregateHost(FunctionCallInfo fcinfo, UcKind kind)
{
	PgHost host = CallHost(kind);

	host.base.context = RequireAggregate(fcinfo);
	host.aggregate = true;
	return host;
}

/* A host that jumps back to RunWithSoftErrors where any other would raise an error. */
typedef struct SoftHost
{
	PgHost host;
	SoftError *error;
	jmp_buf stopped;
} SoftHost;

/* The "resize" method of a SoftHost. */
static void *
ResizeOrStop(UcHost *host, void *memory, size_t size)
{
	SoftHost *soft = (SoftHost *) host;

	if (size > 0 && host->used > uc_limit(host))
	{
		*soft->error = (SoftError){.over_memory_limit = true};
		longjmp(soft->stopped, 1);
	}
	return Resize(host, memory, size);
}

/* Its "fail" method. The detail is copied, since it may lie in a stack frame that is left. */
static void
Stop(UcHost *host, UcError error, const char *detail)
{
	SoftHost *soft = (SoftHost *) host;

	*soft->error = (SoftError){.error = error, .detail = detail != NULL ? pstrdup(detail) : NULL};
	longjmp(soft->stopped, 1);
}

bool
RunWithSoftErrors(PgHost host, EngineWork work, void *argument, SoftError *error)
{
	UcHostMethods methods = {ResizeOrStop, Stop, Poll, host.base.methods->spare};
	SoftHost soft = {.host = host, .error = error};

	soft.host.base.methods = &methods;

	/* After a longjmp the locals are undefined, so none is read. */
	if (setjmp(soft.stopped) != 0)
		return false;
	work(&soft.host.base, argument);
	return true;
}
