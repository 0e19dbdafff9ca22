/*
 * Coding the keys and counts of a block.
 */
#include "core/format/block.h"

#include "core/format/payload.h"

enum
{
	ENTRIES_AT = 0,
	KEY_LENGTH_AT = 1,
	CODES_SIZE_AT = 2,

	/* Gap blocks. */
	SHIFT_AT = 4,
	K_AT = 5,
	FIRST_KEY_AT = 6,

	/* Suffix blocks. */
	SUFFIXES_SIZE_AT = 4,
	SUFFIX_HEADER_BYTES = 8
};

/* The k of the codes for shared and suffix lengths. */
#define LENGTH_ORDER 2

/* The header, and up to four codes for each entry. */
#define MAX_CODED_BYTES(entries) \
	(FIRST_KEY_AT + UC_HEAD_BYTES + (size_t) (entries) *4 * UC_MAX_CODE_BYTES + UC_WRITER_SLACK)

/* In a leaf a count is of coupons, or sparse_max + 1 for a dense sketch. */
UcBlockRules
uc_leaf_rules(UcParams params)
{
	return (UcBlockRules){.width = params.width,
						  .plain_max = uc_payload_plain_max(params),
						  .max = params.sparse_max + 1};
}

/* In the directory a count is a child's size, and there are no payloads. */
UcBlockRules
uc_directory_rules(void)
{
	return (UcBlockRules){.width = 0, .plain_max = UINT32_MAX, .max = UINT32_MAX};
}

void
uc_block_writer_init(UcBlockWriter *block, UcHost *host)
{
	block->host = host;
	block->entries = 0;
	block->long_keys = block->payloads = (UcBuffer){0};
}

void
uc_block_writer_free(UcBlockWriter *block)
{
	uc_buffer_free(block->host, &block->long_keys);
	uc_buffer_free(block->host, &block->payloads);
}

/* Writes an entry's count, and the size of its payload unless the count implies that. */
UC_ALWAYS_INLINE void
put_count(const UcBlockWriter *block, UcBlockRules rules, uint32_t index, UcBitWriter *codes)
{
	uc_put_golomb(codes, block->counts[index] - 1, 0);
	if (block->counts[index] > rules.plain_max)
		uc_put_golomb(codes,
					  block->payload_ends[index] - (index > 0 ? block->payload_ends[index - 1] : 0),
					  0);
}

/* Whether all keys have the same length, and lie wholly in their heads. */
static bool
suits_gap_block(const UcBlockWriter *block)
{
	uint32_t differences = 0;

	for (uint32_t i = 1; i < block->entries; i++)
		differences |= block->lengths[i] ^ block->lengths[0];
	return differences == 0 && block->lengths[0] >= 1 && block->lengths[0] <= UC_HEAD_BYTES;
}

/* Appends all of a gap block but its payloads. */
static void
write_gap_block(const UcBlockWriter *block, UcBlockRules rules, UcBuffer *out)
{
	uint8_t *start = uc_buffer_reserve(block->host, out, MAX_CODED_BYTES(block->entries));
	uint32_t length = block->lengths[0];
	unsigned padding = 64 - 8 * length;
	uint8_t *first_code = start + FIRST_KEY_AT + length;
	UcBitWriter codes = {.next = first_code};
	uint64_t varying = 0;
	unsigned shift;
	unsigned k;

	/* Low bits that all keys share, such as an address's mask length, are not coded. */
	for (uint32_t i = 1; i < block->entries; i++)
		varying |= block->heads[i] ^ block->heads[0];
	shift = varying != 0 ? uc_lowest_bit(varying) : padding;
	k = uc_gap_order(block->heads, block->entries, shift);

	start[ENTRIES_AT] = (uint8_t) block->entries;
	start[KEY_LENGTH_AT] = (uint8_t) length;
	start[SHIFT_AT] = (uint8_t) (shift - padding);
	start[K_AT] = (uint8_t) k;
	uc_store_head(start + FIRST_KEY_AT, block->heads[0]);

	put_count(block, rules, 0, &codes);
	for (uint32_t i = 1; i < block->entries; i++)
	{
		uc_put_golomb(&codes, ((block->heads[i] - block->heads[i - 1]) >> shift) - 1, k);
		put_count(block, rules, i, &codes);
	}
	uc_store(start + CODES_SIZE_AT, (uint64_t) (uc_bits_end(&codes) - first_code), 2);
	out->size += (size_t) (uc_bits_end(&codes) - start);
}

