/*
 * Reading Rice codes a byte at a time, and writing them eight at a time.
 *
 * Between two bytes, a reader is either among a code's zeros or has 1 to k of its low bits
 * still to come. That number, from 0 to k, is its *phase*. Given the phase, each bit of the
 * next byte adds a known amount to a known number: a zero adds 2^k, and a low bit its own
 * weight. So a table holds, for each phase and byte, what the byte adds to the unfinished
 * number and to those after it. One addition and one store then deal with all of them,
 * without a branch.
 *
 * If the next phase came from that table too, each lookup would have to wait for the one
 * before. Instead one word for each byte has the next phase for every phase, and a shift
 * picks among them. The words can be loaded ahead, and a shift takes one cycle.
 */
#include "core/base/bits.h"

/* One for each phase and each byte. */
#define ENTRIES ((UC_MAX_RICE_ORDER + 1) * UC_BYTE_VALUES)

/*
 * A phase is kept in a field of 12 bits, in the two forms that are needed: the shift that
 * picks its own field from a word, and its first entry in the table.
 */
#define FIELD_BITS 12
#define SHIFT_MASK 0x03F
#define ENTRY_MASK 0x700

/* For one k. The entry for a phase and a byte is 256 * phase + byte. */
typedef struct Table
{
	uint64_t next_phases[UC_BYTE_VALUES]; /* a field for each phase */
	uint64_t amounts[ENTRIES];			  /* a byte for each number, the unfinished one lowest */
	uint8_t finished[ENTRIES];			  /* how many codes end in the byte */
	uint8_t rest_shift[ENTRIES];		  /* where in "amounts" the next unfinished number is */
	uint8_t last_bits[ENTRIES];			  /* a bit for the last bit of each code that ends */
	bool is_made;
} Table;

typedef struct Cursor
{
	uint64_t phase;		 /* in the lowest field */
	uint64_t unfinished; /* the sum so far of the number that is being read */
	uint8_t *out;		 /* where that number goes */
} Cursor;

/* Fills in what one byte does in one phase, by reading it bit by bit. */
static void
make_entry(Table *table, unsigned k, unsigned phase, unsigned byte)
{
	unsigned entry = phase * UC_BYTE_VALUES + byte;
	unsigned low_bits_left = phase;
	unsigned finished = 0;

	for (unsigned at = 0; at < 8; at++)
	{
		uint64_t bit = byte >> at & 1;
		bool is_leading_zero = low_bits_left == 0 && bit == 0;

		if (is_leading_zero)
			table->amounts[entry] += UINT64_C(1) << k << 8 * finished;
		else if (low_bits_left == 0)
			low_bits_left = k;
		else
			table->amounts[entry] += bit << (k - low_bits_left--) << 8 * finished;

		if (!is_leading_zero && low_bits_left == 0)
		{
			table->last_bits[entry] |= (uint8_t) (1U << at);
			finished++;
		}
	}

	/* The product is the sum of the two forms of the next phase, whose bits do not overlap. */
	table->next_phases[byte] |= (uint64_t) low_bits_left * (UC_BYTE_VALUES + FIELD_BITS)
								<< phase * FIELD_BITS;
	table->finished[entry] = (uint8_t) finished;

	/* A word cannot be shifted by 64. Eight codes end only in FF, where 56 leaves 0 as well. */
	table->rest_shift[entry] = (uint8_t) uc_min(8 * (uint64_t) finished, 56);
}

/*
 * A table is made on its first use in a process. Inlined, this would have gcc work out the
 * table's address again for every byte.
 */
static UC_NOINLINE const Table *
table_for(unsigned k)
{
	static Table tables[UC_MAX_RICE_ORDER + 1];
	Table *table = &tables[k];

	if (uc_unlikely(!table->is_made))
	{
		for (unsigned phase = 0; phase <= k; phase++)
			for (unsigned byte = 0; byte < UC_BYTE_VALUES; byte++)
				make_entry(table, k, phase, byte);
		table->is_made = true;
	}
	return table;
}

