/*
 * What is done to a whole stored value in one call: writing and reading a sketch, writing an empty
 * map, and validating either. Buffers that are returned start with UC_HEADROOM spare bytes.
 */
#ifndef UC_VALUE_H
#define UC_VALUE_H

#include "core/format/header.h"
#include "core/sketch/view.h"

UcBuffer uc_value_empty(UcHost *host, UcKind kind, UcParams params);

UcBuffer uc_value_from_view(UcHost *host, UcFamily id_family, const UcView *view);

/* Reads a stored sketch. The view is valid until "scratch" changes. */
UcView uc_value_to_view(UcHost *host, UcSpan value, UcFamily *id_family, UcBuffer *scratch);

/* The same with the same checks, but for estimates only: a dense view has no registers. */
UcView uc_value_skim(UcHost *host, UcSpan value, UcBuffer *scratch);

/* Fails unless these are exactly the bytes that the engine would have written. */
void uc_validate(UcHost *host, UcKind kind, UcSpan value);

#endif
