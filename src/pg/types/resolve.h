/*
 * Choosing how the values of a type are encoded.
 */
#ifndef UCMAP_RESOLVE_H
#define UCMAP_RESOLVE_H

#include "pg/host/compat.h"

#include "core/key/family.h"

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

/* The same for a field, an element or a bound of a value in this role. */
Encoder EncoderForPart(Oid type, Oid collation, Role role, MemoryContext context);

/* For advice on an extension's type, which has no fixed OID. A domain counts as its base type. */
bool TypeIsNamed(Oid type, const char *name);

#endif
