/*
 * What both fuzz targets do with an input.
 */
#ifndef CHECK_H
#define CHECK_H

#include "core/format/value.h"
#include "testhost.h"

/* Takes a UcSpan. */
typedef void (*Reader)(UcHost *host, void *value);

/*
 * Gives the input a right checksum, which would otherwise stop every mutation at
 * the door, and runs each reader on it. Any of them may fail on a value that
 * validation refuses, as on a damaged page, but none on one that it accepts.
 * Only an accepted value is given to "laws".
 */
void check_input(UcKind kind, UcSpan input, const Reader *readers, size_t count, Reader laws);

/* Aborts unless the engine wrote exactly these bytes. */
void require_same(UcSpan expected, UcBuffer found);

/* Aborts unless the bounds of a view are in order. */
void require_sane_count(const UcView *view);

void require(bool condition);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
