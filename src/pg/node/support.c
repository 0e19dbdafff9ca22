/*
 * Gets the library loaded in time to offer its plan node.
 */
#include "pg/host/compat.h"

/*
 * The planner support function of ucsketch_count's transition function. It has no
 * advice to give. But the planner calls it while costing the aggregate, which loads
 * the library and so installs its hook before any plan for the grouping is chosen.
 */
SQL_FUNCTION(ucsketch_agg_support);
Datum
ucsketch_agg_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}
