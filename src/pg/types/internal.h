/*
 * What the files of this folder share.
 */
#ifndef UCMAP_TYPES_INTERNAL_H
#define UCMAP_TYPES_INTERNAL_H

#include "pg/types/encode.h"

#include "access/htup_details.h"
#include "utils/typcache.h"

#include "pg/host/host.h"

/* resolve.c */

/* EncoderForType, or with "is_part" the same for a field, an element or a bound of such a value. */
Encoder ResolveType(Oid type, Oid collation, Role role, bool is_part, MemoryContext context);

/*
 * The encoders for the parts of a value: a row's fields, an array's elements or a range's bounds.
 *
 * They are resolved from the values themselves. Those of type record can differ in their columns
 * from one row to the next, and a composite type can be altered while PL/pgSQL keeps a call site.
 */
typedef struct PartEncoders
{
	MemoryContext context; /* of all this, and of the parts of its parts */
	Oid type;			   /* of the row, or of the elements or bounds */
	int32 typmod;
	int count; /* of encoders */

	/* For a row. A dropped column has an encoder of all zeros. */
	uint64 identifier; /* of a named type; it changes when the type is altered */
	TupleDesc desc;
	Datum *values;
	bool *nulls;

	/* For a row that is a key. */
	UcShape shape;
	PgHost host;
	UcBuffer key;
	bool only_integers;				   /* of types int and bigint, and none is dropped */
	uint16 offsets[UC_MAX_KEY_FIELDS]; /* if so, of their columns in a row without NULLs */

	Encoder encoders[FLEXIBLE_ARRAY_MEMBER];
} PartEncoders;

/* The slow path of GetRowParts. */
PartEncoders *ResolveRowParts(Encoder *encoder, Oid type, int32 typmod);

/*
 * Call this once for each row. Any detoasting or catalog look-up can invalidate a named type, and
 * the next call then frees the parts, with the key that lies in them, even for the same row.
 */
static inline PartEncoders *
GetRowParts(Encoder *encoder, HeapTupleHeader row)
{
	Oid type = HeapTupleHeaderGetTypeId(row);
	int32 typmod = HeapTupleHeaderGetTypMod(row);
	PartEncoders *parts = encoder->parts;

	if (likely(parts != NULL && parts->type == type && parts->typmod == typmod &&
			   (type == RECORDOID ||
				parts->identifier == assign_record_type_identifier(type, typmod))))
		return parts;
	return ResolveRowParts(encoder, type, typmod);
}

/* Puts the row's columns in "values" and "nulls". */
static inline void
SplitRow(PartEncoders *parts, HeapTupleHeader row)
{
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(row), .t_data = row};

	heap_deform_tuple(&tuple, parts->desc, parts->values, parts->nulls);
}

/* Whether a field's encoder stands for a dropped column. */
static inline bool
IsDropped(const Encoder *field)
{
	return field->family == UC_FAMILY_NONE;
}

/* The encoder for a value's parts if they are all of this type. */
Encoder *GetPartEncoder(Encoder *encoder, Oid type, Oid collation);

/* encode.c and compound.c. Memory comes from the current context. */

/* The bytes of a string in the database's encoding. */
UcKey EncodeString(const char *string, size_t length);

/* The bytes of a value of METHOD_SCALAR, however long. */
UcKey EncodeScalar(const Encoder *encoder, Datum value);

/* The bytes of an id of any other method. */
UcKey EncodeCompoundId(Encoder *encoder, Datum value);

/* textform.c */

/* The type that holds every member of a family. Rows and arrays have none. */
Oid NaturalType(UcFamily family);

/* A registered record type whose columns are all text, or have the shape's natural types. */
TupleDesc DescribeRow(const UcShape *shape, bool as_text);

/* These two convert values of the natural type. */
Datum ParseText(UcFamily family, const char *string);
char *FormatText(UcFamily family, Datum value);

#endif
