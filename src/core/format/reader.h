/*
 * Reads stored maps. A scan goes through the entries in key order. A lookup finds one key, and
 * fetches only the blocks on the way to it.
 */
#ifndef UC_READER_H
#define UC_READER_H

#include "core/base/bits.h"
#include "core/format/block.h"

/* One block. No bytes can make a reader leave its span. */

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
void uc_block_close(UcBlockReader *reader, UcHost *host);

/* The entries not yet read; 0 if no block has been opened. */
static inline uint32_t
uc_block_unread(const UcBlockReader *reader)
{
	return reader->entries - reader->read;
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

/* Scanning. */

typedef struct UcScan
{
	UcHost *host;
	UcHeader header;
	bool is_range;	   /* it ends with its bytes, and not with the header's count */
	UcSpan leaves;	   /* from the open leaf, or the first, to the end of the value or range */
	uint32_t unopened; /* the most keys that the blocks after this one can have */
	UcBlockReader block;
	UcBuffer last_key; /* of the block before, to check the order across blocks */
} UcScan;

/* Checks the header and the checksum. The bytes must outlive the scan. */
void uc_scan_open(UcScan *scan, UcHost *host, UcSpan value);
void uc_scan_close(UcScan *scan);

static inline const UcHeader *
uc_scan_header(const UcScan *scan)
{
	return &scan->header;
}

/* The slow path of uc_scan_next. */
const UcEntry *uc_scan_next_block(UcScan *scan);

/* The next entry, valid until the call after, or NULL at the end. */
UC_ALWAYS_INLINE const UcEntry *
uc_scan_next(UcScan *scan)
{
	if (uc_unlikely(uc_block_unread(&scan->block) == 0))
		return uc_scan_next_block(scan);
	return uc_block_next(&scan->block);
}

/* The entry that uc_scan_next returned last. */
static inline const UcEntry *
uc_scan_entry(const UcScan *scan)
{
	return &scan->block.entry;
}

/* The bytes that the scan still needs: from the current entry's leaf to the end. */
static inline UcSpan
uc_scan_unread(const UcScan *scan)
{
	return scan->leaves;
}

/* Goes on from a copy of those bytes. The scan must have returned an entry already. */
void uc_scan_move(UcScan *scan, const uint8_t *copy);

/* The current entry's sketch, as by uc_payload_read. */
static inline UcView
uc_scan_view(const UcScan *scan, UcBuffer *scratch)
{
	const UcEntry *entry = uc_scan_entry(scan);

	return uc_payload_read(scan->host, scan->header.value_type.params, entry->coupon_count,
						   entry->payload, scratch);
}

/* The same, as by uc_payload_skim. */
static inline UcView
uc_scan_skim(const UcScan *scan, UcBuffer *scratch)
{
	const UcEntry *entry = uc_scan_entry(scan);

	return uc_payload_skim(scan->host, scan->header.value_type.params, entry->coupon_count,
						   entry->payload, scratch);
}

/* Looking up. */

/* A stored value that need not be in memory. */
typedef struct UcSource
{
	size_t size;

	/* Returns a non-empty range within the size, valid until the next call. */
	const uint8_t *(*fetch)(struct UcSource *source, size_t offset, size_t size);

	/* The same for a block of the directory, which is worth keeping. NULL stands for "fetch". */
	const uint8_t *(*fetch_directory)(struct UcSource *source, size_t offset, size_t size);
} UcSource;

UcHeader uc_source_header(UcHost *host, UcKind kind, UcSource *source);

/*
 * Returns the key's entry, valid as long as the key and until the source is used again. A key
 * that is absent has a coupon count of 0 and no payload.
 */
UcEntry uc_lookup(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key);

/*
 * Opens a scan of the leaves that can hold keys from "low" to "high", where an end that is NULL is
 * open. No checksum is checked. The source must not be used again while the scan lasts.
 */
void uc_scan_open_range(UcScan *scan, UcHost *host, UcSource *source, const UcHeader *header,
						const UcKey *low, const UcKey *high);

#endif
