/*
 * Which family an argument belongs to, and the errors when it has none.
 */
#include "pg/types/encode.h"

#include "access/htup_details.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/execnodes.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/host/host.h"

static UcFamily
FamilyOfType(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return UC_FAMILY_INTEGER;
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
		case NAMEOID:
		case UNKNOWNOID:
		case ANYENUMOID:
			return UC_FAMILY_TEXT;
		case INETOID:
		case CIDROID:
			return UC_FAMILY_INET;
		case FLOAT4OID:
		case FLOAT8OID:
			return UC_FAMILY_FLOAT;
		case UUIDOID:
			return UC_FAMILY_UUID;
		case BYTEAOID:
			return UC_FAMILY_BYTEA;
		case BOOLOID:
			return UC_FAMILY_BOOLEAN;
		case NUMERICOID:
			return UC_FAMILY_NUMERIC;
		case DATEOID:
			return UC_FAMILY_DATE;
		case TIMESTAMPOID:
			return UC_FAMILY_TIMESTAMP;
		case TIMESTAMPTZOID:
			return UC_FAMILY_TIMESTAMPTZ;
		case MACADDROID:
			return UC_FAMILY_MACADDR;
		case MACADDR8OID:
			return UC_FAMILY_MACADDR8;
		case RECORDOID:
			return UC_FAMILY_ROW;
		default:
			return UC_FAMILY_NONE;
	}
}

/* It comes from an extension, so it has no fixed OID. */
static bool
IsCitext(Oid type)
{
	HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(type));
	bool citext;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", type);
	citext = namestrcmp(&((Form_pg_type) GETSTRUCT(tuple))->typname, "citext") == 0;
	ReleaseSysCache(tuple);
	return citext;
}

/* Gives an expression that counts as count(DISTINCT) does, or says how it differs. */
static int
HintCast(Oid type, const char *name)
{
	/* citext folds case by the database's collation, whatever the column's is. */
	if (IsCitext(type))
		return errhint("Fold its case, as in lower(%s::text COLLATE \"default\").", name);

	/* Unless both are justified, 1 year and the equal 360 days have different epochs. */
	if (type == INTERVALOID)
		return errhint("Convert it to a number, as in extract(epoch FROM justify_interval(%s)).",
					   name);
	return errhint("Cast it, as in %s::text, to count values by how they print. Equal values can "
				   "print differently, as do 1 and 1.0, or one timestamptz under two settings of "
				   "TimeZone.",
				   name);
}

Encoder
EncoderForType(Oid type, Oid collation, Role role, MemoryContext context)
{
	static const char *const names[] = {
		[ROLE_KEY] = "key", [ROLE_ID] = "id", [ROLE_FIELD] = "field"};
	Encoder encoder = {.type = getBaseType(type), .context = context};

	if (type_is_enum(encoder.type))
		encoder.type = ANYENUMOID;
	else if (role == ROLE_ID && type_is_rowtype(encoder.type))
		encoder.type = RECORDOID;
	encoder.family = FamilyOfType(encoder.type);

	if (encoder.family == UC_FAMILY_NONE || (encoder.family == UC_FAMILY_ROW && role != ROLE_ID))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("type %s is not supported as %s", format_type_be(type),
					   role == ROLE_KEY	 ? "a key"
					   : role == ROLE_ID ? "an id"
										 : "a field of an id"),
				HintCast(encoder.type, names[role]));

	/* Such a collation calls different bytes equal, and they would count twice. */
	if (type_is_collatable(encoder.type) && OidIsValid(collation) &&
		!get_collation_isdeterministic(collation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("text under nondeterministic collation \"%s\" is not supported",
					   get_collation_name(collation)),
				errhint("Write %s COLLATE \"C\" to count every spelling, or lower(%s) COLLATE "
						"\"C\" to ignore case. Other differences that the collation ignores, such "
						"as accents, still count.",
						names[role], names[role]));
	return encoder;
}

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

static Oid
TransitionFunction(Oid aggregate)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(aggregate));
	Oid function;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", aggregate);
	function = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggtransfn;
	ReleaseSysCache(tuple);
	return function;
}

/*
 * An argument as the user wrote it. A placeholder will not do for checking
 * collations: it has that of the whole call, one for the key and the id together.
 * Under OVER there is no telling which call this is, so all that share the
 * transition function are returned; each has to pass the same checks anyway.
 */
static List *
WrittenArgs(FunctionCallInfo fcinfo, int argno)
{
	Aggref *aggref = AggGetAggref(fcinfo);
	List *args = NIL;
	ListCell *cell;

	/* Only our transition functions take a state of type internal, before the arguments. */
	if (exprType(ArgExpression(fcinfo, 0)) != INTERNALOID)
		return list_make1(ArgExpression(fcinfo, argno));
	if (aggref != NULL)
		return list_make1(list_nth_node(TargetEntry, aggref->args, argno - 1)->expr);

	RequireAggregate(fcinfo);
	foreach (cell, castNode(WindowAggState, fcinfo->context)->funcs)
	{
		WindowFunc *call = ((WindowFuncExprState *) lfirst(cell))->wfunc;

		if (call->winagg && TransitionFunction(call->winfnoid) == fcinfo->flinfo->fn_oid)
			args = lappend(args, list_nth(call->args, argno - 1));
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
	List *written = WrittenArgs(fcinfo, argno);
	ListCell *cell;

	foreach (cell, written)
		EncoderForExpr(lfirst(cell), role, NULL);
	return EncoderForType(exprType(ArgExpression(fcinfo, argno)), InvalidOid, role,
						  fcinfo->flinfo->fn_mcxt);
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

Encoders *
MakeEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno)
{
	Encoders *encoders = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(Encoders));

	if (key_argno >= 0)
		encoders->key = EncoderForArg(fcinfo, key_argno, ROLE_KEY);
	if (id_argno >= 0)
		encoders->id = EncoderForArg(fcinfo, id_argno, ROLE_ID);
	fcinfo->flinfo->fn_extra = encoders;
	return encoders;
}
