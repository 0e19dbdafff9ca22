/*
 * From a map's keys back to SQL values of the type that the caller asked for.
 */
#ifndef UCMAP_DECODE_H
#define UCMAP_DECODE_H

#include "pg/host/compat.h"

#include "pg/types/encode.h"

typedef struct Decoder
{
	UcFamily family;
	Oid type;
	Oid base_type;
	int32 typmod;	/* that a domain puts on its base type */
	FmgrInfo input; /* of the base type, if that is reached through text */
	Oid input_param;
	Encoder encoder; /* for checking that a result is still the key */
	void *domain_cache;
	MemoryContext context;
} Decoder;

/* Fails unless the type is of the family, or a string type. It keeps the current context. */
void InitDecoder(Decoder *decoder, UcFamily family, Oid type);

/* Fails if the type cannot hold the key exactly. */
Datum DecodeKey(Decoder *decoder, const UcKey *key);

#endif
