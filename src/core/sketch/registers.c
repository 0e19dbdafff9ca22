/*
 * Uniting and folding registers.
 */
#include "core/sketch/registers.h"

#include <assert.h>

/*
 * A register's address and minhash are, in that order, the start of the bit
 * string of the id that won it. Offering that string again under other
 * parameters is therefore an exact fold.
 */
void
uc_dense_merge(UcHost *host, UcParams params, uint8_t *dense, UcParams from_params,
			   const uint8_t *from)
{
	unsigned address_shift = 64U - from_params.index_bits;

	assert(uc_params_equal(uc_params_common(params, from_params), params));

	uc_poll(host);
	for (uint32_t address = 0; address < uc_dense_registers(from_params); address++)
	{
		UcHash hash = {.bits = (uint64_t) address << address_shift};

		if (from[address] == 0)
			continue;
		if (params.minhash_bits > 0)
			hash.bits |= uc_dense_minhash(from_params, from, address)
						 << (address_shift - from_params.minhash_bits);
		uc_dense_offer(params, dense, hash, from[address]);
	}
}
