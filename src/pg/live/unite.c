/*
 * Fetching the maps, and merging them.
 */
#include "pg/live/unite.h"

#include "utils/memutils.h"

#include "core/map/merge.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

typedef struct Merge
{
	UcValueType value_type;
	UcSpan *maps;
	int count;
	size_t bytes; /* of those maps */
	Datum united;
} Merge;

static void
RunMerge(UcHost *host, void *argument)
{
	Merge *merge = argument;

	merge->united =
		ValueGetDatum(uc_merge(host, merge->value_type, merge->maps, merge->count, NULL));
}

static Outcome
TryMerge(Merge *merge)
{
	PgHost host = CallHost(UC_KIND_MAP);
	SoftError error;

	host.base.used = merge->bytes; /* the inputs count against the limit too */
	if (RunWithSoftErrors(host, RunMerge, merge, &error))
		return UNITED;
	if (error.over_memory_limit)
		return OVER_MEMORY_LIMIT;
	if (error.error != UC_ERROR_VALUE_SIZE)
		ReportEngineError(UC_KIND_MAP, error.error, error.detail, ERRCODE_DATA_CORRUPTED, NULL);
	return OVER_SIZE_LIMIT;
}

Outcome
TryUnite(Rows *rows, const Row *inputs, int count, NullableDatum *united)
{
	MemoryContext maps_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap log maps", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(maps_context);
	Merge merge = {.maps = palloc(count * sizeof(UcSpan))};
	Outcome outcome;

	for (int i = 0; i < count; i++)
	{
		if (inputs[i].size == 0)
			continue;
		merge.value_type = merge.count == 0
							   ? inputs[i].value_type
							   : UniteValueTypes(UC_KIND_MAP, merge.value_type,
												 inputs[i].value_type, MISMATCH_REFUSE);
		merge.maps[merge.count++] = FetchMap(rows, &inputs[i]);
		merge.bytes += inputs[i].size;
	}
	MemoryContextSwitchTo(caller);

	outcome = merge.count > 0 ? TryMerge(&merge) : UNITED;
	*united = (NullableDatum){.value = merge.united, .isnull = merge.count == 0};
	MemoryContextDelete(maps_context);
	return outcome;
}
