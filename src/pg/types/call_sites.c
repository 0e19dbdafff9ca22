/*
 * The encoders for the arguments of a call, from the expressions that the user wrote.
 */
#include "pg/types/encode.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "nodes/execnodes.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/host/host.h"

/* The expression behind an argument. For an aggregate it is a placeholder of the right type. */
static Node *
ArgExpression(FunctionCallInfo fcinfo, int argno)
{
	Node *call = fcinfo->flinfo->fn_expr;

	if (call != NULL && IsA(call, FuncExpr))
		return list_nth(((FuncExpr *) call)->args, argno);
	if (call != NULL && IsA(call, OpExpr))
		return list_nth(((OpExpr *) call)->args, argno);
	if (call != NULL && IsA(call, WindowFunc))
		return list_nth(((WindowFunc *) call)->args, argno);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("could not determine input data type"));
}

/* A window calls the moving-aggregate function if its frame's start moves. */
static bool
HasTransitionFunction(Oid aggregate, Oid function)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));
	Form_pg_aggregate form;
	bool found;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate);
	form = (Form_pg_aggregate) GETSTRUCT(tuple);
	found = form->aggtransfn == function || form->aggmtransfn == function;
	ReleaseSysCache(tuple);
	return found;
}

/*
 * Lists a transition function's argument as the user wrote it, in each aggregate of the query that
 * may be the caller, and lists those aggregates. Aggregates with the same arguments and transition
 * function share one state. A window does not tell which is calling, so it could be any like it.
 */
static List *
ListWrittenArgs(FunctionCallInfo fcinfo, int argno, List **aggregates)
{
	const Aggref *caller = AggGetAggref(fcinfo);
	List *args = NIL;

	if (caller != NULL)
	{
		foreach_ptr (Aggref, call, castNode(AggState, fcinfo->context)->aggs)
		{
			if (call->aggtransno != caller->aggtransno)
				continue;
			args = lappend(args, list_nth_node(TargetEntry, call->args, argno - 1)->expr);
			*aggregates = lappend_oid(*aggregates, call->aggfnoid);
		}
		return args;
	}

	RequireAggregate(fcinfo);
	foreach_ptr (WindowFuncExprState, state, castNode(WindowAggState, fcinfo->context)->funcs)
	{
		const WindowFunc *call = state->wfunc;

		if (!call->winagg || !HasTransitionFunction(call->winfnoid, fcinfo->flinfo->fn_oid) ||
			call->inputcollid != PG_GET_COLLATION() ||
			exprType(list_nth(call->args, argno - 1)) != exprType(ArgExpression(fcinfo, argno)))
			continue;
		args = lappend(args, list_nth(call->args, argno - 1));
		*aggregates = lappend_oid(*aggregates, call->winfnoid);
	}
	return args;
}

/*
 * Only the type and the collation are looked at, because the planner preserves nothing
 * else: it folds casts into constants, and merges implicit casts with explicit ones.
 */
Encoder
EncoderForExpr(Node *arg, Role role, MemoryContext context)
{
	Oid collation = exprCollation(arg);
	Encoder encoder = EncoderForType(exprType(arg), collation, role, context);

	if (type_is_collatable(encoder.type) && !OidIsValid(collation))
		ereport(ERROR, errcode(ERRCODE_INDETERMINATE_COLLATION),
				errmsg("could not determine which collation to use for counting"),
				errhint("Use the COLLATE clause to set the collation explicitly."));
	return encoder;
}

Encoder
EncoderForArg(FunctionCallInfo fcinfo, int argno, Role role)
{
	Node *arg = ArgExpression(fcinfo, argno);
	List *aggregates = NIL;
	List *written;

	/* Only our transition functions take a state of type internal, before the arguments. */
	if (exprType(ArgExpression(fcinfo, 0)) != INTERNALOID)
		return EncoderForExpr(arg, role, fcinfo->flinfo->fn_mcxt);

	/* Of our aggregates, only those that count return a bigint. */
	written = ListWrittenArgs(fcinfo, argno, &aggregates);
	foreach_oid (aggregate, aggregates)
		if (role == ROLE_COUNTED && get_func_rettype(aggregate) != INT8OID)
			role = ROLE_ID;

	/* The call is told only one collation, although the key and the id may have different ones. */
	foreach_ptr (Node, expression, written)
		EncoderForExpr(expression, role, NULL);

	/* Only a counted id uses its collation, and then no other argument has one. */
	return EncoderForType(exprType(arg), role == ROLE_COUNTED ? PG_GET_COLLATION() : InvalidOid,
						  role, fcinfo->flinfo->fn_mcxt);
}

Encoder
EncoderForElements(FunctionCallInfo fcinfo, int argno)
{
	Node *arg = ArgExpression(fcinfo, argno);
	Oid element = get_base_element_type(exprType(arg));

	/* The statistics catalogs have columns that are declared as anyarray. */
	return EncoderForType(OidIsValid(element) ? element : exprType(arg), exprCollation(arg),
						  ROLE_ID, CurrentMemoryContext);
}

/* The slow path of GetEncoders, for the first call. */
Encoders *
MakeEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno, Role id_role)
{
	Encoders *encoders = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(Encoders));

	if (key_argno >= 0)
		encoders->key = EncoderForArg(fcinfo, key_argno, ROLE_KEY);
	if (id_argno >= 0)
		encoders->id = EncoderForArg(fcinfo, id_argno, id_role);
	fcinfo->flinfo->fn_extra = encoders;
	return encoders;
}
