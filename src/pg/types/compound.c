/*
 * An id's parts are written one after another, each with its family as its kind.
 */
#include "pg/types/compound.h"

#include "access/tupmacs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"

#include "pg/types/encode_scalar.h"
#include "pg/types/id_writer.h"
#include "pg/types/jsonb_ids.h"
#include "pg/types/parts.h"

/* NOLINTBEGIN(misc-no-recursion): StartPart limits the depth */

static void WriteId(IdWriter *writer, Encoder *encoder, Datum value);

static void
WritePart(IdWriter *writer, Encoder *encoder, Datum value, bool isnull)
{
	size_t start = StartPart(writer, isnull ? UC_FAMILY_NONE : encoder->family);

	if (!isnull)
		WriteId(writer, encoder, value);
	EndPart(writer, start);
}

static void
WriteRow(IdWriter *writer, Encoder *encoder, Datum value)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	Parts *parts = GetRowParts(encoder, row);

	SplitRow(parts, row);
	for (int i = 0; i < parts->count; i++)
		if (!IsDropped(&parts->encoders[i]))
			WritePart(writer, &parts->encoders[i], parts->values[i], parts->nulls[i]);
}

static void
WriteArray(IdWriter *writer, Encoder *encoder, Datum value)
{
	ArrayType *array = DatumGetArrayTypeP(value);
	Encoder *element = GetPartEncoder(encoder, ARR_ELEMTYPE(array), encoder->collation);
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	MemoryContext per_element =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap element", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(per_element);
	bool isnull;

	WriteNumber(writer, ARR_NDIM(array), 1);
	for (int i = 0; i < ARR_NDIM(array); i++)
	{
		WriteNumber(writer, ARR_DIMS(array)[i], 4);
		WriteNumber(writer, ARR_LBOUND(array)[i], 4);
	}
	while (array_iterate(iterator, &value, &isnull))
	{
		WritePart(writer, element, value, isnull);
		MemoryContextReset(per_element);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_element);
}

/*
 * PostgreSQL can hash a range, but only as well as its bounds: that of a numeric ignores
 * the sign, and that of a bigint or a timestamp has only 32 bits' worth of values.
 */
static void
WriteRange(IdWriter *writer, Encoder *encoder, Datum value)
{
	TypeCacheEntry *type = lookup_type_cache(encoder->type, TYPECACHE_RANGE_INFO);
	Encoder *bound = GetPartEncoder(encoder, type->rngelemtype->type_id, type->rng_collation);
	RangeBound bounds[2];
	bool empty;

	range_deserialize(type, DatumGetRangeTypeP(value), &bounds[0], &bounds[1], &empty);
	for (int i = 0; i < 2 && !empty; i++)
	{
		WriteNumber(writer, bounds[i].inclusive, 1);
		WritePart(writer, bound, bounds[i].val, bounds[i].infinite);
	}
}

static void
WriteMultirange(IdWriter *writer, Encoder *encoder, Datum value)
{
	TypeCacheEntry *type = lookup_type_cache(encoder->type, TYPECACHE_MULTIRANGE_INFO)->rngtype;
	Encoder *range = GetPartEncoder(encoder, type->type_id, InvalidOid);
	RangeType **ranges;
	int32 count;

	multirange_deserialize(type, DatumGetMultirangeTypeP(value), &count, &ranges);
	for (int i = 0; i < count; i++)
		WritePart(writer, range, RangeTypePGetDatum(ranges[i]), false);
}

static void
WriteImage(IdWriter *writer, const Encoder *encoder, Datum value)
{
	const TypeCacheEntry *type = lookup_type_cache(encoder->type, 0);

	if (type->typbyval)
		WriteNumber(writer, value, type->typlen);
	else if (type->typlen > 0)
		WriteBytes(writer, uc_key_from_bytes((const uint8 *) DatumGetPointer(value), type->typlen));
	else
	{
		struct varlena *plain = PG_DETOAST_DATUM_PACKED(value);

		WriteBytes(writer,
				   uc_key_from_bytes((const uint8 *) VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain)));
	}
}

/*
 * Under a nondeterministic collation, strings are hashed as text. The hash of a name
 * ignores the collation, and in some releases the long hash of a char(n) keeps its padding.
 */
static void
WriteHash(IdWriter *writer, const Encoder *encoder, Datum value)
{
	TypeCacheEntry *type =
		lookup_type_cache(encoder->family == UC_FAMILY_TEXT ? TEXTOID : encoder->type,
						  TYPECACHE_HASH_PROC_FINFO | TYPECACHE_HASH_EXTENDED_PROC_FINFO);
	uint64 hash;

	if (encoder->type == NAMEOID)
		value = DirectFunctionCall1(name_text, value);
	else if (encoder->type == BPCHAROID)
		value = DirectFunctionCall1(rtrim1, value);

	if (OidIsValid(type->hash_extended_proc))
		hash = DatumGetUInt64(FunctionCall2Coll(&type->hash_extended_proc_finfo, encoder->collation,
												value, Int64GetDatum(0)));
	else if (OidIsValid(type->hash_proc))
		hash = DatumGetUInt32(FunctionCall1Coll(&type->hash_proc_finfo, encoder->collation, value));
	else
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not identify a hash function for type %s",
					   format_type_be(encoder->type)));
	WriteNumber(writer, hash, 8);
}

static void
WriteId(IdWriter *writer, Encoder *encoder, Datum value)
{
	switch (encoder->method)
	{
		case METHOD_SCALAR:
			WriteBytes(writer, EncodeScalar(encoder, value));
			break;
		case METHOD_ROW:
			WriteRow(writer, encoder, value);
			break;
		case METHOD_ARRAY:
			WriteArray(writer, encoder, value);
			break;
		case METHOD_JSONB:
			WriteJsonb(writer, value);
			break;
		case METHOD_RANGE:
			WriteRange(writer, encoder, value);
			break;
		case METHOD_MULTIRANGE:
			WriteMultirange(writer, encoder, value);
			break;
		case METHOD_IMAGE:
			WriteImage(writer, encoder, value);
			break;
		case METHOD_HASH:
			WriteHash(writer, encoder, value);
			break;
	}
}

/* NOLINTEND(misc-no-recursion) */

UcKey
EncodeCompoundId(Encoder *encoder, Datum value)
{
	IdWriter writer = StartId();

	WriteId(&writer, encoder, value);
	return uc_key_from_bytes(writer.bytes.data, writer.bytes.size);
}
