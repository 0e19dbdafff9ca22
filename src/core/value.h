/*
 * Whole stored values: reading and writing a sketch, and validating either kind.
 * Buffers that are returned start with UC_HEADROOM spare bytes.
 */
#ifndef UC_VALUE_H
#define UC_VALUE_H

#include "header.h"
#include "view.h"

UcBuffer uc_value_empty(UcHost *host, UcKind kind, UcParams params);

UcBuffer uc_value_from_view(UcHost *host, UcFamily id_family, const UcView *view);

/* Reads a stored sketch. The view is valid until "scratch" changes. */
UcView uc_value_to_view(UcHost *host, UcSpan value, UcFamily *id_family, UcBuffer *scratch);

/* Fails unless these are exactly the bytes that the engine would have written. */
void uc_value_validate(UcHost *host, UcKind kind, UcSpan value);

#endif
