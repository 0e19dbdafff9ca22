/*
 * The secret of all hash tables. Keys and ids come from outside, and whoever knew their
 * hashes could crowd them into one bucket. No result depends on the secret.
 */
#ifndef UC_SECRET_H
#define UC_SECRET_H

#include "core/base/buffer.h"
#include "core/base/hash.h"

extern uint64_t uc_secret;
extern uint64_t uc_secret_multiplier; /* odd */

/* Call at most once, before any table, spool or sketch exists. */
void uc_set_secret(uint64_t seed);

/* A hash for a table in memory. It differs from one process to another, so never store it. */
static inline uint32_t
uc_secret_hash(UcSpan bytes)
{
	return (uint32_t) (XXH3_64bits_withSeed(bytes.data, bytes.size, uc_secret) >> 32);
}

#endif
