/*
 * The 16-bit codes, and how often coupons collide.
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