/* Returns the entry that it used. */
UC_ALWAYS_INLINE size_t
read_byte(UcHost *host, const Table *table, Cursor *cursor, size_t byte)
{
	size_t entry = (cursor->phase & ENTRY_MASK) | byte;
	uint64_t numbers;

	/* A byte adds at most 128 to a number, so the second test is hardly ever reached. */
	if (uc_unlikely(cursor->unfinished >= 128) &&
		cursor->unfinished + (table->amounts[entry] & UINT8_MAX) > UINT8_MAX)
		uc_malformed(host, "A code is out of range.");

	cursor->phase = table->next_phases[byte] >> (cursor->phase & SHIFT_MASK);
	numbers = cursor->unfinished + table->amounts[entry];
	uc_store(cursor->out, numbers, 8);
	cursor->out += table->finished[entry];
	cursor->unfinished = numbers >> table->rest_shift[entry];
	return entry;
}

void
uc_rice_read(UcBitReader *reader, unsigned k, uint8_t *numbers, size_t count)
{
	UcHost *host = reader->host;
	const Table *table = table_for(k);
	const uint8_t *in = reader->stream.data + reader->position / 8;
	const uint8_t *in_end = reader->stream.data + reader->stream.size;
	const uint8_t *out_end = numbers + count;
	Cursor cursor = {.out = numbers};
	size_t entry = 0;
	unsigned last_bits;

	assert(count > 0 && reader->position % 8 == 0);

	/* At most 32 codes end in four bytes, so the last is not among them. */
	for (; in_end - in >= 4 && out_end - cursor.out > 32; in += 4)
#pragma GCC unroll 4
		for (int i = 0; i < 4; i++)
			read_byte(host, table, &cursor, in[i]);

	for (; cursor.out < out_end; in++)
	{
		if (uc_unlikely(in == in_end))
			uc_malformed(host, "A stream of codes ends too soon.");
		entry = read_byte(host, table, &cursor, *in);
	}

	/* Whatever follows the last code in its byte may have passed for more codes. */
	for (last_bits = table->last_bits[entry]; cursor.out > out_end; cursor.out--)
		last_bits ^= 1U << uc_highest_bit(last_bits);
	reader->position = 8 * (size_t) (in - 1 - reader->stream.data) + uc_bit_length(last_bits);
}

UcBitWriter
uc_rice_write_indexes(uint8_t *to, unsigned k, UcSpan list, const uint8_t *bytes, size_t count)
{
	UcBitWriter out = {.next = to};
	uint8_t indexes[UC_BYTE_VALUES];
	uint32_t lengths[UC_BYTE_VALUES];
	uint64_t codes[UC_BYTE_VALUES]; /* meaningless where the length is above UC_STEP_BITS */

	assert(k <= UC_MAX_RICE_ORDER && count % 8 == 0);
	for (unsigned index = 0; index < list.size; index++)
	{
		indexes[list.data[index]] = (uint8_t) index;
		lengths[list.data[index]] = (index >> k) + 1 + k;
		codes[list.data[index]] = (2 * (index & uc_low_mask(k)) + 1) << (index >> k) % 64;
	}

	for (const uint8_t *end = bytes + count; bytes < end; bytes += 8)
	{
		uint64_t word = 0;
		unsigned bits = 0;

#pragma GCC unroll 8
		for (int i = 7; i >= 0; i--)
		{
			word = word << lengths[bytes[i]] % 64 | codes[bytes[i]];
			bits += lengths[bytes[i]];
		}
		if (uc_likely(bits <= UC_STEP_BITS))
			uc_put_bits(&out, word, bits);
		else
			for (int i = 0; i < 8; i++)
				uc_put_rice(&out, indexes[bytes[i]], k);
	}
	return out;
}
