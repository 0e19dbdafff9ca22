/*
 * What the catalog says of a query's aggregates, and how the node computes each.
 *
 * As in PostgreSQL's own node, aggregates that differ only in their final functions share
 * one *transition*: the same arguments, and the same state.
 */
#ifndef UCMAP_AGGREGATES_H
#define UCMAP_AGGREGATES_H

#include "pg/host/compat.h"

#include "nodes/primnodes.h"

typedef enum TransitionKind
{
	TRANSITION_SKETCH,		/* ucsketch_count and ucsketch_agg, which the grouper does itself */
	TRANSITION_SUM,			/* a rider that the node computes in line: see sums.h */
	TRANSITION_NUMERIC_SUM, /* likewise: see numeric_sums.h */
	TRANSITION_CALLED		/* any other rider, by calls of its own functions */
} TransitionKind;

typedef enum Makes
{
	MAKES_OTHER,
	MAKES_SKETCH, /* ucsketch_count, ucsketch_agg or ucsketch_union_agg */
	MAKES_MAP	  /* ucmap_agg */
} Makes;

typedef struct Aggregate
{
	Aggref *aggref;
	int number; /* in the list that it was described from */
	Oid final;	/* or InvalidOid */
	bool final_extra;
	bool returns_sketch; /* it has ucsketch_agg's final function */
} Aggregate;

/* An index into a row's values (inputs.h) that stands for none. */
#define NO_VALUE (-1)

typedef struct Transition
{
	TransitionKind kind;
	Makes makes;
	List *aggregates; /* of Aggregate */
	Aggref *aggref;	  /* that of the first */

	Oid function;
	Oid combine; /* this and the next two may be InvalidOid */
	Oid serialize;
	Oid deserialize;
	char *initial_state; /* or NULL */

	bool is_from_library; /* its function is in a loadable library, ours or another */
	bool gathers;		  /* its state is known to grow with every row, as that of array_agg does */
	bool ignores_repeats; /* DISTINCT changes nothing for it */

	/* InitInputs sets these: where a row has the result of FILTER, and each argument. */
	int filter;
	int *arguments;
} Transition;

/* Returns the Transitions of some distinct Aggrefs, in the order that PostgreSQL runs them. */
List *DescribeAggregates(List *aggrefs);

/* Fails unless the user may call the aggregates, and their owners the functions behind them. */
void CheckAggregateRights(List *transitions, bool combines);

/* Fails unless the role may call a function or an aggregate. */
void CheckFunctionRights(Oid function, Oid role, bool is_aggregate);

#endif
