/*
 * Coding coupons and registers.
 */
#include "core/format/payload.h"

#include "core/base/bits.h"
#include "core/base/sort.h"
#include "core/sketch/registers.h"

#define REGISTER_VALUES (UINT8_MAX + 1)
#define MAX_RICE_ORDER 4

static void
write_gapped(UcHost *host, UcBuffer *out, const UcView *view)
{
	unsigned width = view->params.width;
	unsigned k = uc_gap_order(view->coupons, view->count, 0);
	uint8_t *start =
		uc_buffer_reserve(host, out, 1 + (size_t) view->count * (2 * width + 1) + UC_WRITER_SLACK);
	UcBitWriter writer = {.next = start + 1 + width};

	start[0] = (uint8_t) k;
	uc_store(start + 1, view->coupons[0], width);
	for (uint32_t i = 1; i < view->count; i++)
		uc_put_golomb(&writer, view->coupons[i] - view->coupons[i - 1] - 1, k);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

/* How a dense sketch's registers will be coded. */
typedef struct Codebook
{
	unsigned k;
	unsigned size;
	uint8_t values[REGISTER_VALUES]; /* commonest first, then lowest first */
	uint8_t places[REGISTER_VALUES]; /* the inverse */
	uint64_t bits;					 /* that all the registers will take */
} Codebook;

static void
make_codebook(UcHost *host, const UcView *view, Codebook *book)
{
	uint32_t registers = uc_dense_registers(view->params);
	uint32_t counts[REGISTER_VALUES] = {0};
	uint64_t words[2 * REGISTER_VALUES];
	const uint64_t *sorted;

	*book = (Codebook){.bits = UINT64_MAX};
	for (uint32_t address = 0; address < registers; address++)
		counts[view->dense[address]]++;
	for (unsigned value = 0; value < REGISTER_VALUES; value++)
		if (counts[value] > 0)
			words[book->size++] = (uint64_t) (registers - counts[value]) << 8 | value;

	sorted = uc_sort(host, words, words + book->size, book->size, 0);
	for (unsigned place = 0; place < book->size; place++)
	{
		book->values[place] = (uint8_t) sorted[place];
		book->places[book->values[place]] = (uint8_t) place;
	}

	for (unsigned k = 0; k <= MAX_RICE_ORDER; k++)
	{
		uint64_t bits = 0;

		for (unsigned place = 0; place < book->size; place++)
			bits += (uint64_t) counts[book->values[place]] * ((place >> k) + 1 + k);
		if (bits < book->bits)
		{
			book->bits = bits;
			book->k = k;
		}
	}
}

static void
write_dense(UcHost *host, UcBuffer *out, const UcView *view)
{
	UcParams params = view->params;
	uint32_t registers = uc_dense_registers(params);
	Codebook book;
	UcBitWriter writer;
	uint8_t *start;

	make_codebook(host, view, &book);
	start = uc_buffer_reserve(host, out,
							  2 + book.size + UC_WRITER_SLACK +
								  (book.bits + (uint64_t) registers * params.minhash_bits) / 8);
	start[0] = (uint8_t) book.k;
	start[1] = (uint8_t) book.size;
	memcpy(start + 2, book.values, book.size);

	writer = (UcBitWriter){.next = start + 2 + book.size};
	for (uint32_t address = 0; address < registers; address++)
		uc_put_rice(&writer, book.places[view->dense[address]], book.k);
	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		if (view->dense[address] != 0)
			uc_put_bits(&writer, uc_dense_minhash(params, view->dense, address),
						params.minhash_bits);
	out->size += (size_t) (uc_bits_end(&writer) - start);
}

void
uc_payload_write_coded(UcHost *host, UcBuffer *out, const UcView *view)
{
	uc_poll(host);
	if (view->dense == NULL)
		write_gapped(host, out, view);
	else
		write_dense(host, out, view);
}

/* Each reader checks that its bytes could hold the count before it allocates. */

static UcCoupon *
read_plain(UcHost *host, unsigned width, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcCoupon *coupons;

	if (payload.size != (size_t) count * width)
		uc_malformed(host, "A sketch's size does not match its count of coupons.");
	coupons = uc_buffer_reserve(host, scratch, count * sizeof(UcCoupon));
	for (uint32_t i = 0; i < count; i++)
		coupons[i] = uc_load(payload.data + (size_t) i * width, width);
	return coupons;
}

static UcCoupon *
read_gapped(UcHost *host, unsigned width, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcBitReader reader = {host, payload, 8 * (size_t) (1 + width)};
	UcCoupon *coupons;
	unsigned k;

	if (payload.size < 1 + width + (count - 1) / 8 || payload.data[0] >= 8 * width)
		uc_malformed(host, "A sketch's size does not match its count of coupons.");
	uc_poll(host);
	k = payload.data[0];
	coupons = uc_buffer_reserve(host, scratch, count * sizeof(UcCoupon));
	coupons[0] = uc_load(payload.data + 1, width);
	for (uint32_t i = 1; i < count; i++)
		coupons[i] = coupons[i - 1] + uc_get_golomb(&reader, k) + 1;
	return coupons;
}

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

static uint8_t *
read_dense(UcHost *host, UcParams params, UcSpan payload, UcBuffer *scratch)
{
	uint32_t registers = uc_dense_registers(params);
	UcBitReader reader = {.host = host, .stream = payload};
	const uint8_t *values;
	uint8_t *dense;
	unsigned k;
	unsigned size;
	unsigned any = 0;

	if (payload.size < 2 || payload.size < 2U + payload.data[1] + registers / 8 ||
		payload.data[0] > MAX_RICE_ORDER)
		uc_malformed(host, "A dense sketch's size does not match its number of registers.");
	uc_poll(host);
	k = payload.data[0];
	size = payload.data[1];
	values = payload.data + 2;
	for (unsigned place = 0; place < size; place++)
		if (!uc_register_is_valid(values[place]))
			uc_malformed(host, "A dense sketch has an impossible register.");

	dense = uc_buffer_reserve(host, scratch, uc_dense_bytes(params));
	reader.position = 8 * (size_t) (2 + size);
	for (uint32_t address = 0; address < registers; address++)
	{
		unsigned place = uc_get_rice(&reader, k);

		if (place >= size)
			uc_malformed(host, "A dense sketch has an impossible register.");
		any |= dense[address] = values[place];
	}
	if (any == 0)
		uc_malformed(host, "A dense sketch is empty.");

	for (uint32_t address = 0; params.minhash_bits > 0 && address < registers; address++)
		uc_dense_set_minhash(params, dense, address,
							 dense[address] != 0 ? uc_get_bits(&reader, params.minhash_bits) : 0);
	return dense;
}

UcView
uc_payload_read(UcHost *host, UcParams params, uint32_t count, UcSpan payload, UcBuffer *scratch)
{
	UcCoupon *coupons;

	if (count > params.sparse_max)
		return uc_view_dense(params, read_dense(host, params, payload, scratch));

	if (count <= uc_payload_plain_max(params))
		coupons = read_plain(host, params.width, count, payload, scratch);
	else
		coupons = read_gapped(host, params.width, count, payload, scratch);
	check_coupons(host, params.width, coupons, count);
	return uc_view_sparse(params, coupons, count);
}
