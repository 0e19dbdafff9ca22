/*
 * Recognising aggregates by the code behind them, never by their names.
 */
#include "pg/node/states/aggregates.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/syscache.h"

#include "pg/functions/functions.h"
#include "pg/node/rows/keys.h"
#include "pg/node/states/riders.h"

/* Whether a function is this code of ours. The symbol comes first, so no other library loads. */
static bool
IsOurFunction(Oid function, const char *symbol, PGFunction address)
{
	char *library = NULL;
	char *found;
	FmgrInfo info;

	if (OidIsValid(function))
		fmgr_symbol(function, &library, &found);
	if (library == NULL || strcmp(found, symbol) != 0)
		return false;
	fmgr_info(function, &info);
	return info.fn_addr == address && !info.fn_strict;
}

#define IS_OURS(function, name) IsOurFunction(function, #name, name)

/* Whether index_bits and minhash_bits are the same for every row of the query. */
static bool
HasFixedParams(const Transition *transition)
{
	for (int i = 1; i < list_length(transition->aggref->args); i++)
	{
		const Expr *arg = GetArgument(transition, i);

		if (!IsA(arg, Const) && !(IsA(arg, Param) && ((Param *) arg)->paramkind == PARAM_EXTERN))
			return false;
	}
	return true;
}

/*
 * Whether an aggregate is PostgreSQL's own, with a state that can be saved and does not gather its
 * rows. PostgreSQL declares the size of each of its internal states that has one.
 */
static bool
IsSmallAndBuiltIn(Form_pg_aggregate form)
{
	return form->aggfnoid < FirstGenbkiObjectId && form->aggtransfn < FirstGenbkiObjectId &&
		   OidIsValid(form->aggcombinefn) &&
		   (form->aggtranstype != INTERNALOID ||
			(form->aggtransspace > 0 && OidIsValid(form->aggserialfn)));
}

/* Sets the kind of a transition whose function is in a library, if that is ours. */
static void
RecogniseOurs(Transition *transition, Aggregate *aggregate)
{
	const Aggref *aggref = transition->aggref;

	if (IS_OURS(transition->function, ucsketch_agg_transfn))
	{
		/* DISTINCT changes nothing for a sketch. */
		transition->makes = MAKES_SKETCH;
		aggregate->returns_sketch = IS_OURS(aggregate->final, ucsketch_finalfn);
		if (aggref->aggorder == NIL && HasFixedParams(transition) &&
			(aggregate->returns_sketch || IS_OURS(aggregate->final, ucsketch_count_finalfn)))
			transition->kind = TRANSITION_SKETCH;
	}
	else if (IS_OURS(transition->function, ucsketch_union_transfn))
	{
		transition->makes = MAKES_SKETCH;
		if (aggref->aggorder == NIL && aggref->aggdistinct == NIL &&
			IS_OURS(aggregate->final, ucsketch_finalfn) &&
			IS_OURS(transition->combine, ucsketch_combinefn) && OidIsValid(transition->serialize))
			transition->kind = TRANSITION_CALLED;
	}
	else if (IS_OURS(transition->function, ucmap_agg_transfn))
		transition->makes = MAKES_MAP;
}

/* Describes an aggregate as if it had a transition to itself. */
static Transition *
DescribeAggregate(Aggref *aggref)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggref->aggfnoid));
	Transition *transition = palloc(sizeof(Transition));
	Aggregate *aggregate = palloc(sizeof(Aggregate));
	Form_pg_aggregate form;
	Datum initial;
	bool isnull;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggref->aggfnoid);
	form = (Form_pg_aggregate) GETSTRUCT(tuple);
	initial = SysCacheGetAttr(AGGFNOID, tuple, Anum_pg_aggregate_agginitval, &isnull);
	*aggregate = (Aggregate){
		.aggref = aggref, .final = form->aggfinalfn, .final_extra = form->aggfinalextra};
	*transition = (Transition){.kind = TRANSITION_AGG_NODE,
							   .aggregates = list_make1(aggregate),
							   .aggref = aggref,
							   .function = form->aggtransfn,
							   .combine = form->aggcombinefn,
							   .serialize = form->aggserialfn,
							   .deserialize = form->aggdeserialfn,
							   .initial_state = isnull ? NULL : TextDatumGetCString(initial)};
	if (IsSmallAndBuiltIn(form) && aggref->aggorder == NIL && aggref->aggdistinct == NIL)
		transition->kind = IsSum(aggref)		  ? TRANSITION_SUM
						   : IsNumericSum(aggref) ? TRANSITION_NUMERIC_SUM
												  : TRANSITION_CALLED;
	ReleaseSysCache(tuple);

	if (aggref->aggkind == AGGKIND_NORMAL && transition->function >= FirstGenbkiObjectId)
		RecogniseOurs(transition, aggregate);
	return transition;
}

