/*
 * The functions by which the plan node knows our aggregates.
 */
#ifndef UCMAP_AGG_FUNCTIONS_H
#define UCMAP_AGG_FUNCTIONS_H

#include "pg/host/compat.h"

extern PGDLLEXPORT Datum ucmap_agg_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_agg_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_union_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_combinefn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_finalfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_count_finalfn(PG_FUNCTION_ARGS);

#endif
