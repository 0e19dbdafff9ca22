/*
 * The dense payload, read and written one code at a time, as docs/format.md describes it.
 * The engine's faster ways are held to this one.
 */
#ifndef REFERENCE_H
#define REFERENCE_H

#include "core/base/bits.h"
#include "core/sketch/view.h"

/* Reads a number of at most 255. */
unsigned reference_get_rice(UcBitReader *reader, unsigned k);

/* Appends the payload of a dense view. */
void reference_write_dense(UcHost *host, UcBuffer *out, const UcView *view);

typedef enum Verdict
{
	ALL_REFUSE,
	ALL_ACCEPT, /* and find the same registers, minhashes and estimates */
	THEY_DIFFER
} Verdict;

/* Gives any bytes to the reference, to uc_payload_read and to uc_payload_skim. */
Verdict compare_dense_readers(UcParams params, UcSpan payload);

#endif
