/*
 * The payload of a dense sketch:
 *
 *     [ k | n | the n register values in use, commonest first |
 *       each register's place in that list, in Rice(k) | minhashes ]
 *
 * These are the dense cases of payload.h's functions.
 */
#ifndef UC_DENSE_PAYLOAD_H
#define UC_DENSE_PAYLOAD_H

#include "core/base/buffer.h"
#include "core/sketch/view.h"

void uc_dense_payload_write(UcHost *host, UcBuffer *out, const UcView *view);

/* Both refuse the same payloads. A skim gives a tally in place of the registers. */
UcView uc_dense_payload_read(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch);
UcView uc_dense_payload_skim(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch);

#endif
