/*
 * The dense form: 2^index_bits registers of one byte, followed, if there are
 * minhash bits, by one minhash for each. All zeros is the empty sketch.
 *
 *     register:  [ highest level + 1 : 6 | level-1 seen | level-2 seen ]
 *
 * The register is that of UltraLogLog (Ertl, VLDB 2024). The minhash, as in
 * HyperMinHash (Yu and Weber, 2017), is the smallest among the ids at the
 * register's highest level. Both depend only on the set of ids.
 */
#ifndef UC_REGISTERS_H
#define UC_REGISTERS_H

#include "core/base/host.h"
#include "core/sketch/coupon.h"

/* A power of two, and at least 16. */
static inline uint32_t
uc_dense_registers(UcParams params)
{
	return 1U << params.index_bits;
}

/* The size of the registers and their minhashes together. */
static inline size_t
uc_dense_bytes(UcParams params)
{
	return (size_t) uc_dense_registers(params) * (1U + params.minhash_width);
}

/* The register that an id goes to: the first index_bits bits of its bit string. */
static inline uint32_t
uc_dense_address(UcParams params, UcHash hash)
{
	return (uint32_t) (hash.bits >> (64 - params.index_bits));
}

/* The parameters must have minhash bits. */
static inline uint64_t
uc_minhash_of(UcParams params, UcHash hash)
{
	assert(params.minhash_bits > 0);
	return hash.bits << params.index_bits >> (64 - params.minhash_bits);
}

/* The highest level plus one, or 0 for an empty register. */
static inline unsigned
uc_register_rank(uint8_t value)
{
	return value >> 2;
}

/* The register that has seen what either has. */
static inline uint8_t
uc_register_merge(uint8_t a, uint8_t b)
{
	/* As sets of levels, with level l at bit l + 3. */
	uint64_t levels = ((uint64_t) (4 | (a & 3)) << uc_register_rank(a) |
					   (uint64_t) (4 | (b & 3)) << uc_register_rank(b)) &
					  ~UINT64_C(7);
	unsigned rank = uc_highest_bit(levels | 4) - 2;

	return (uint8_t) (rank << 2 | ((levels >> rank) & 3));
}

/* The flags that a register gains from a level, by its distance from that level's register. */
extern const uint8_t uc_flags_gained[2 * UC_BYTE_VALUES];

/* uc_register_merge with the register of one level, but faster. */
static inline uint8_t
uc_register_add(uint8_t value, unsigned level)
{
	size_t added = (uint8_t) ((level + 1) << 2); /* the register that has seen only this level */
	unsigned flags = uc_flags_gained[UC_BYTE_VALUES + value - added];

	return (uint8_t) (uc_max(value, added) | (flags & -(unsigned) (value != 0)));
}

/* No level above the highest possible, and no flag for one below level 0. */
static inline bool
uc_register_is_valid(uint8_t value)
{
	unsigned rank = uc_register_rank(value);

	return rank < 3 ? (value & 3 & 7 >> rank) == 0 : rank <= UC_MAX_LEVEL + 1;
}

/* Where a register's minhash lies, from the start of the form. */
static inline size_t
uc_dense_minhash_offset(UcParams params, uint32_t address)
{
	return uc_dense_registers(params) + (size_t) address * params.minhash_width;
}

/* The minhash of an empty register is 0. The parameters must have minhash bits. */
static inline uint64_t
uc_dense_minhash(UcParams params, const uint8_t *dense, uint32_t address)
{
	return uc_load(dense + uc_dense_minhash_offset(params, address), params.minhash_width);
}

static inline void
uc_dense_set_minhash(UcParams params, uint8_t *dense, uint32_t address, uint64_t minhash)
{
	uc_store(dense + uc_dense_minhash_offset(params, address), minhash, params.minhash_width);
}

/* Whether an id's minhash would replace that of its register. */
UC_ALWAYS_INLINE bool
uc_minhash_wins(UcParams params, const uint8_t *dense, UcHash hash)
{
	uint32_t address = uc_dense_address(params, hash);
	unsigned rank = uc_register_rank(dense[address]);

	return params.minhash_bits > 0 && hash.level + 1 >= rank &&
		   (hash.level + 1 > rank ||
			uc_minhash_of(params, hash) < uc_dense_minhash(params, dense, address));
}

/* Offers an id's minhash to its register, before the register itself takes the id. */
UC_ALWAYS_INLINE void
uc_dense_offer_minhash(UcParams params, uint8_t *dense, UcHash hash)
{
	if (uc_minhash_wins(params, dense, hash))
		uc_dense_set_minhash(params, dense, uc_dense_address(params, hash),
							 uc_minhash_of(params, hash));
}

/* Adds an id. Adding it again changes nothing. */
UC_ALWAYS_INLINE void
uc_dense_add(UcParams params, uint8_t *dense, UcHash hash)
{
	uint32_t address = uc_dense_address(params, hash);

	uc_dense_offer_minhash(params, dense, hash);
	dense[address] = uc_register_add(dense[address], hash.level);
}

/* Unites "from" into "dense", folding it if it has more bits. */
void uc_dense_merge(UcHost *host, UcParams params, uint8_t *dense, UcParams from_params,
					const uint8_t *from);

/* How often each value occurs among registers, or among the indexes that stand for them. */
typedef struct UcHistogram
{
	unsigned limit; /* one more than the greatest byte; the counts from here on are not set */
	uint32_t counts[UC_BYTE_VALUES];
} UcHistogram;

/* For both functions, "count" is a multiple of 16 and not 0. */
void uc_histogram(UcHistogram *histogram, const uint8_t *bytes, size_t count);
uint8_t uc_greatest_byte(const uint8_t *bytes, size_t count);

#endif
