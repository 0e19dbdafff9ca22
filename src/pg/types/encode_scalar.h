/*
 * The canonical bytes of values that have no parts. Memory comes from the current context.
 */
#ifndef UCMAP_ENCODE_SCALAR_H
#define UCMAP_ENCODE_SCALAR_H

#include "pg/host/compat.h"

#include "core/key/key.h"
#include "pg/types/resolve.h"

/* The bytes of a string in the database's encoding. */
UcKey EncodeString(const char *string, size_t length);

/* The bytes of a value of METHOD_SCALAR, however long. */
UcKey EncodeScalar(const Encoder *encoder, Datum value);

/* Fails if a key of this many bytes would be too long. */
void CheckKeyLength(size_t length);

/* The bytes of a key of METHOD_SCALAR. Fails if they are too many. */
UcKey EncodeScalarKey(const Encoder *encoder, Datum value);

#endif
