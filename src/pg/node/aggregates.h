/*
 * Which aggregates the node can compute, and what the catalog says of them.
 */
#ifndef UCMAP_AGGREGATES_H
#define UCMAP_AGGREGATES_H

#include "pg/host/compat.h"

#include "nodes/primnodes.h"

typedef enum AggregateKind
{
	AGGREGATE_COUNT,  /* ucsketch_count */
	AGGREGATE_SKETCH, /* ucsketch_agg */
	AGGREGATE_RIDER,  /* any other whose state is passed by value */
	AGGREGATE_UNSUPPORTED
} AggregateKind;

typedef struct AggregateInfo
{
	Oid transition;
	Oid combine;
	Oid final;
	bool final_extra;
	char *initial_state; /* or NULL */
} AggregateInfo;

AggregateInfo GetAggregateInfo(const Aggref *aggref);

AggregateKind ClassifyAggregate(const Aggref *aggref);

/* Fails unless the user may call the aggregate, and its owner the functions behind it. */
void CheckAggregateRights(const Aggref *aggref, bool combines);

#endif
