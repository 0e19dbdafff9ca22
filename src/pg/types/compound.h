/*
 * The bytes of ids that are not scalars: rows, arrays, jsonb, and what is only counted.
 */
#ifndef UCMAP_COMPOUND_H
#define UCMAP_COMPOUND_H

#include "pg/host/compat.h"

#include "core/key/key.h"
#include "pg/types/resolve.h"

UcKey EncodeCompoundId(Encoder *encoder, Datum value);

#endif
