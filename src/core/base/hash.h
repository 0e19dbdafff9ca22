/*
 * Hashing. The system's xxHash is inlined: ids are a few bytes long, so a library call
 * would cost as much as the hash.
 */
#ifndef UC_HASH_H
#define UC_HASH_H

#include "core/base/buffer.h"

#if !__has_include(<xxhash.h>)
#error \
	"xxhash.h is missing: install libxxhash-dev (Debian, Ubuntu), xxhash-devel (Fedora, RHEL) or xxhash (Homebrew)"
#endif

#define XXH_INLINE_ALL
#include <xxhash.h>

#if XXH_VERSION_NUMBER < 800
#error "xxHash 0.8.0 or later is required: XXH3's output was not final before it"
#endif

/*
 * The secret of all hash tables. Keys and ids come from outside, and whoever knew their
 * hashes could crowd them into one bucket. No result depends on the secret.
 */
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
