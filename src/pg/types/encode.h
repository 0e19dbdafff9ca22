/*
 * From SQL values to the canonical bytes of their families (core/key/family.h).
 * Bytes that need memory get it in the current context.
 */
#ifndef UCMAP_ENCODE_H
#define UCMAP_ENCODE_H

#include "pg/host/compat.h"

#include "catalog/pg_type_d.h"
#include "nodes/nodes.h"
#include "utils/uuid.h"

#include "core/key/family.h"
#include "core/sketch/coupon.h"

/* How to encode the values of one argument. Resolve it once and keep it. */
typedef struct Encoder
{
	Oid type; /* a base type; ANYENUMOID for any enum and RECORDOID for any row */
	UcFamily family;
	MemoryContext context;	/* for "row" */
	struct RowEncoder *row; /* for the row type seen last */
} Encoder;

typedef enum Role
{
	ROLE_KEY,
	ROLE_ID,
	ROLE_FIELD /* of a row */
} Role;

/* Fails if the type is not supported in this role. */
Encoder EncoderForType(Oid type, Oid collation, Role role, MemoryContext context);

/* The same for an argument as the user wrote it, with every check that an aggregate makes. */
Encoder EncoderForExpr(Node *arg, Role role, MemoryContext context);

/* The same for an argument of a function, aggregate or window function. */
Encoder EncoderForArg(FunctionCallInfo fcinfo, int argno, Role role);

/* The same for the elements of an array of ids. It lasts for this call only. */
Encoder EncoderForElements(FunctionCallInfo fcinfo, int argno);

/* The encoders of a call, kept in fn_extra. An argno of -1 means there is none. */
typedef struct Encoders
{
	Encoder key;
	Encoder id;
} Encoders;

Encoders *MakeEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno);

static inline Encoders *
GetEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno)
{
	if (likely(fcinfo->flinfo->fn_extra != NULL))
		return fcinfo->flinfo->fn_extra;
	return MakeEncoders(fcinfo, key_argno, id_argno);
}

/* The bytes of anything but a row, however long. */
UcKey EncodeScalar(const Encoder *encoder, Datum value);

/* The same, but it fails if they are too long for a key. */
UcKey EncodeAnyKey(Encoder *encoder, Datum value);

/* Aggregates call these two for every row, so the commonest types are inline. */

static pg_attribute_always_inline UcKey
EncodeKey(Encoder *encoder, Datum value)
{
	if (encoder->type == INT4OID)
		return uc_key_from_signed(DatumGetInt32(value), 8);
	if (encoder->type == INT8OID)
		return uc_key_from_signed(DatumGetInt64(value), 8);
	if (encoder->type == UUIDOID)
		return uc_key_from_bytes((const uint8 *) DatumGetPointer(value), UUID_LEN);
	return EncodeAnyKey(encoder, value);
}

UcHash HashAnyId(Encoder *encoder, Datum value);

static pg_attribute_always_inline UcHash
HashId(Encoder *encoder, Datum value)
{
	UcKey id;

	if (encoder->type == INT8OID)
		id = uc_key_from_signed(DatumGetInt64(value), 8);
	else if (encoder->type == INT4OID)
		id = uc_key_from_signed(DatumGetInt32(value), 8);
	else
		return HashAnyId(encoder, value);
	return uc_hash_id(&id);
}

/*
 * For arguments that meet an existing value: text is read as that value's
 * family, and any other type must be of it. If the value is empty, *family is
 * set to the argument's.
 */
UcKey EncodeKeyAs(Encoder *encoder, Datum value, UcFamily *family);
UcHash HashIdAs(Encoder *encoder, Datum value, UcFamily *family);

#endif
