/*
 * The way from an id to a coupon, and the parameters that decide how much of the id it keeps.
 * Stored values cannot be rehashed, so nothing here may ever change its results.
 *
 * XXH3-128 of the id's canonical bytes gives
 *
 *     high half:  000001...    leading zeros, at most 36: the level
 *     low half:   [ address | minhash | ... ]             the bit string
 *
 * A coupon is a 6-bit code above a prefix of the bit string:
 *
 *     16 bits:  [ code | 10 bits ]    the code also holds bits 11 to 14
 *     32 bits:  [ level + 1 | 26 bits ]
 *     64 bits:  [ level + 1 | 58 bits ]
 *
 * The 16-bit codes 1-16, 17-24, 25-28 and 29-30 are levels 0 to 3 with their
 * next 4, 3, 2 and 1 bits, and 31-63 are levels 4 to 36. No code is 0, so
 * zero is never a coupon, and marks an empty slot everywhere.
 */
#ifndef UC_COUPON_H
#define UC_COUPON_H

#include "core/key/key.h"

/*
 * These ranges are part of the format. The fewest registers fill one vector of 16 bytes, and the
 * most take 2 MB. The default is the most precision that 16-bit coupons allow.
 */
#define UC_MIN_INDEX_BITS 4
#define UC_MAX_INDEX_BITS 21
#define UC_DEFAULT_INDEX_BITS 10
#define UC_MIN_MINHASH_BITS 4
#define UC_MAX_MINHASH_BITS 51

/* What the widest coupon has room for, beside the 6 bits of its level. */
#define UC_MAX_TOTAL_BITS 58

/* The two parameters of a sketch, and the sizes that follow from them. */
typedef struct UcParams
{
	uint8_t index_bits;
	uint8_t minhash_bits;
	uint8_t width;		   /* bytes of a coupon: 2, 4 or 8 */
	uint8_t minhash_width; /* bytes of a minhash in memory: 0, 1, 2, 4 or 8 */
	uint32_t sparse_max;   /* a sketch with more distinct coupons is dense */
} UcParams;

bool uc_params_are_valid(int index_bits, int minhash_bits);
UcParams uc_params(int index_bits, int minhash_bits);

/* The smaller of each: the most precise parameters that both can fold to. */
UcParams uc_params_common(UcParams a, UcParams b);

static inline bool
uc_params_equal(UcParams a, UcParams b)
{
	return a.index_bits == b.index_bits && a.minhash_bits == b.minhash_bits;
}

/* The highest level that has a code in a 16-bit coupon. */
#define UC_MAX_LEVEL 36

typedef uint64_t UcCoupon;

/* What is known of an id's hash. Bits that a coupon dropped read as zeros. */
typedef struct UcHash
{
	uint64_t bits;
	unsigned level;
} UcHash;

/* Hashes an id's canonical bytes. The hash has no seed, so it is the same on every server. */
UC_ALWAYS_INLINE UcHash
uc_hash_id(const UcKey *id)
{
	uint8_t room[UC_HEAD_BYTES];
	const uint8_t *bytes = uc_key_bytes(id, room);

	/* A constant length reduces XXH3 to a dozen instructions. */
	XXH128_hash_t hash = id->length == 8 ? XXH3_128bits(bytes, 8) : XXH3_128bits(bytes, id->length);

	return (UcHash){
		.bits = hash.low64,
		.level = 63 - uc_highest_bit(hash.high64 | UINT64_C(1) << (63 - UC_MAX_LEVEL)),
	};
}

/* The chance that two ids have the same coupon. */
double uc_collision_chance(unsigned width);

/* Whether a word is a coupon of this width. */
static inline bool
uc_coupon_is_valid(UcCoupon coupon, unsigned width)
{
	uint64_t code = coupon >> (8 * width - 6);

	return code >= 1 && code <= (width == 2 ? 63 : UC_MAX_LEVEL + 1);
}

/* The 16-bit codes: the first of each level, and the level of each. */
extern const uint8_t uc_first_code[UC_MAX_LEVEL + 1];
extern const uint8_t uc_code_level[64];

/* The coupon of "width" bytes, as drawn above. */
UC_ALWAYS_INLINE UcCoupon
uc_coupon_from_hash(UcHash hash, unsigned width)
{
	unsigned prefix_bits = 8 * width - 6;
	uint64_t code = hash.level + 1;

	if (width == 2)
		code = uc_first_code[hash.level] + (((hash.bits >> 50) & 15) >> hash.level);
	return code << prefix_bits | hash.bits >> (64 - prefix_bits);
}

/*
 * The inverse, for filling registers and making narrower coupons. Neither needs
 * the extra bits in a 16-bit code, so they are left out.
 */
UC_ALWAYS_INLINE UcHash
uc_coupon_to_hash(UcCoupon coupon, unsigned width)
{
	unsigned prefix_bits = 8 * width - 6;
	unsigned code = (unsigned) (coupon >> prefix_bits);

	return (UcHash){.bits = coupon << (64 - prefix_bits),
					.level = width == 2 ? uc_code_level[code] : code - 1};
}

/* The coupon that the same id would have had at a smaller width. */
static inline UcCoupon
uc_coupon_narrow(UcCoupon coupon, unsigned from_width, unsigned to_width)
{
	assert(to_width <= from_width);
	if (from_width == to_width)
		return coupon;
	return uc_coupon_from_hash(uc_coupon_to_hash(coupon, from_width), to_width);
}

#endif
