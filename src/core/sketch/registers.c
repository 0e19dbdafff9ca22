/*
 * Uniting, folding and counting registers.
 */
#include "core/sketch/registers.h"

#include "core/base/vector.h"

/* clang-format off */
const uint8_t uc_flags_gained[2 * UC_BYTE_VALUES] = {
	[UC_BYTE_VALUES - 8] =
	1, 1, 1, 1, /* two ranks below the level, which becomes the highest */
	2, 2, 3, 3, /* one rank below; its flag 2 moves down */
	0, 0, 0, 0, /* the level is its highest already */
	2, 2, 2, 2, /* one rank above */
	1, 1, 1, 1, /* two ranks above */
};
/* clang-format on */

/*
 * uc_register_merge of 16 pairs. The higher register of a pair keeps its rank, and the lower
 * one adds to its flags:
 *
 *     the same rank     its own flags
 *     one rank below    2 for its highest level, and 1 if its own flag 2 is set
 *     two ranks below   1 for its highest level
 */
static inline UcBytes
merge_vectors(UcBytes a, UcBytes b)
{
	UcBytes high = uc_bytes_max(a, b);
	UcBytes low = a ^ b ^ high;
	UcBytes distance = (high | 3) - (low | 3); /* 4 for each rank */
	UcBytes flags = ((UcBytes) (distance == 0) & low) |
					((UcBytes) (distance == 4) & (2 | (low >> 1 & 1))) |
					((UcBytes) (distance == 8) & 1);

	return high | (flags & (UcBytes) (low != 0));
}

/* The higher rank's minhash wins, or at equal ranks the smaller. An empty register's is 0. */
UC_ALWAYS_INLINE void
merge_minhashes(uint8_t *dense, const uint8_t *from, size_t registers, unsigned width)
{
	for (size_t address = 0; address < registers; address++)
	{
		size_t at = registers + address * width;
		uint64_t ours = uc_load(dense + at, width);
		uint64_t theirs = uc_load(from + at, width);
		bool theirs_wins =
			uc_register_rank(from[address]) + (theirs < ours) > uc_register_rank(dense[address]);

		uc_store(dense + at, ours ^ ((ours ^ theirs) & -(uint64_t) theirs_wins), width);
	}
}

/* The case of uc_dense_merge for equal parameters, which needs no folding. */
static void
merge_alike(UcParams params, uint8_t *dense, const uint8_t *from)
{
	size_t registers = uc_dense_registers(params);

	/* The minhashes come first, since they need the ranks as they were. */
	if (params.minhash_width == 1)
		merge_minhashes(dense, from, registers, 1);
	else if (params.minhash_width == 2)
		merge_minhashes(dense, from, registers, 2);
	else if (params.minhash_width > 2)
		merge_minhashes(dense, from, registers, params.minhash_width);

	for (size_t at = 0; at < registers; at += UC_VECTOR_BYTES)
		uc_bytes_store(dense + at,
					   merge_vectors(uc_bytes_load(dense + at), uc_bytes_load(from + at)));
}

/*
 * A register's address and minhash are, in that order, the start of the bit
 * string of the id that won it. Offering that string again under other
 * parameters is therefore an exact fold.
 */
static void
merge_folding(UcParams params, uint8_t *dense, UcParams from_params, const uint8_t *from)
{
	unsigned address_shift = 64U - from_params.index_bits;

	for (uint32_t address = 0; address < uc_dense_registers(from_params); address++)
	{
		UcHash hash = {(uint64_t) address << address_shift, uc_register_rank(from[address]) - 1};
		uint8_t *value = &dense[uc_dense_address(params, hash)];

		if (from[address] == 0)
			continue;
		if (params.minhash_bits > 0)
			hash.bits |= uc_dense_minhash(from_params, from, address)
						 << (address_shift - from_params.minhash_bits);
		uc_dense_offer_minhash(params, dense, hash);
		*value = uc_register_merge(*value, from[address]);
	}
}

void
uc_dense_merge(UcHost *host, UcParams params, uint8_t *dense, UcParams from_params,
			   const uint8_t *from)
{
	assert(uc_params_equal(uc_params_common(params, from_params), params));

	uc_poll(host);
	if (uc_params_equal(params, from_params))
		merge_alike(params, dense, from);
	else
		merge_folding(params, dense, from_params, from);
}

/* Neighbours are counted apart, so that equal ones need not wait for the same counter. */
#define WAYS 4

uint8_t
uc_greatest_byte(const uint8_t *bytes, size_t count)
{
	UcBytes greatest = {0};
	uint8_t result = 0;

	assert(count > 0 && count % UC_VECTOR_BYTES == 0);
	for (size_t at = 0; at < count; at += UC_VECTOR_BYTES)
		greatest = uc_bytes_max(greatest, uc_bytes_load(bytes + at));
	for (int i = 0; i < UC_VECTOR_BYTES; i++)
		result = (uint8_t) uc_max(result, greatest[i]);
	return result;
}

void
uc_histogram(UcHistogram *histogram, const uint8_t *bytes, size_t count)
{
	unsigned limit = uc_greatest_byte(bytes, count) + 1U;
	uint32_t ways[WAYS][UC_BYTE_VALUES];

	for (int way = 0; way < WAYS; way++)
		memset(ways[way], 0, limit * sizeof(uint32_t));
	for (const uint8_t *end = bytes + count; bytes < end; bytes += 16)
#pragma GCC unroll 16
		for (int i = 0; i < 16; i++)
			ways[i % WAYS][bytes[i]]++;

	histogram->limit = limit;
	for (unsigned value = 0; value < limit; value++)
		histogram->counts[value] =
			ways[0][value] + ways[1][value] + ways[2][value] + ways[3][value];
}