/* Orders transitions by their numbers, and the aggregates of one by theirs. */
static int
CompareTransitions(const ListCell *a, const ListCell *b)
{
	const Aggref *first = ((Transition *) lfirst(a))->aggref;
	const Aggref *second = ((Transition *) lfirst(b))->aggref;

	return first->aggtransno != second->aggtransno ? first->aggtransno - second->aggtransno
												   : first->aggno - second->aggno;
}

bool
NeedsAggNode(List *transitions)
{
	foreach_ptr (const Transition, transition, transitions)
		if (transition->kind == TRANSITION_AGG_NODE)
			return true;
	return false;
}

List *
DescribeAggregates(List *exprs)
{
	Bitmapset *seen = NULL;
	List *described = NIL;
	List *transitions = NIL;

	foreach_ptr (Aggref, aggref, exprs)
		if (IsA(aggref, Aggref) && !bms_is_member(aggref->aggno, seen))
		{
			seen = bms_add_member(seen, aggref->aggno);
			described = lappend(described, DescribeAggregate(aggref));
		}
	list_sort(described, CompareTransitions);

	foreach_ptr (Transition, next, described)
	{
		Transition *last = transitions != NIL ? llast(transitions) : NULL;

		if (last == NULL || last->aggref->aggtransno != next->aggref->aggtransno)
		{
			transitions = lappend(transitions, next);
			continue;
		}

		/* They share a transition. If they differ in kind, the more general way serves both. */
		last->aggregates = list_concat(last->aggregates, next->aggregates);
		if (next->kind != last->kind)
			last->kind = Max(Max(next->kind, last->kind), TRANSITION_CALLED);
	}

	if (NeedsAggNode(transitions))
		foreach_ptr (Transition, transition, transitions)
			if (transition->kind != TRANSITION_SKETCH)
				transition->kind = TRANSITION_AGG_NODE;
	return transitions;
}

/* Whether an argument needs a value in each row. The sums in line have no way to take constants. */
static bool
VariesByRow(const Transition *transition, int argument)
{
	if (transition->kind >= TRANSITION_CALLED)
		return !IsA(GetArgument(transition, argument), Const);
	return argument == 0;
}

void
PlaceArguments(List *transitions, Inputs *inputs)
{
	foreach_ptr (Transition, transition, transitions)
	{
		Aggref *aggref = transition->aggref;
		Use use = transition->kind == TRANSITION_SKETCH					  ? USE_AT_ONCE
				  : transition->kind == TRANSITION_SUM && IsCount(aggref) ? USE_CARRIED_NULL
																		  : USE_CARRIED;

		transition->filter =
			aggref->aggfilter != NULL ? AddFilterValue(inputs, aggref->aggfilter, use) : NO_VALUE;
		transition->arguments = palloc(list_length(aggref->args) * sizeof(int));
		for (int i = 0; i < list_length(aggref->args); i++)
			transition->arguments[i] =
				VariesByRow(transition, i)
					? AddArgumentValue(inputs, GetArgument(transition, i), transition->filter, use)
					: NO_VALUE;
	}
}

/* The checks of ExecInitAgg: each aggregate is checked, but a shared transition only once. */
void
CheckAggregateRights(List *transitions, bool combines)
{
	foreach_ptr (const Transition, transition, transitions)
	{
		if (transition->kind == TRANSITION_AGG_NODE)
			continue;
		foreach_ptr (const Aggregate, aggregate, transition->aggregates)
		{
			Oid owner = GetSysCacheOid1(PROCOID, Anum_pg_proc_proowner,
										ObjectIdGetDatum(aggregate->aggref->aggfnoid));

			CheckFunctionRights(aggregate->aggref->aggfnoid, GetUserId(), OBJECT_AGGREGATE);
			CheckFunctionRights(aggregate->final, owner, OBJECT_FUNCTION);
			if (foreach_current_index(aggregate) == 0)
				CheckFunctionRights(transition->function, owner, OBJECT_FUNCTION);
			if (!combines)
				continue;
			CheckFunctionRights(transition->combine, owner, OBJECT_FUNCTION);
			CheckFunctionRights(transition->serialize, owner, OBJECT_FUNCTION);
			CheckFunctionRights(transition->deserialize, owner, OBJECT_FUNCTION);
		}
	}
}
