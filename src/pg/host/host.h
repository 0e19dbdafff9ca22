/*
 * PostgreSQL as the engine's host: memory contexts, ereport and interrupts.
 */
#ifndef UCMAP_HOST_H
#define UCMAP_HOST_H

#include "pg/host/compat.h"

#include "utils/guc.h"

#include "core/format/header.h"

/* ucmap.memory_limit, in kilobytes. */
#define DEFAULT_MEMORY_LIMIT Min(4 * 1024 * 1024, MAX_KILOBYTES)
#define MIN_MEMORY_LIMIT 64
extern int ucmap_memory_limit;

typedef struct PgHost
{
	UcHost base;
	UcKind kind;	/* of the values it reads, for messages */
	bool aggregate; /* the states of other groups and aggregates share its memory context */
} PgHost;

/* A host for one function call, in the current memory context. */
PgHost CallHost(UcKind kind);

/* The memory context of an aggregate's states. Fails unless called by an aggregate. */
MemoryContext RequireAggregate(FunctionCallInfo fcinfo);

/* A host that ignores ucmap.memory_limit, for work that is bounded in another way. */
PgHost UnlimitedHost(MemoryContext context, UcKind kind);

/* A host for an aggregate's state. Fails unless called as an aggregate. */
PgHost AggregateHost(FunctionCallInfo fcinfo, UcKind kind);

/* Raises the error of SQL for one of the engine's, softly if "escontext" asks for that. */
void ReportEngineError(UcKind kind, UcError error, const char *detail, int malformed_sqlstate,
					   struct Node *escontext);

/* Why the engine stopped, when the caller wants to know that and not to get an ERROR. */
typedef struct SoftError
{
	bool over_memory_limit;

	/* If that is false, the reason that the engine gave. */
	UcError error;
	const char *detail;
} SoftError;

typedef void (*EngineWork)(UcHost *host, void *argument);

/*
 * Calls work(host, argument). If the engine fails or passes the memory limit, no error is raised:
 * this fills in "error" and returns false. PostgreSQL's own errors, such as a cancelled query, are
 * raised as usual.
 *
 * A failure leaves "work" by longjmp, so it must hold no resource but memory. What it has
 * allocated by then stays in the host's memory context.
 */
bool RunWithSoftErrors(PgHost host, EngineWork work, void *argument, SoftError *error);

/* The name of the SQL type, for messages. */
static inline const char *
KindName(UcKind kind)
{
	return kind == UC_KIND_MAP ? "ucmap" : "ucsketch";
}

static inline Size
MemoryLimitBytes(void)
{
	return (Size) ucmap_memory_limit * 1024;
}

#endif
