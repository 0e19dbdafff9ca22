/*
 * The 16-bit codes, how often coupons collide, and the sizes that follow from parameters.
 */
#include "core/sketch/coupon.h"

#include <math.h>

const uint8_t uc_first_code[UC_MAX_LEVEL + 1] = {1,	 17, 25, 29, 31, 32, 33, 34, 35, 36, 37, 38, 39,
												 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52,
												 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63};

const uint8_t uc_code_level[64] = {0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,  0,
								   0,  1,  1,  1,  1,  1,  1,  1,  1,  2,  2,  2,  2,  3,  3,  4,
								   5,  6,  7,  8,  9,  10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20,
								   21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36};

/*
 * The sum of the squared chances of all coupons. Two levels agree one time in
 * three. Of the 16-bit coupons, 31 * 1024 have a chance of 2^-15 each, and the
 * levels above 4 together weigh as much as a third of one more code.
 */
double
uc_collision_chance(unsigned width)
{
	if (width == 2)
		return (31 + 1.0 / 3) / (1 << 20);
	return ldexp(1.0 / 3, 6 - 8 * (int) width);
}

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
	return (uint8_t) (1U << uc_bit_length((unsigned) (bits - 1) / 8));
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
