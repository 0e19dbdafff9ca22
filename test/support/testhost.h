/*
 * A host for the engine outside any server, and a seeded source of randomness:
 * shared by the unit tests, the fuzzers and the benchmarks.
 */
#ifndef TESTHOST_H
#define TESTHOST_H

#include <setjmp.h>

#include "core/format/reader.h"
#include "core/sketch/coupon.h"

typedef struct TestHost
{
	UcHost base;
	struct Allocation *allocations; /* all that are live */
	size_t work_bytes; /* it spares memory up to this, as PostgreSQL does up to work_mem */

	/* Set by test_host_try. At other times a failure aborts the program. */
	jmp_buf *on_failure;
	UcError error;
	char detail[200];
} TestHost;

void test_host_init(TestHost *host);

/* Frees whatever is left, as resetting a memory context would. */
void test_host_reset(TestHost *host);

/* Calls work(host, argument), and returns false if the engine failed in it. */
bool test_host_try(TestHost *host, void (*work)(UcHost *, void *), void *argument);

/* Aborts if the engine asks for bytes outside the map. */
UcEntry test_lookup(UcHost *host, UcSpan map, const UcKey *key);

/* Likewise. */
UcBuffer test_slice(UcHost *host, UcSpan map, const UcKey *low, const UcKey *high);

/* Whether a value passes validation. If not, the host says why. */
bool test_validate(TestHost *host, UcKind kind, UcSpan value);

/* Sets the checksum of a value of at least 8 bytes, as docs/format.md defines it. */
static inline void
test_seal(uint8_t *value, size_t size)
{
	uc_store(value + 4, XXH3_64bits_withSeed(value + 8, size - 8, uc_load(value, 4)), 4);
}

/* The next of a sequence that depends only on the first state. */
static inline uint64_t
test_random(uint64_t *state)
{
	uint8_t counter[8];

	uc_store(counter, ++*state, 8);
	return XXH3_64bits(counter, sizeof(counter));
}

/* The hash that the extension gives an integer id. */
static inline UcHash
test_hash(uint64_t id)
{
	UcKey key = uc_key_from_signed((int64_t) id, 8);

	return uc_hash_id(&key);
}

static inline UcCoupon
test_coupon(uint64_t id, UcParams params)
{
	return uc_coupon_from_hash(test_hash(id), params.width);
}

#endif
