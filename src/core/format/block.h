/*
 * A block: up to 64 entries in key order, readable on its own.
 *
 *     [ entries | key length | size of codes : 2 | ... | codes | suffixes | payloads ]
 *
 * Keys are coded in one of two ways:
 *
 *     gap block     All keys have the same length of 1 to 8 bytes. "..." is
 *                   [ shift | k | first key ], and each later key is coded as its
 *                   distance from the one before.
 *     suffix block  Any other keys. The key length is 0 and "..." is the size of the
 *                   suffixes in 4 bytes. A key is coded as how many bytes it shares
 *                   with the one before, and how long its remaining suffix is.
 *
 * Each entry also has a count. In a leaf it counts the coupons of the entry's
 * payload. In the directory an entry stands for a block one level down: it has that
 * block's first key, counts its bytes, and has no payload.
 */
#ifndef UC_BLOCK_H
#define UC_BLOCK_H

#include "core/base/bits.h"
#include "core/key/key.h"
#include "core/sketch/coupon.h"

/* Part of the format. A lookup decodes a block from its start, so more would make it slower. */
#define UC_BLOCK_ENTRIES 64

/* A leaf also ends once its payloads reach this, to keep lookups small. */
#define UC_BLOCK_PAYLOAD_BYTES 4096

typedef struct UcEntry
{
	UcKey key;
	union
	{
		uint32_t coupon_count; /* in a leaf, as in UcView */
		uint32_t child_bytes;  /* in the directory */
	};
	UcSpan payload;
} UcEntry;

/* What the counts of a block mean. */
typedef struct UcBlockRules
{
	uint32_t width;		/* payload bytes for each unit of a count up to plain_max */
	uint32_t plain_max; /* above this, the payload's size is coded too */
	uint32_t max;		/* the greatest count */
} UcBlockRules;

UcBlockRules uc_leaf_rules(UcParams params);
UcBlockRules uc_directory_rules(void);

/* Writing. */

typedef struct UcBlockWriter
{
	UcHost *host;
	uint32_t entries;
	uint64_t heads[UC_BLOCK_ENTRIES];
	uint32_t lengths[UC_BLOCK_ENTRIES];
	uint32_t counts[UC_BLOCK_ENTRIES];
	uint32_t payload_ends[UC_BLOCK_ENTRIES];
	UcBuffer long_keys; /* those that their heads do not hold, end to end */
	UcBuffer payloads;
} UcBlockWriter;

void uc_block_writer_init(UcBlockWriter *block, UcHost *host);
void uc_block_writer_free(UcBlockWriter *block);

/* The entries since the last flush. */
static inline uint32_t
uc_block_pending(const UcBlockWriter *block)
{
	return block->entries;
}

/* Their payloads. Append an entry's payload here just before adding the entry. */
static inline UcBuffer *
uc_block_payloads(UcBlockWriter *block)
{
	return &block->payloads;
}

/*
 * Adds an entry. Returns true if the block must now be flushed.
 */
static inline bool
uc_block_add(UcBlockWriter *block, const UcKey *key, uint32_t count)
{
	uint32_t index = block->entries++;

	assert(index < UC_BLOCK_ENTRIES);
	block->heads[index] = key->head;
	block->lengths[index] = (uint32_t) key->length;
	block->counts[index] = count;
	block->payload_ends[index] = (uint32_t) block->payloads.size;
	if (key->length > UC_HEAD_BYTES)
		uc_buffer_append(block->host, &block->long_keys, key->bytes, key->length);
	return block->entries == UC_BLOCK_ENTRIES || block->payloads.size >= UC_BLOCK_PAYLOAD_BYTES;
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
	uint32_t entries;
	uint32_t read;
	uint32_t key_length;
	uint32_t shift; /* of a gap, within a head */
	uint32_t k;
	UcBuffer key; /* the current key of a suffix block */
} UcBlockReader;

/* A reader starts as zeros, and can open one block after another. */
void uc_block_open(UcBlockReader *reader, UcHost *host, UcBlockRules rules, UcSpan bytes);
void uc_block_reader_free(UcBlockReader *reader, UcHost *host);

/* The entries not yet read; 0 if no block has been opened. */
static inline uint32_t
uc_block_unread(const UcBlockReader *reader)
{
	return reader->entries - reader->read;
}

/* The entry that uc_block_next returned last. */
static inline const UcEntry *
uc_block_entry(const UcBlockReader *reader)
{
	return &reader->entry;
}

/* The bytes after that entry's payload: more payloads, then whatever follows the block. */
static inline UcSpan
uc_block_rest(const UcBlockReader *reader)
{
	const uint8_t *start = reader->entry.payload.data + reader->entry.payload.size;

	return (UcSpan){start, (size_t) (reader->end - start)};
}

/* The slow path of uc_block_next. */
void uc_block_read_suffix(UcBlockReader *reader);

/* Reads the next entry, which must exist. It is valid until the reader moves again. */
UC_ALWAYS_INLINE const UcEntry *
uc_block_next(UcBlockReader *reader)
{
	UcEntry *entry = &reader->entry;
	uint64_t count;
	uint64_t size;

	assert(uc_block_unread(reader) > 0);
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

	count = uc_get_golomb(&reader->codes, 0) + 1;
	size = count <= reader->rules.plain_max ? count * reader->rules.width
											: uc_get_golomb(&reader->codes, 0);
	entry->payload.data += entry->payload.size;
	if (uc_unlikely(count - 1 >= reader->rules.max ||
					size > (size_t) (reader->end - entry->payload.data)))
		uc_malformed(reader->codes.host, "An entry has an impossible size.");
	entry->coupon_count = (uint32_t) count;
	entry->payload.size = size;
	return entry;
}

#endif
