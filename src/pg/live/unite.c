/*
 * A merge under a host that comes back from the limits on size and memory.
 */
#include "pg/live/unite.h"

#include <setjmp.h>

#include "utils/memutils.h"

#include "core/map/merge.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* A jump skips only the engine's frames, and they hold nothing but memory. */
typedef struct TrialHost
{
	PgHost host;
	const UcHostMethods *usual;
	jmp_buf stopped;
} TrialHost;

static void *
ResizeOrStop(UcHost *host, void *memory, size_t size)
{
	TrialHost *trial = (TrialHost *) host;

	if (size > 0 && host->used > uc_limit(host))
		longjmp(trial->stopped, OVER_MEMORY_LIMIT);
	return trial->usual->resize(host, memory, size);
}

static void
FailOrStop(UcHost *host, UcError error, const char *detail)
{
	TrialHost *trial = (TrialHost *) host;

	if (error == UC_ERROR_VALUE_SIZE)
		longjmp(trial->stopped, OVER_SIZE_LIMIT);
	trial->usual->fail(host, error, detail);
}

static pg_noinline Outcome
TryMerge(UcValueType value_type, const UcSpan *maps, int count, size_t bytes, Datum *united)
{
	TrialHost trial = {.host = CallHost(UC_KIND_MAP)};
	UcHostMethods methods = *trial.host.base.methods;

	methods.resize = ResizeOrStop;
	methods.fail = FailOrStop;
	trial.usual = trial.host.base.methods;
	trial.host.base.methods = &methods;
	trial.host.base.used = bytes; /* the inputs count against the limit too */

	switch (setjmp(trial.stopped))
	{
		case OVER_SIZE_LIMIT:
			return OVER_SIZE_LIMIT;
		case OVER_MEMORY_LIMIT:
			return OVER_MEMORY_LIMIT;
		default:
			*united = ValueGetDatum(uc_merge(&trial.host.base, value_type, maps, count, NULL));
			return UNITED;
	}
}

Outcome
TryUnite(Rows *rows, const Row *inputs, int count, NullableDatum *united)
{
	MemoryContext maps_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log maps", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(maps_context);
	UcSpan *maps = palloc(count * sizeof(UcSpan));
	UcValueType value_type = {0};
	Outcome outcome = UNITED;
	size_t bytes = 0;
	int found = 0;

	for (int i = 0; i < count; i++)
	{
		if (inputs[i].size == 0)
			continue;
		value_type = found == 0 ? inputs[i].value_type
								: UniteValueTypes(UC_KIND_MAP, value_type, inputs[i].value_type,
												  MISMATCH_REFUSE);
		maps[found++] = FetchMap(rows, &inputs[i]);
		bytes += inputs[i].size;
	}
	MemoryContextSwitchTo(caller);

	*united = (NullableDatum){.isnull = found == 0};
	if (found > 0)
		outcome = TryMerge(value_type, maps, found, bytes, &united->value);
	MemoryContextDelete(maps_context);
	return outcome;
}