/* Appends all of a suffix block but its payloads. */
static void
write_suffix_block(const UcBlockWriter *block, UcBlockRules rules, UcBuffer *out)
{
	uint8_t *start = uc_buffer_reserve(block->host, out, MAX_CODED_BYTES(block->entries));
	UcBitWriter codes = {.next = start + SUFFIX_HEADER_BYTES};
	uint8_t short_keys[UC_BLOCK_ENTRIES][UC_HEAD_BYTES];
	UcSpan suffixes[UC_BLOCK_ENTRIES];
	UcSpan previous = {0};
	size_t long_keys_read = 0;
	size_t suffixes_size = 0;

	for (uint32_t i = 0; i < block->entries; i++)
	{
		UcSpan key = {short_keys[i], block->lengths[i]};
		size_t shared;

		uc_store_head(short_keys[i], block->heads[i]);
		if (key.size > UC_HEAD_BYTES)
		{
			key.data = block->long_keys.data + long_keys_read;
			long_keys_read += key.size;
		}
		shared = uc_common_prefix(previous.data, key.data, uc_min(previous.size, key.size));
		suffixes[i] = (UcSpan){key.data + shared, key.size - shared};
		suffixes_size += suffixes[i].size;
		previous = key;

		uc_put_golomb(&codes, shared, LENGTH_ORDER);
		uc_put_golomb(&codes, suffixes[i].size, LENGTH_ORDER);
		put_count(block, rules, i, &codes);
	}

	start[ENTRIES_AT] = (uint8_t) block->entries;
	start[KEY_LENGTH_AT] = 0;
	uc_store(start + CODES_SIZE_AT, (uint64_t) (uc_bits_end(&codes) - start) - SUFFIX_HEADER_BYTES,
			 2);
	uc_store(start + SUFFIXES_SIZE_AT, suffixes_size, 4);
	out->size += (size_t) (uc_bits_end(&codes) - start);
	for (uint32_t i = 0; i < block->entries; i++)
		uc_buffer_append(block->host, out, suffixes[i].data, suffixes[i].size);
}

void
uc_block_flush(UcBlockWriter *block, UcBlockRules rules, UcBuffer *out)
{
	assert(block->entries > 0);
	if (suits_gap_block(block))
		write_gap_block(block, rules, out);
	else
		write_suffix_block(block, rules, out);
	uc_buffer_append(block->host, out, block->payloads.data, block->payloads.size);

	block->entries = 0;
	block->long_keys.size = 0;
	block->payloads.size = 0;
}

/* Cuts "size" bytes off the front of "rest". */
static UcSpan
take(UcHost *host, UcSpan *rest, size_t size)
{
	UcSpan taken = {rest->data, size};

	if (size > rest->size)
		uc_malformed(host, "A block ends too soon.");
	rest->data += size;
	rest->size -= size;
	return taken;
}

void
uc_block_open(UcBlockReader *reader, UcHost *host, UcBlockRules rules, UcSpan bytes)
{
	const uint8_t *start = take(host, &bytes, FIRST_KEY_AT).data;
	size_t suffixes_size = 0;

	uc_poll(host);
	reader->rules = rules;
	reader->entries = start[ENTRIES_AT];
	reader->read = 0;
	reader->key_length = start[KEY_LENGTH_AT];
	if (reader->entries < 1 || reader->entries > UC_BLOCK_ENTRIES ||
		reader->key_length > UC_HEAD_BYTES)
		uc_malformed(host, "A block has an impossible header.");

	if (reader->key_length > 0)
	{
		reader->entry.key =
			uc_key_from_bytes(take(host, &bytes, reader->key_length).data, reader->key_length);
		reader->entry.key.bytes = NULL;
		reader->shift = 64 - 8 * reader->key_length + start[SHIFT_AT];
		reader->k = start[K_AT];
		if (reader->shift > 63 || reader->k > 63)
			uc_malformed(host, "A block has an impossible header.");
	}
	else
	{
		take(host, &bytes, SUFFIX_HEADER_BYTES - FIRST_KEY_AT);
		suffixes_size = uc_load(start + SUFFIXES_SIZE_AT, 4);
		reader->key.size = 0;
	}

	/* The stream is given all the remaining bytes, since it is slower to read near its end. */
	reader->codes = (UcBitReader){.host = host, .stream = bytes};
	take(host, &bytes, uc_load(start + CODES_SIZE_AT, 2));
	reader->suffixes = take(host, &bytes, suffixes_size);
	reader->entry.payload = (UcSpan){bytes.data, 0};
	reader->end = bytes.data + bytes.size;
}

void
uc_block_reader_free(UcBlockReader *reader, UcHost *host)
{
	uc_buffer_free(host, &reader->key);
}

void
uc_block_read_suffix(UcBlockReader *reader)
{
	UcHost *host = reader->codes.host;
	UcBuffer *key = &reader->key;
	uint64_t shared = uc_get_golomb(&reader->codes, LENGTH_ORDER);
	UcSpan suffix = take(host, &reader->suffixes, uc_get_golomb(&reader->codes, LENGTH_ORDER));

	if (shared > key->size || shared + suffix.size > UC_MAX_KEY_BYTES)
		uc_malformed(host, "A key has an impossible length.");
	if (reader->read > 0 &&
		(suffix.size == 0 || (shared < key->size && suffix.data[0] <= key->data[shared])))
		uc_malformed(host, "The keys are out of order.");

	key->size = shared;
	memcpy(uc_buffer_extend(host, key, suffix.size), suffix.data, suffix.size);
	reader->entry.key = uc_key_from_bytes(key->data, key->size);
}
