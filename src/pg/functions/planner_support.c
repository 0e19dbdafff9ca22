/*
 * Planner support for the plain functions: how many rows a call returns, and what it costs.
 */
#include "pg/host/compat.h"

#include "catalog/pg_class.h"
#include "nodes/nodeFuncs.h"
#include "nodes/pathnodes.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "pg/values/datum.h"

/*
 * An argument of the call whose rows the planner asks for, if it does ask that, and the argument is
 * a constant and not NULL. Estimating any other would run its stable functions, which may take as
 * long as the query itself.
 */
static const Const *
KnownArg(const SupportRequestRows *request, int argno)
{
	Node *arg;

	if (!IsA(request, SupportRequestRows) || request->node == NULL || !IsA(request->node, FuncExpr))
		return NULL;
	arg = list_nth(((FuncExpr *) request->node)->args, argno);
	return IsA(arg, Const) && !((Const *) arg)->constisnull ? (const Const *) arg : NULL;
}

/* The keys of a constant map, from its header. */
static double
CountKeys(const Const *map)
{
	return DatumGetHeader(map->constvalue, UC_KIND_MAP).count;
}

/* The support function of ucmap_each and ucmap_sketches: a row for each key. */
SQL_FUNCTION(ucmap_rows_support);
Datum
ucmap_rows_support(PG_FUNCTION_ARGS)
{
	SupportRequestRows *request = (SupportRequestRows *) PG_GETARG_POINTER(0);
	const Const *map = KnownArg(request, 0);

	if (map == NULL)
		PG_RETURN_POINTER(NULL);
	request->rows = CountKeys(map);
	PG_RETURN_POINTER(request);
}

/* That of ucmap_top, which returns no more than n. */
SQL_FUNCTION(ucmap_top_support);
Datum
ucmap_top_support(PG_FUNCTION_ARGS)
{
	SupportRequestRows *request = (SupportRequestRows *) PG_GETARG_POINTER(0);
	const Const *map = KnownArg(request, 0);
	const Const *n = KnownArg(request, 1);

	if (n == NULL)
		return ucmap_rows_support(fcinfo);

	/* Every key takes at least two bytes. */
	request->rows = map != NULL ? CountKeys(map) : (double) UC_MAX_VALUE_BYTES / 2;
	request->rows = Max(Min(request->rows, (double) DatumGetInt64(n->constvalue)), 0);
	PG_RETURN_POINTER(request);
}

/* Maps that are worth comparing have most of their keys in common. */
SQL_FUNCTION(ucmap_compare_support);
Datum
ucmap_compare_support(PG_FUNCTION_ARGS)
{
	SupportRequestRows *request = (SupportRequestRows *) PG_GETARG_POINTER(0);
	const Const *a = KnownArg(request, 0);
	const Const *b = KnownArg(request, 1);

	if (a == NULL || b == NULL)
		PG_RETURN_POINTER(NULL);
	request->rows = Max(CountKeys(a), CountKeys(b));
	PG_RETURN_POINTER(request);
}

/*
 * Costs that keep whole maps out of sorted rows.
 *
 * Under ORDER BY with a LIMIT or a cursor, the planner puts off every column that costs more
 * than ten operators until after the sort, and sorts that column's inputs in its place: see
 * make_sort_input_target(). That is right for a map in a table, since a large one is only a
 * TOAST pointer. But a map that the query has computed would be copied whole into each row.
 *
 * So a call whose result is small is said to cost nothing if it is in such a column and
 * depends on a computed map. Everywhere else it has the cost that it was declared with.
 *
 * A computed sketch is left to the planner. It is small beside a map, and all that reads it
 * takes longer than copying it does.
 */

/* Volatile and set-returning columns are always put off, and take the costly ones with them. */
static bool
MayPutOffColumns(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return query->sortClause != NIL &&
		   (query->limitCount != NULL || root->tuple_fraction > 0 || query->hasTargetSRFs ||
			contain_volatile_functions((Node *) root->processed_tlist));
}

/* A walker. It skips whatever is computed before the sort in any case. */
static bool
FindCall(Node *node, void *call)
{
	if (node == NULL || IsA(node, Aggref) || IsA(node, WindowFunc) || IsA(node, PlaceHolderVar))
		return false;
	if (IsA(node, TargetEntry) && ((TargetEntry *) node)->ressortgroupref != 0)
		return false;
	return node == call || expression_tree_walker(node, FindCall, call);
}

/* A foreign table's values come whole, like computed ones. */
static bool
IsStored(PlannerInfo *root, Node *input)
{
	const RangeTblEntry *source;

	if (!IsA(input, Var))
		return false;
	source = planner_rt_fetch(((Var *) input)->varno, root);
	return source->rtekind == RTE_RELATION && source->relkind != RELKIND_FOREIGN_TABLE;
}

/* Whether a type is "map_type", or an array of it, or a domain over either. */
static bool
HoldsMaps(Oid type, Oid map_type)
{
	Oid element = get_base_element_type(type);

	return getBaseType(OidIsValid(element) ? element : type) == map_type;
}

/* Whether an input of the call is a map that does not come straight from a table. */
static bool
DependsOnComputedMap(const SupportRequestCost *request)
{
	Oid map_type = GetMapType(request->funcid);
	List *inputs = pull_var_clause(request->node, PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_WINDOWFUNCS |
													  PVC_INCLUDE_PLACEHOLDERS);

	foreach_ptr (Node, input, inputs)
		if (!IsStored(request->root, input) && HoldsMaps(exprType(input), map_type))
			return true;
	return false;
}

/* The support function that does so. Returning NULL leaves the declared cost in force. */
SQL_FUNCTION(ucvalue_cost_support);
Datum
ucvalue_cost_support(PG_FUNCTION_ARGS)
{
	SupportRequestCost *request = (SupportRequestCost *) PG_GETARG_POINTER(0);

	if (!IsA(request, SupportRequestCost) || request->root == NULL || request->node == NULL ||
		!MayPutOffColumns(request->root) ||
		!FindCall((Node *) request->root->processed_tlist, request->node) ||
		!DependsOnComputedMap(request))
		PG_RETURN_POINTER(NULL);
	request->startup = 0;
	request->per_tuple = 0;
	PG_RETURN_POINTER(request);
}
