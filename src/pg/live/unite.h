/*
 * The union of some rows' maps, where reaching a limit is an outcome and not an error.
 * How large a union is cannot be known without making it.
 */
#ifndef UCMAP_LIVE_UNITE_H
#define UCMAP_LIVE_UNITE_H

#include "pg/live/rows.h"

typedef enum Outcome
{
	UNITED,
	OVER_SIZE_LIMIT,
	OVER_MEMORY_LIMIT
} Outcome;

/*
 * The rows must be locked. The union is NULL if all their maps are. It is made in the
 * current memory context, which the caller must reset whatever the outcome.
 */
Outcome TryUnite(Rows *rows, const Row *inputs, int count, NullableDatum *united);

#endif
