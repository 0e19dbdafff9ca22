/*
 * What other folders need of the SQL functions.
 */
#ifndef UCMAP_FUNCTIONS_H
#define UCMAP_FUNCTIONS_H

#include "pg/host/compat.h"

/* Has ucsketch_count raise a notice if its ids are sketches. Call it when the library is loaded. */
void InstallCountNotice(void);

/* The functions by which the plan node knows our aggregates. */
extern PGDLLEXPORT Datum ucmap_agg_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_agg_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_union_transfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_combinefn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_finalfn(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum ucsketch_count_finalfn(PG_FUNCTION_ARGS);

#endif
