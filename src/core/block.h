/*
 * A block: up to 64 entries in key order, readable on its own.
 *
 *     [ entries | key length | size of codes : 2 | ... | codes | suffixes | payloads ]
 *
 * If all keys have the same length of 1 to 8 bytes, the block is *numeric*:
 * "..." is [ shift | k | first key ], and a key is coded as the gap from the one
 * before. Otherwise the key length is 0, "..." is the size of the suffixes in 4
 * bytes, and a key is coded as how much of the one before it shares and how
 * long its suffix is.
 *
 * In a leaf, an entry's number is its count of coupons, and it has a payload.
 * In the directory, an entry is the first key of a block one level down, its
 * number is that block's size, and it has no payload.
 */
#ifndef UC_BLOCK_H
#define UC_BLOCK_H

#include "bits.h"
#include "key.h"

#define UC_BLOCK_ENTRIES 64

/* A leaf also ends once its payloads reach this, to keep lookups small. */
#define UC_BLOCK_PAYLOAD_BYTES 4096

typedef struct UcEntry
{
	UcKey key;
	uint32_t number;
	UcSpan payload;
} UcEntry;

/* What the numbers of a block mean. */
typedef struct UcBlockRules
{
	uint32_t width;		/* payload bytes for each unit of a number up to plain_max */
	uint32_t plain_max; /* above this, the payload's size is coded too */
	uint32_t max;		/* the greatest number */
} UcBlockRules;

UcBlockRules uc_leaf_rules(UcParams params);
UcBlockRules uc_directory_rules(void);

/* Writing. */

typedef struct UcBlockWriter
{
	UcHost *host;
	uint32_t count;
	uint64_t heads[UC_BLOCK_ENTRIES];
	uint32_t lengths[UC_BLOCK_ENTRIES];
	uint32_t numbers[UC_BLOCK_ENTRIES];
	uint32_t payload_ends[UC_BLOCK_ENTRIES];
	UcBuffer long_keys; /* those that their heads do not hold, end to end */
	UcBuffer payloads;
} UcBlockWriter;

void uc_block_writer_init(UcBlockWriter *block, UcHost *host);
void uc_block_writer_free(UcBlockWriter *block);

/*
 * Adds an entry whose payload has just been appended to block->payloads. Returns
 * true if the block must now be flushed.
 */
static inline bool
uc_block_add(UcBlockWriter *block, const UcKey *key, uint32_t number)
{
	uint32_t index = block->count++;

	block->heads[index] = key->head;
	block->lengths[index] = (uint32_t) key->length;
	block->numbers[index] = number;
	block->payload_ends[index] = (uint32_t) block->payloads.size;
	if (key->length > UC_HEAD_BYTES)
		uc_buffer_append(block->host, &block->long_keys, key->bytes, key->length);
	return block->count == UC_BLOCK_ENTRIES || block->payloads.size >= UC_BLOCK_PAYLOAD_BYTES;
}

/* Appends a block of at least one entry to "out", and starts the next. */
void uc_block_flush(UcBlockWriter *block, UcBlockRules rules, UcBuffer *out);

/* Reading. No bytes can make a reader leave its span. */

typedef struct UcBlockReader
{
	UcEntry entry; /* the current one; the next payload starts where its own ends */
	UcBlockRules rules;
	UcBitReader codes;
	UcSpan suffixes; /* those not yet read */
	const uint8_t *end;
	uint32_t count;
	uint32_t read;
	uint32_t key_length;
	uint32_t shift; /* of a gap, within a head */
	uint32_t k;
	UcBuffer key; /* the current key of a block that is not numeric */
} UcBlockReader;

/* A reader starts as zeros, and can open one block after another. */
void uc_block_open(UcBlockReader *reader, UcHost *host, UcBlockRules rules, UcSpan bytes);
void uc_block_reader_free(UcBlockReader *reader, UcHost *host);

void uc_block_read_suffix(UcBlockReader *reader);

/* Moves to the next entry, which must exist: read is below count. */
UC_ALWAYS_INLINE void
uc_block_next(UcBlockReader *reader)
{
	UcEntry *entry = &reader->entry;
	uint64_t number;
	uint64_t size;

	if (reader->key_length == 0)
		uc_block_read_suffix(reader);
	else if (reader->read > 0)
	{
		uint64_t gap = (uc_get_golomb(&reader->codes, reader->k) + 1) << reader->shift;

		if (uc_unlikely(entry->key.head + gap <= entry->key.head))
			uc_malformed(reader->codes.host, "The keys are out of order.");
		entry->key.head += gap;
	}
	reader->read++;

	number = uc_get_golomb(&reader->codes, 0) + 1;
	size = number <= reader->rules.plain_max ? number * reader->rules.width
											 : uc_get_golomb(&reader->codes, 0);
	entry->payload.data += entry->payload.size;
	if (uc_unlikely(number - 1 >= reader->rules.max ||
					size > (size_t) (reader->end - entry->payload.data)))
		uc_malformed(reader->codes.host, "An entry has an impossible size.");
	entry->number = (uint32_t) number;
	entry->payload.size = size;
}

#endif
