/*
 * Loading the library: its settings, its plan node, trackers, and the secret of its hash tables.
 */
#include "pg/host/compat.h"

#include "utils/guc.h"

#include "core/base/hash.h"
#include "pg/functions/functions.h"
#include "pg/host/host.h"
#include "pg/node/node.h"
#include "pg/tracker/tracker.h"

UCMAP_MODULE_MAGIC;

void
_PG_init(void)
{
	uint64 seed;

	if (!pg_strong_random(&seed, sizeof(seed)))
		ereport(ERROR, errcode(ERRCODE_INTERNAL_ERROR), errmsg("could not generate random seed"));
	uc_set_secret(seed);

	DefineCustomIntVariable("ucmap.memory_limit",
							"Sets the maximum memory for building one ucmap or ucsketch.",
							"A query that needs more fails. The setting never changes a result.",
							&ucmap_memory_limit, DEFAULT_MEMORY_LIMIT, MIN_MEMORY_LIMIT,
							MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"ucmap.enable_aggregate", "Enables the planner's use of ucmap's node for GROUP BY.",
		"The setting changes the speed and never the rows.", &ucmap_enable_aggregate, true,
		PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	InstallTrackers();
	MarkGUCPrefixReserved("ucmap");

	InstallPlanNode();
	InstallCountNotice();
}
