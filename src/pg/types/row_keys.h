/*
 * From rows to the bytes of row keys (core/key/row_key.h).
 */
#ifndef UCMAP_ROW_KEYS_H
#define UCMAP_ROW_KEYS_H

#include "pg/host/compat.h"

#include "pg/types/parts.h"

/*
 * The key of a row, valid until the encoder is used again. Unless "expected" is NULL the
 * row must have that shape, except that a text field is read as the family in its place.
 */
UcKey EncodeRowKey(Encoder *encoder, Datum value, const UcShape *expected);

/* The key of this shape that a string in PostgreSQL's record syntax stands for. */
UcKey ParseRowKey(const UcShape *shape, const char *string);

#endif
