/*
 * The functions by which the plan node knows the aggregates of sketches.
 */
#ifndef UCMAP_SKETCH_AGG_H
#define UCMAP_SKETCH_AGG_H

#include "pg/host/compat.h"

extern PGDLLEXPORT Datum ucsketch_agg_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_union_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_finalfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_count_finalfn(PG_FUNCTION_ARGS);

#endif
