/*
 * The two parameters of a sketch, and the sizes that follow from them.
 */
#ifndef UC_PARAMS_H
#define UC_PARAMS_H

#include <stdbool.h>
#include <stdint.h>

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

typedef struct UcParams
{
	uint8_t index_bits;
	uint8_t minhash_bits;

	/* These follow from the two above. */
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

#endif
