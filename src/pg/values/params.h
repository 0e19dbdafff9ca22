/*
 * Checking parameters, and whether two values may be united.
 */
#ifndef UCMAP_PARAMS_H
#define UCMAP_PARAMS_H

#include "pg/host/compat.h"

#include "core/format/header.h"

/* What to do about two non-empty inputs with different parameters. */
typedef enum Mismatch
{
	MISMATCH_VARYING, /* fail: an aggregate's index_bits differ between its rows */
	MISMATCH_REFUSE,  /* fail, and suggest allow_fold */
	MISMATCH_FOLD
} Mismatch;

/*
 * Reads and checks the optional arguments index_bits and minhash_bits, starting at "argno". Unless
 * that is 0 they follow an id, so a bad one gets the hint of CheckParams.
 */
UcParams GetParamsArgs(FunctionCallInfo fcinfo, int argno);

/* Whether those arguments, if given, are these parameters. Cheap enough for every row. */
static inline bool
ParamsArgsAre(FunctionCallInfo fcinfo, int argno, UcParams params)
{
	if (argno >= PG_NARGS())
		return true;
	if (PG_ARGISNULL(argno) || PG_GETARG_INT32(argno) != params.index_bits)
		return false;
	return argno + 1 >= PG_NARGS() ||
		   (!PG_ARGISNULL(argno + 1) && PG_GETARG_INT32(argno + 1) == params.minhash_bits);
}

/* GetParamsArgs for folding a value, which keeps its minhash bits by default. */
UcParams GetFoldArgs(FunctionCallInfo fcinfo, const UcHeader *value);

/* Reads the optional allow_fold. */
Mismatch GetAllowFoldArg(FunctionCallInfo fcinfo, int argno);

int GetStdDevsArg(FunctionCallInfo fcinfo, int argno);

/* Fails unless they are valid. If they follow an id in a call, the hint is to write ROW(a, b). */
UcParams CheckParams(int32 index_bits, int32 minhash_bits, bool after_id);

void CheckNotNull(bool isnull, const char *name);

/* These two fail if an argument differs between the rows of an aggregate's group. */
void CheckSameParams(UcParams a, UcParams b);
void CheckSameMismatch(Mismatch a, Mismatch b);

/* "role" is "key" or "id". An empty value, which has no family, accepts any. */
void CheckFamily(const char *role, UcFamily expected, UcFamily found);

/* The name of a key family, or of a row key's as in "row(text, integer)". */
const char *KeyTypeName(UcFamily family, const UcShape *shape);

/* Fails unless two row keys have the same shape. */
void CheckShape(const UcShape *expected, const UcShape *found);

/* Whether it is that of a value without ids, which has no families and unites with any other. */
static inline bool
ValueTypeIsEmpty(UcValueType value_type)
{
	return value_type.id_family == UC_FAMILY_NONE;
}

/* The value type of the union of two values. */
UcValueType UniteValueTypes(UcKind kind, UcValueType a, UcValueType b, Mismatch mismatch);

#endif
