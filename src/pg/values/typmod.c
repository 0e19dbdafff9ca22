/*
 * Holding values to the parameters of their column.
 */
#include "pg/values/typmod.h"

#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

int32
ParamsGetTypmod(UcParams params)
{
	return params.minhash_bits << 8 | params.index_bits;
}

/* Anyone can call the cast's function with any number. */
UcParams
TypmodGetParams(int32 typmod)
{
	return CheckValueParams(typmod & 0xFF, typmod >> 8);
}

static int
HintFold(UcKind kind, UcParams value, UcParams column)
{
	UcParams common = uc_params_common(value, column);

	if (uc_params_equal(common, column))
		return errhint("Fold it, as in %s_fold(value, %d, %d).", KindName(kind), column.index_bits,
					   column.minhash_bits);
	return errhint("A value cannot gain bits. Build it with those of the type, or change the type "
				   "to %s(%d, %d) and fold its values with %s_fold(value, %d, %d).",
				   KindName(kind), common.index_bits, common.minhash_bits, KindName(kind),
				   common.index_bits, common.minhash_bits);
}

Datum
ApplyTypmod(Datum value, UcKind kind, int32 typmod, struct Node *escontext)
{
	UcHeader header;
	UcParams found;
	UcParams wanted;

	if (typmod < 0)
		return value;
	wanted = TypmodGetParams(typmod);
	header = DatumGetHeader(value, kind);
	found = header.value_type.params;
	if (uc_params_equal(found, wanted))
		return value;
	if (header.count == 0)
		return EmptyDatum(kind, wanted);

	errsave(escontext, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("value does not have the parameters of type %s(%d, %d)", KindName(kind),
				   wanted.index_bits, wanted.minhash_bits),
			errdetail("The value has index_bits %d and minhash_bits %d.", found.index_bits,
					  found.minhash_bits),
			HintFold(kind, found, wanted));
	return (Datum) 0;
}
