/*
 * Deriving the secret from a seed.
 */
#include "core/base/hash.h"

uint64_t uc_secret = 0;
uint64_t uc_secret_multiplier = UINT64_C(0x9E3779B97F4A7C15);

void
uc_set_secret(uint64_t seed)
{
	uc_secret = seed;

	/* The top byte and the lowest bit stay as they are, so the multiplier is large and odd. */
	uc_secret_multiplier ^= (XXH3_64bits(&seed, sizeof(seed)) >> 8) & ~UINT64_C(1);
}
