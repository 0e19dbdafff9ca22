/*
 * Between the engine's stored values and varlena datums.
 */
#ifndef UCMAP_DATUM_H
#define UCMAP_DATUM_H

#include "pg/host/compat.h"

#include "core/format/value.h"

StaticAssertDecl(UC_HEADROOM == VARHDRSZ, "a value's headroom is its varlena header");

/* The type ucmap, given one of our functions. ALTER EXTENSION can move them, but only together. */
Oid GetMapType(Oid function);

/* The engine's buffer becomes the datum, without a copy. */
static inline Datum
ValueGetDatum(UcBuffer value)
{
	SET_VARSIZE(value.data, value.size);
	return PointerGetDatum(value.data);
}

/* The whole value, fetched and decompressed into the current context if need be. */
static inline UcSpan
DatumGetValue(Datum datum)
{
	struct varlena *plain = PG_DETOAST_DATUM_PACKED(datum);

	return (UcSpan){(const uint8 *) VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain)};
}

/* The bytes of the value, however it is stored. */
size_t DatumGetValueSize(Datum datum);

/* Fetches no more of a toasted value than its header. */
UcHeader DatumGetHeader(Datum datum, UcKind kind);

/* A ucsketch, decoded into the current context. */
typedef struct Sketch
{
	UcValueType value_type;
	UcView view;
} Sketch;

Sketch ValueGetSketch(UcSpan value);

/* The same for a datum, which may be toasted. */
static inline Sketch
DatumGetSketch(Datum datum)
{
	return ValueGetSketch(DatumGetValue(datum));
}

Datum ViewGetDatum(UcFamily id_family, const UcView *view);

/* An empty value with the parameters, or with the default ones. */
Datum EmptyDatum(UcKind kind, UcParams params);
Datum DefaultEmptyDatum(UcKind kind);

/* An argument that is to count as empty if it is NULL. */
static inline Datum
GetArgOrEmpty(FunctionCallInfo fcinfo, int argno, UcKind kind)
{
	return PG_ARGISNULL(argno) ? DefaultEmptyDatum(kind) : PG_GETARG_DATUM(argno);
}

#endif
