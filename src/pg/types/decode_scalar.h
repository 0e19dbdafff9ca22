/*
 * From the canonical bytes of a scalar key, or of a row key's field, back to an SQL value.
 */
#ifndef UCMAP_DECODE_SCALAR_H
#define UCMAP_DECODE_SCALAR_H

#include "pg/host/compat.h"

#include "core/key/key.h"
#include "pg/types/resolve.h"

typedef struct ScalarDecoder
{
	UcFamily family;
	Oid type;
	Oid base_type;
	int32 typmod;	/* of the base type, from a domain or a column */
	FmgrInfo input; /* of the base type, if that is reached through text */
	Oid input_param;
	Encoder encoder; /* for checking that a result is still the key */
	void *domain_cache;
	MemoryContext context;
} ScalarDecoder;

/* Fails unless the type is of the family, or a string type. It keeps the current context. */
void InitScalarDecoder(ScalarDecoder *decoder, UcFamily family, Oid type, int32 typmod);

/* The key must be valid. Fails if the type cannot hold the key exactly. */
Datum DecodeScalar(ScalarDecoder *decoder, const UcKey *key);

/* Fails if the type is a domain that does not allow the value. DecodeScalar checks its own. */
void CheckDomain(ScalarDecoder *decoder, Datum value, bool isnull);

#endif
