/*
 * Recognising aggregates by the code behind them, never by their names.
 */
#include "pg/node/aggregates.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type_d.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/functions/agg_functions.h"
#include "pg/node/numeric_sums.h"
#include "pg/node/sums.h"

static HeapTuple
GetFunctionTuple(Oid function)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for function %u", function);
	return tuple;
}

static Oid
GetFunctionOwner(Oid function)
{
	HeapTuple tuple = GetFunctionTuple(function);
	Oid owner = ((Form_pg_proc) GETSTRUCT(tuple))->proowner;

	ReleaseSysCache(tuple);
	return owner;
}

/* The symbol of a function that a loadable library provides, and otherwise NULL. */
static const char *
LibrarySymbol(Oid function)
{
	const char *symbol = NULL;
	HeapTuple tuple;
	bool isnull;

	if (!OidIsValid(function))
		return NULL;
	tuple = GetFunctionTuple(function);
	if (((Form_pg_proc) GETSTRUCT(tuple))->prolang == ClanguageId)
		symbol = TextDatumGetCString(SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_prosrc, &isnull));
	ReleaseSysCache(tuple);
	return symbol;
}

/* The symbol is compared first, so that no other library gets loaded. */
static bool
IsOurFunction(Oid function, const char *symbol, PGFunction address)
{
	const char *found = LibrarySymbol(function);
	FmgrInfo info;

	if (found == NULL || strcmp(found, symbol) != 0)
		return false;
	fmgr_info(function, &info);
	return info.fn_addr == address && !info.fn_strict;
}

#define IS_OURS(function, name) IsOurFunction(function, #name, name)

/* Whether index_bits and minhash_bits are the same for every row of the query. */
static bool
HasFixedParams(const Aggref *aggref)
{
	for (int i = 1; i < list_length(aggref->args); i++)
	{
		const Expr *arg = list_nth_node(TargetEntry, aggref->args, i)->expr;

		if (!IsA(arg, Const) && !(IsA(arg, Param) && ((Param *) arg)->paramkind == PARAM_EXTERN))
			return false;
	}
	return true;
}

/* PostgreSQL declares the size of each of its internal states that has one. */
static bool
Gathers(Form_pg_aggregate form)
{
	if (form->aggtranstype == INTERNALOID)
		return form->aggfnoid < FirstGenbkiObjectId && form->aggtransspace <= 0;
	return form->aggtransfn == F_ARRAY_APPEND || form->aggtransfn == F_ARRAY_CAT ||
		   form->aggtransfn == F_TEXTCAT;
}

/* Describes an aggregate as if it had a transition to itself. */
static Transition *
DescribeAggregate(Aggref *aggref, int number)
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
	*aggregate = (Aggregate){.aggref = aggref,
							 .number = number,
							 .final = form->aggfinalfn,
							 .final_extra = form->aggfinalextra};
	*transition = (Transition){.kind = IsSum(aggref)		  ? TRANSITION_SUM
									   : IsNumericSum(aggref) ? TRANSITION_NUMERIC_SUM
															  : TRANSITION_CALLED,
							   .aggregates = list_make1(aggregate),
							   .aggref = aggref,
							   .function = form->aggtransfn,
							   .combine = form->aggcombinefn,
							   .serialize = form->aggserialfn,
							   .deserialize = form->aggdeserialfn,
							   .initial_state = isnull ? NULL : TextDatumGetCString(initial)};
	transition->gathers = aggref->args != NIL && Gathers(form);
	ReleaseSysCache(tuple);

	transition->is_from_library = LibrarySymbol(transition->function) != NULL;
	if (!transition->is_from_library)
		return transition;

	transition->ignores_repeats = IS_OURS(transition->function, ucsketch_agg_transfn);
	if (transition->ignores_repeats || IS_OURS(transition->function, ucsketch_union_transfn))
		transition->makes = MAKES_SKETCH;
	else if (IS_OURS(transition->function, ucmap_agg_transfn))
		transition->makes = MAKES_MAP;
	if (transition->ignores_repeats && HasFixedParams(aggref))
	{
		aggregate->returns_sketch = IS_OURS(aggregate->final, ucsketch_finalfn);
		if (aggregate->returns_sketch || IS_OURS(aggregate->final, ucsketch_count_finalfn))
			transition->kind = TRANSITION_SKETCH;
	}
	return transition;
}

static int
CompareTransitions(const ListCell *a, const ListCell *b)
{
	return ((Transition *) lfirst(a))->aggref->aggtransno -
		   ((Transition *) lfirst(b))->aggref->aggtransno;
}

List *
DescribeAggregates(List *aggrefs)
{
	List *described = NIL;
	List *transitions = NIL;
	ListCell *cell;

	foreach (cell, aggrefs)
		described =
			lappend(described, DescribeAggregate(lfirst(cell), foreach_current_index(cell)));
	list_sort(described, CompareTransitions);

	foreach (cell, described)
	{
		Transition *next = lfirst(cell);
		Transition *shared = transitions != NIL ? llast(transitions) : NULL;

		if (shared == NULL || shared->aggref->aggtransno != next->aggref->aggtransno)
		{
			transitions = lappend(transitions, next);
			continue;
		}

		/* A user's final function needs the real state, even if a built-in one shares it. */
		shared->aggregates = list_concat(shared->aggregates, next->aggregates);
		if (next->kind != shared->kind)
			shared->kind = TRANSITION_CALLED;
	}
	return transitions;
}

void
CheckFunctionRights(Oid function, Oid role, bool is_aggregate)
{
	AclResult result;

	if (!OidIsValid(function))
		return;
	result = FunctionAclCheck(function, role);
	if (result != ACLCHECK_OK)
		aclcheck_error(result, is_aggregate ? OBJECT_AGGREGATE : OBJECT_FUNCTION,
					   get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

static void
CheckTransitionRights(const Transition *transition, bool combines)
{
	Oid owner = GetFunctionOwner(transition->aggref->aggfnoid);
	ListCell *cell;

	foreach (cell, transition->aggregates)
	{
		const Aggregate *aggregate = lfirst(cell);

		CheckFunctionRights(aggregate->aggref->aggfnoid, GetUserId(), true);
		CheckFunctionRights(aggregate->final, GetFunctionOwner(aggregate->aggref->aggfnoid), false);
	}
	CheckFunctionRights(transition->function, owner, false);
	if (!combines)
		return;
	CheckFunctionRights(transition->combine, owner, false);
	CheckFunctionRights(transition->serialize, owner, false);
	CheckFunctionRights(transition->deserialize, owner, false);
}

void
CheckAggregateRights(List *transitions, bool combines)
{
	ListCell *cell;

	foreach (cell, transitions)
		CheckTransitionRights(lfirst(cell), combines);
}
