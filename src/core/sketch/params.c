/*
 * Checking parameters, and deriving sizes from them.
 */
#include "core/sketch/params.h"

#include "core/base/bytes.h"

bool
uc_params_are_valid(int index_bits, int minhash_bits)
{
	if (index_bits < UC_MIN_INDEX_BITS || index_bits > UC_MAX_INDEX_BITS)
		return false;
	return minhash_bits == 0 ||
		   (minhash_bits >= UC_MIN_MINHASH_BITS && minhash_bits <= UC_MAX_MINHASH_BITS &&
			index_bits + minhash_bits <= UC_MAX_TOTAL_BITS);
}

/* The narrowest of 1, 2, 4 and 8 bytes that holds this many bits. */
static uint8_t
width_for(int bits)
{
	uint8_t width = 1;

	while (8 * width < bits)
		width *= 2;
	return width;
}

/* The numbers must be valid. */
UcParams
uc_params(int index_bits, int minhash_bits)
{
	UcParams params = {
		.index_bits = (uint8_t) index_bits,
		.minhash_bits = (uint8_t) minhash_bits,
		.width = width_for(6 + index_bits + minhash_bits),
		.minhash_width = minhash_bits > 0 ? width_for(minhash_bits) : 0,
	};

	assert(uc_params_are_valid(index_bits, minhash_bits));

	/*
	 * About where coupons take the room of the registers. The limit must never
	 * rise when either parameter falls: a dense sketch cannot be folded back
	 * into coupons.
	 */
	params.sparse_max = (1U << index_bits) / (minhash_bits > 0 ? 2 : params.width);
	return params;
}

UcParams
uc_params_common(UcParams a, UcParams b)
{
	return uc_params((int) uc_min(a.index_bits, b.index_bits),
					 (int) uc_min(a.minhash_bits, b.minhash_bits));
}
