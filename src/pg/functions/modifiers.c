/*
 * The functions that PostgreSQL calls to read, print and enforce a type modifier.
 */
#include "pg/host/compat.h"

#include "utils/array.h"

#include "pg/values/params.h"
#include "pg/values/typmod.h"

SQL_FUNCTION(ucvalue_typmod_in);
Datum
ucvalue_typmod_in(PG_FUNCTION_ARGS)
{
	int count;
	const int32 *bits = ArrayGetIntegerTypmods(PG_GETARG_ARRAYTYPE_P(0), &count);

	if (count < 1 || count > 2)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid type modifier"),
				errhint("Write (index_bits) or (index_bits, minhash_bits)."));
	PG_RETURN_INT32(ParamsGetTypmod(CheckValueParams(bits[0], count == 2 ? bits[1] : 0)));
}

SQL_FUNCTION(ucvalue_typmod_out);
Datum
ucvalue_typmod_out(PG_FUNCTION_ARGS)
{
	UcParams params;

	if (PG_GETARG_INT32(0) < 0)
		PG_RETURN_CSTRING(pstrdup(""));
	params = TypmodGetParams(PG_GETARG_INT32(0));
	if (params.minhash_bits == 0)
		PG_RETURN_CSTRING(psprintf("(%d)", params.index_bits));
	PG_RETURN_CSTRING(psprintf("(%d,%d)", params.index_bits, params.minhash_bits));
}

SQL_FUNCTION(ucmap_apply_typmod);
Datum
ucmap_apply_typmod(PG_FUNCTION_ARGS)
{
	return ApplyTypmod(PG_GETARG_DATUM(0), UC_KIND_MAP, PG_GETARG_INT32(1), NULL);
}

SQL_FUNCTION(ucsketch_apply_typmod);
Datum
ucsketch_apply_typmod(PG_FUNCTION_ARGS)
{
	return ApplyTypmod(PG_GETARG_DATUM(0), UC_KIND_SKETCH, PG_GETARG_INT32(1), NULL);
}
