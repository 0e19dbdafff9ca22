/*
 * The encoders for the parts of a value: a row's fields, an array's elements or a range's bounds.
 *
 * They are resolved from the values themselves. Those of type record can differ in their columns
 * from one row to the next, and a composite type can be altered while PL/pgSQL keeps a call site.
 */
#ifndef UCMAP_PARTS_H
#define UCMAP_PARTS_H

#include "pg/host/compat.h"

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "utils/typcache.h"

#include "pg/host/host.h"
#include "pg/types/resolve.h"

typedef struct PartEncoders
{
	Oid type; /* of the row, or of the elements or bounds */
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

#endif
