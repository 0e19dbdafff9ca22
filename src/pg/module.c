/*
 * Loading the library: its one setting, and the secret of its hash tables.
 */
#include "pg/host/compat.h"

#include "utils/guc.h"

#include "core/table/table.h"
#include "pg/host/host.h"

UCMAP_MODULE_MAGIC;

void
_PG_init(void)
{
	uint64 seed;

	if (!pg_strong_random(&seed, sizeof(seed)))
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate random seed"));
	uc_table_seed(seed);

	DefineCustomIntVariable("ucmap.memory_limit",
							"Sets the maximum memory for building one ucmap or ucsketch.",
							"A query that needs more fails. The setting never changes a result.",
							&ucmap_memory_limit, DEFAULT_MEMORY_LIMIT, MIN_MEMORY_LIMIT,
							MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, NULL, NULL, NULL);
	MarkGUCPrefixReserved("ucmap");
}
