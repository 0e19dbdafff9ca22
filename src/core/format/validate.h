/*
 * The check that every value from outside must pass.
 */
#ifndef UC_VALIDATE_H
#define UC_VALIDATE_H

#include "core/format/header.h"

/* Fails unless these are exactly the bytes that the engine would have written. */
void uc_validate(UcHost *host, UcKind kind, UcSpan value);

#endif
