/*
 * Reads every entry of a stored map that is at hand whole, in key order.
 */
#ifndef UC_READER_H
#define UC_READER_H

#include "core/format/block.h"
#include "core/format/header.h"
#include "core/format/payload.h"

typedef struct UcScan
{
	UcHost *host;
	UcHeader header;
	UcSpan leaves;	   /* from the open leaf, or the first, to the end of the value */
	uint32_t unopened; /* keys in the blocks after this one */
	UcBlockReader block;
	UcBuffer last_key; /* of the block before, to check the order across blocks */
} UcScan;

/* Checks the header and the checksum. The bytes must outlive the scan. */
void uc_scan_open(UcScan *scan, UcHost *host, UcSpan value);
void uc_scan_close(UcScan *scan);

/* That of the map, which has been verified. */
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
	return uc_block_entry(&scan->block);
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

/*
 * Finds one key or a range of keys in a stored map, reading only the blocks on the way.
 */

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
 * Returns the key's entry, valid until "reader" or the source is used again. A
 * key that is absent has a coupon count of 0 and no payload.
 */
UcEntry uc_lookup(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key,
				  UcBlockReader *reader);

/*
 * The adjacent leaves that can hold keys from "low" to "high", where an end that is NULL is
 * open. There may be none. The bytes are valid until the source is used again.
 */
UcSpan uc_fetch_leaves(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
					   const UcKey *high, UcBlockReader *reader);

#endif
