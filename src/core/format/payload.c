/*
 * Writing and reading the three kinds of payload. The codes themselves are in core/base.
 */
#include "core/format/payload.h"

#include "core/base/bits.h"
#include "core/base/sort.h"
#include "core/sketch/estimate.h"
#include "core/sketch/registers.h"

enum
{
	K_AT = 0,
	LIST_SIZE_AT = 1,
	LIST_AT = 2
};

/* Writing. */

/* How a sketch's registers will be coded. */
typedef struct Codebook
{
	unsigned k;
	unsigned size;
	uint8_t values[UC_BYTE_VALUES]; /* commonest first, then lowest first */
	uint64_t bits;					/* that all the registers will take */
} Codebook;

/* Lists the register values by how often they occur, and picks the k that codes them shortest. */
static void
make_codebook(UcHost *host, const UcView *view, Codebook *book)
{
	uint32_t registers = uc_dense_registers(view->params);
	uint64_t words[2 * UC_BYTE_VALUES];
	const uint64_t *sorted;
	UcHistogram histogram;
	unsigned size = 0;

	uc_histogram(&histogram, view->dense, registers);
	for (unsigned value = 0; value < histogram.limit; value++)
	{
		words[size] = (uint64_t) (registers - histogram.counts[value]) << 8 | value;
		size += histogram.counts[value] > 0;
	}
	sorted = uc_sort(host, words, words + size, size, 0);

	*book = (Codebook){.size = size, .bits = UINT64_MAX};
	for (unsigned index = 0; index < size; index++)
		book->values[index] = (uint8_t) sorted[index];
	for (unsigned k = 0; k <= UC_MAX_RICE_ORDER; k++)
	{
		uint64_t bits = (uint64_t) registers * (1 + k);

		for (unsigned index = 0; index < size; index++)
			bits += (uint64_t) histogram.counts[book->values[index]] * (index >> k);
		if (bits < book->bits)
		{
			book->bits = bits;
			book->k = k;
		}
	}
}

