/*
 * From a map's keys back to SQL values of the type that the caller asked for.
 */
#ifndef UCMAP_DECODE_H
#define UCMAP_DECODE_H

#include "pg/host/compat.h"

#include "core/format/header.h"

typedef struct Decoder Decoder;

/*
 * Fails unless the type is of the map's key family, or a string type. The same goes for each
 * field of a row. The decoder is made in, and keeps, the current memory context.
 */
Decoder *CreateDecoder(const UcValueType *value_type, Oid type);

/* Fails if the type cannot hold the key exactly. */
Datum DecodeKey(Decoder *decoder, const UcKey *key);

#endif
