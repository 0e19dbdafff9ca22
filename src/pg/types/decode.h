/*
 * From a map's keys back to SQL values of the type that the caller asked for.
 */
#ifndef UCMAP_DECODE_H
#define UCMAP_DECODE_H

#include "pg/host/compat.h"

#include "core/key/family.h"

typedef struct Decoder
{
	UcFamily family;
	Oid type;
	Oid base_type;
	FmgrInfo input; /* for types that are reached through text */
	Oid input_param;
} Decoder;

/* Fails unless the type is of the family, or a string type. */
void InitDecoder(Decoder *decoder, UcFamily family, Oid type);

Datum DecodeKey(Decoder *decoder, const UcKey *key);

#endif
