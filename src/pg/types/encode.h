/*
 * From SQL values to the canonical bytes of their families (core/key/family.h).
 * Bytes that need memory get it in the current context.
 *
 * First get an encoder for a type or an argument, and then pass it each value.
 */
#ifndef UCMAP_ENCODE_H
#define UCMAP_ENCODE_H

#include "pg/host/compat.h"

#include "catalog/pg_type_d.h"
#include "nodes/nodes.h"
#include "utils/uuid.h"

#include "core/format/header.h"
#include "core/sketch/coupon.h"

typedef enum Role
{
	ROLE_KEY,
	ROLE_ID,
	ROLE_COUNTED /* an id whose sketch is never stored, so its bytes need not be permanent */
} Role;

typedef enum Method
{
	METHOD_SCALAR,
	METHOD_ROW,
	METHOD_ARRAY,
	METHOD_JSONB,

	/* For ROLE_COUNTED only. */
	METHOD_RANGE,
	METHOD_MULTIRANGE,
	METHOD_IMAGE, /* the bytes as PostgreSQL holds them */
	METHOD_HASH	  /* the type's own hash function */
} Method;

/* How to encode the values of one argument. Resolve it once and keep it. */
typedef struct Encoder
{
	Oid type; /* a base type, or ANYENUMOID for any enum */
	UcFamily family;
	Method method;
	Role role;
	Oid collation;
	MemoryContext context;		/* for "parts" */
	struct PartEncoders *parts; /* of the value seen last, if it has any */
} Encoder;

/* Fails if the type is not supported in this role. */
Encoder EncoderForType(Oid type, Oid collation, Role role, MemoryContext context);

/* The same for an argument as the user wrote it, with every check that an aggregate makes. */
Encoder EncoderForExpr(Node *arg, Role role, MemoryContext context);

/*
 * The same for an argument of a function, aggregate or window function. ROLE_COUNTED
 * becomes ROLE_ID if an aggregate that returns its sketch may be using the same state.
 */
Encoder EncoderForArg(FunctionCallInfo fcinfo, int argno, Role role);

/* The same for the elements of an array of ids. It lasts for this call only. */
Encoder EncoderForElements(FunctionCallInfo fcinfo, int argno);

/* The encoders of a call, kept in fn_extra. An argno of -1 means there is none. */
typedef struct Encoders
{
	Encoder key;
	Encoder id;
} Encoders;

Encoders *MakeEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno, Role id_role);

/* For a function that keeps nothing else in fn_extra. */
static inline Encoders *
GetEncoders(FunctionCallInfo fcinfo, int key_argno, int id_argno)
{
	if (likely(fcinfo->flinfo->fn_extra != NULL))
		return fcinfo->flinfo->fn_extra;
	return MakeEncoders(fcinfo, key_argno, id_argno, ROLE_ID);
}

/* For the id of a transition function that ucsketch_count shares with ucsketch_agg. */
static inline Encoder *
GetCountedEncoder(FunctionCallInfo fcinfo)
{
	Encoders *encoders = fcinfo->flinfo->fn_extra;

	if (unlikely(encoders == NULL))
		encoders = MakeEncoders(fcinfo, -1, 1, ROLE_COUNTED);
	return &encoders->id;
}

/* The bytes of any key. Those of a row are valid until the encoder is used again. */
UcKey EncodeAnyKey(Encoder *encoder, Datum value);

/* The same, with the commonest types in line, since aggregates call it for every row. */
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

/* The shape of the key that the encoder has made last. It can differ from one row to the next. */
const UcShape *LastKeyShape(const Encoder *encoder);

/* The hash of an id's canonical bytes, from which its coupon is made. */
UcHash HashAnyId(Encoder *encoder, Datum value);

/* The same, with ints and bigints in line. */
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
 * family, and any other type must be of it. If the value is empty, it gets
 * the argument's family.
 */
UcKey EncodeKeyAs(Encoder *encoder, Datum value, UcValueType *value_type);
UcHash HashIdAs(Encoder *encoder, Datum value, UcFamily *family);

/* The shape of the keys of a named composite type. Fails if its fields cannot be those of a key. */
UcShape KeyShapeOfType(Encoder *encoder);

/* For advice on an extension's type, which has no fixed OID. A domain counts as its base type. */
bool TypeIsNamed(Oid type, const char *name);

#endif
