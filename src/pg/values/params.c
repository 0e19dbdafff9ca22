/*
 * The checks on parameters and families, and their messages.
 */
#include "pg/values/params.h"

#include "lib/stringinfo.h"

#include "core/sketch/estimate.h"
#include "pg/host/host.h"

/* For an argument that must not be NULL, in a function that cannot be strict. */
void
CheckNotNull(bool isnull, const char *name)
{
	if (isnull)
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("%s must not be null", name));
}

/* MySQL and Spark have count(DISTINCT a, b), which people carry over as ucsketch_count(a, b). */
static int
HintRow(void)
{
	return errhint("The argument after the id is index_bits. To use several columns as one id or "
				   "key, write ROW(a, b).");
}

UcParams
CheckParams(int32 index_bits, int32 minhash_bits, bool after_id)
{
	if (!uc_params_are_valid(index_bits, 0))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("index_bits must be between %d and %d, not %d", UC_MIN_INDEX_BITS,
					   UC_MAX_INDEX_BITS, index_bits),
				after_id ? HintRow() : 0);
	if (!uc_params_are_valid(UC_MIN_INDEX_BITS, minhash_bits))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("minhash_bits must be 0 or between %d and %d, not %d", UC_MIN_MINHASH_BITS,
					   UC_MAX_MINHASH_BITS, minhash_bits));
	if (!uc_params_are_valid(index_bits, minhash_bits))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("index_bits and minhash_bits must add up to at most %d, not %d",
					   UC_MAX_TOTAL_BITS, index_bits + minhash_bits));
	return uc_params(index_bits, minhash_bits);
}

/* An argument that only some overloads of a function have. It must not be NULL if it is there. */
static int32
GetOptionalInt(FunctionCallInfo fcinfo, int argno, const char *name, int32 otherwise)
{
	if (argno >= PG_NARGS())
		return otherwise;
	CheckNotNull(PG_ARGISNULL(argno), name);
	return PG_GETARG_INT32(argno);
}

UcParams
GetParamsArgs(FunctionCallInfo fcinfo, int argno)
{
	int32 index_bits = GetOptionalInt(fcinfo, argno, "index_bits", UC_DEFAULT_INDEX_BITS);

	return CheckParams(index_bits, GetOptionalInt(fcinfo, argno + 1, "minhash_bits", 0), argno > 0);
}

UcParams
GetFoldArgs(FunctionCallInfo fcinfo, const UcHeader *value)
{
	UcParams from = value->value_type.params;
	int32 index_bits = GetOptionalInt(fcinfo, 1, "index_bits", from.index_bits);
	UcParams to = CheckParams(index_bits,
							  GetOptionalInt(fcinfo, 2, "minhash_bits", from.minhash_bits), false);

	/* An empty value has lost nothing, so it can take any parameters. */
	if (value->count > 0 && !uc_params_equal(uc_params_common(from, to), to))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cannot fold a %s to more bits", KindName(value->kind)),
				errdetail("The value has index_bits %d and minhash_bits %d.", from.index_bits,
						  from.minhash_bits),
				errhint("Ask for at most those, or aggregate the rows again with more bits."));
	return to;
}

Mismatch
GetAllowFoldArg(FunctionCallInfo fcinfo, int argno)
{
	if (argno >= PG_NARGS())
		return MISMATCH_REFUSE;
	CheckNotNull(PG_ARGISNULL(argno), "allow_fold");
	return PG_GETARG_BOOL(argno) ? MISMATCH_FOLD : MISMATCH_REFUSE;
}

/* Reads and checks the optional std_devs of a confidence bound. */
int
GetStdDevsArg(FunctionCallInfo fcinfo, int argno)
{
	int32 std_devs = GetOptionalInt(fcinfo, argno, "std_devs", UC_DEFAULT_STD_DEVS);

	if (std_devs < 1 || std_devs > UC_MAX_STD_DEVS)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("std_devs must be 1, 2 or 3, not %d", std_devs));
	return std_devs;
}

/* The errdetail of an error about parameters that do not agree. */
static int
DetailTwoParams(UcParams a, UcParams b)
{
	return errdetail("One has index_bits %d and minhash_bits %d, another %d and %d.", a.index_bits,
					 a.minhash_bits, b.index_bits, b.minhash_bits);
}

void
CheckSameParams(UcParams a, UcParams b)
{
	if (!uc_params_equal(a, b))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("index_bits and minhash_bits must be the same for all rows of a group"),
				DetailTwoParams(a, b), a.index_bits != b.index_bits ? HintRow() : 0);
}

void
CheckSameMismatch(Mismatch a, Mismatch b)
{
	if (a != b)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("allow_fold must be the same for all rows of a group"));
}

void
CheckFamily(const char *role, UcFamily expected, UcFamily found)
{
	if (expected != UC_FAMILY_NONE && expected != found)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot mix %s %ss with %s %ss", uc_family_name(expected), role,
					   uc_family_name(found), role),
				errhint("Cast the %ss to one type wherever values are built or read.", role));
}

const char *
KeyTypeName(UcFamily family, const UcShape *shape)
{
	StringInfoData name;

	if (family != UC_FAMILY_ROW)
		return uc_family_name(family);
	initStringInfo(&name);
	for (int i = 0; i < shape->count; i++)
		appendStringInfo(&name, "%s%s", i == 0 ? "row(" : ", ", uc_family_name(shape->families[i]));
	appendStringInfoChar(&name, ')');
	return name.data;
}

void
CheckShape(const UcShape *expected, const UcShape *found)
{
	if (!uc_shapes_equal(expected, found))
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot mix %s keys with %s keys", KeyTypeName(UC_FAMILY_ROW, expected),
					   KeyTypeName(UC_FAMILY_ROW, found)),
				errhint("Give the rows the same fields, cast to the same types, wherever values "
						"are built or read."));
}

UcValueType
UniteValueTypes(UcKind kind, UcValueType a, UcValueType b, Mismatch mismatch)
{
	if (ValueTypeIsEmpty(a) != ValueTypeIsEmpty(b))
		return ValueTypeIsEmpty(a) ? b : a;

	CheckFamily("key", a.key_family, b.key_family);
	CheckShape(&a.key_shape, &b.key_shape);
	CheckFamily("id", a.id_family, b.id_family);
	if (uc_params_equal(a.params, b.params))
		return a;

	if (mismatch == MISMATCH_VARYING && !ValueTypeIsEmpty(a))
		CheckSameParams(a.params, b.params);
	if (mismatch == MISMATCH_REFUSE && !ValueTypeIsEmpty(a))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cannot unite %s values with different parameters", KindName(kind)),
				DetailTwoParams(a.params, b.params),
				errhint("Pass true as allow_fold, the last argument of the union function or "
						"aggregate, to get the smaller of each."));
	a.params = uc_params_common(a.params, b.params);
	return a;
}