/* Appends a dense payload. An empty register has no minhash in it. */
static void
write_dense(UcHost *host, UcBuffer *out, const UcView *view)
{
	UcParams params = view->params;
	uint32_t registers = uc_dense_registers(params);
	const uint8_t *dense = view->dense;
	Codebook book;
	UcBitWriter writer;
	uint8_t *start;

	make_codebook(host, view, &book);
	start = uc_buffer_reserve(host, out,
							  LIST_AT + book.size + UC_WRITER_SLACK +
								  (book.bits + (uint64_t) registers * params.minhash_bits) / 8);
	start[K_AT] = (uint8_t) book.k;
	start[LIST_SIZE_AT] = (uint8_t) book.size;
	memcpy(start + LIST_AT, book.values, book.size);

	writer = uc_rice_write_indexes(start + LIST_AT + book.size, book.k,
								   (UcSpan){book.values, book.size}, dense, registers);
	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		if (dense[address] != 0)
			uc_put_bits(&writer, uc_dense_minhash(params, dense, address), params.minhash_bits);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

/* Appends the payload of a sparse sketch that has too many coupons for a plain one. */
static void
write_gapped(UcHost *host, UcBuffer *out, const UcView *view)
{
	unsigned width = view->params.width;
	unsigned k = uc_gap_order(view->coupons, view->count, 0);
	uint8_t *start =
		uc_buffer_reserve(host, out, 1 + (size_t) view->count * (2 * width + 1) + UC_WRITER_SLACK);
	UcBitWriter writer = {.next = start + 1 + width};

	start[K_AT] = (uint8_t) k;
	uc_store(start + 1, view->coupons[0], width);
	for (uint32_t i = 1; i < view->count; i++)
		uc_put_golomb(&writer, view->coupons[i] - view->coupons[i - 1] - 1, k);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

/* The slow path of uc_payload_write, for all but plain payloads. */
void
uc_payload_write_coded(UcHost *host, UcBuffer *out, const UcView *view)
{
	uc_poll(host);
	if (view->dense == NULL)
		write_gapped(host, out, view);
	else
		write_dense(host, out, view);
}

/* Reading. Each reader checks that its bytes could hold the count before it allocates. */

static const char impossible_register[] = "A dense sketch has an impossible register.";
static const char all_registers_empty[] = "A dense sketch is empty.";

/* Returns the list of values. Once this has passed, the payload's size justifies allocating. */
static UcSpan
read_list(UcHost *host, UcParams params, UcSpan payload)
{
	UcSpan list;

	if (payload.size < LIST_AT ||
		payload.size < LIST_AT + payload.data[LIST_SIZE_AT] + uc_dense_registers(params) / 8 ||
		payload.data[K_AT] > UC_MAX_RICE_ORDER)
		uc_malformed(host, "A dense sketch's size does not match its number of registers.");
	uc_poll(host);

	list = (UcSpan){payload.data + LIST_AT, payload.data[LIST_SIZE_AT]};
	for (size_t index = 0; index < list.size; index++)
		if (!uc_register_is_valid(list.data[index]))
			uc_malformed(host, impossible_register);
	return list;
}

/* Reads each register's index, without checking it. Returns a reader at the minhashes. */
static UcBitReader
read_indexes(UcHost *host, UcParams params, UcSpan payload, uint8_t *indexes)
{
	UcBitReader reader = {host, payload, 8 * (size_t) (LIST_AT + payload.data[LIST_SIZE_AT])};

	uc_rice_read(&reader, payload.data[K_AT], indexes, uc_dense_registers(params));
	return reader;
}

/* Replaces indexes by their values. Storing eight at once is faster than storing each. */
static void
look_up_indexes(UcHost *host, UcSpan list, uint8_t *dense, size_t registers)
{
	uint8_t values[UC_BYTE_VALUES];
	uint8_t greatest;

	/* An index outside the list gives a value that no register can have. */
	memset(values, UINT8_MAX, sizeof(values));
	memcpy(values, list.data, list.size);

	for (uint8_t *at = dense; at < dense + registers; at += 8)
	{
		uint64_t word = 0;

#pragma GCC unroll 8
		for (int i = 0; i < 8; i++)
			word |= (uint64_t) values[at[i]] << 8 * i;
		uc_store(at, word, 8);
	}

	greatest = uc_greatest_byte(dense, registers);
	if (greatest == UINT8_MAX)
		uc_malformed(host, impossible_register);
	if (greatest == 0)
		uc_malformed(host, all_registers_empty);
}

/* The case of uc_payload_read for a dense sketch. */
static UcView
read_dense(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch)
{
	uint32_t registers = uc_dense_registers(params);
	UcSpan list = read_list(host, params, payload);
	uint8_t *dense = uc_buffer_reserve(host, scratch, uc_dense_bytes(params) + UC_RICE_SLACK);
	UcBitReader reader = read_indexes(host, params, payload, dense);

	look_up_indexes(host, list, dense, registers);
	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		uc_dense_set_minhash(params, dense, address,
							 uc_get_bits(&reader, dense[address] != 0 ? params.minhash_bits : 0));
	return uc_view_dense(params, dense);
}

UcView
uc_dense_payload_skim(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch)
{
	uint32_t registers = uc_dense_registers(params);
	UcSpan list = read_list(host, params, payload);
	UcTally *tally = uc_buffer_reserve(host, scratch, sizeof(UcTally) + registers + UC_RICE_SLACK);
	uint8_t *indexes = (uint8_t *) (tally + 1);
	UcBitReader reader = read_indexes(host, params, payload, indexes);
	UcHistogram histogram;
	uint32_t used = 0;

	uc_histogram(&histogram, indexes, registers);
	if (histogram.limit > list.size)
		uc_malformed(host, impossible_register);

	*tally = (UcTally){0};
	for (unsigned index = 0; index < histogram.limit; index++)
	{
		uc_tally_add(tally, list.data[index], (int32_t) histogram.counts[index]);
		used += list.data[index] != 0 ? histogram.counts[index] : 0;
	}
	if (used == 0)
		uc_malformed(host, all_registers_empty);

	/* The minhashes are not needed, but a payload that lacks them is damaged. */
	uc_skip_bits(&reader, used * params.minhash_bits);
	return (UcView){.params = params, .count = params.sparse_max + 1, .tally = tally};
}

/* If the coupons ascend and the first and the last are valid, so are all between them. */
static void
check_coupons(UcHost *host, unsigned width, const UcCoupon *coupons, uint32_t count)
{
	bool valid = count == 0 || (uc_coupon_is_valid(coupons[0], width) &&
								uc_coupon_is_valid(coupons[count - 1], width));

	for (uint32_t i = 1; i < count; i++)
		valid &= coupons[i - 1] < coupons[i];
	if (!valid)
		uc_malformed(host, "A sketch has coupons that are impossible or out of order.");
}

UcView
uc_payload_read(UcHost *host, UcParams params, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	unsigned width = params.width;
	bool is_plain = count <= uc_payload_plain_max(params);
	UcCoupon *coupons;

	if (count > params.sparse_max)
		return read_dense(host, params, payload, scratch);

	if (is_plain ? payload.size != (size_t) count * width
				 : payload.size < 1 + width + (count - 1) / 8 || payload.data[K_AT] >= 8 * width)
		uc_malformed(host, "A sketch's size does not match its count of coupons.");
	coupons = uc_buffer_reserve(host, scratch, count * sizeof(UcCoupon));

	if (is_plain)
		for (uint32_t i = 0; i < count; i++)
			coupons[i] = uc_load(payload.data + (size_t) i * width, width);
	else
	{
		UcBitReader reader = {host, payload, 8 * (size_t) (1 + width)};

		/* A sum of gaps that wraps around is left to check_coupons. */
		uc_poll(host);
		coupons[0] = uc_load(payload.data + 1, width);
		uc_get_gaps(&reader, payload.data[K_AT], coupons, count);
	}
	check_coupons(host, width, coupons, count);
	return uc_view_sparse(params, coupons, count);
}
