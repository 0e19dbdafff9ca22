/*
 * Reads every entry of a stored map that is at hand whole, in key order.
 */
#ifndef UC_SCAN_H
#define UC_SCAN_H

#include "block.h"
#include "header.h"
#include "payload.h"

typedef struct UcScan
{
	UcHost *host;
	UcHeader header;
	uint32_t unopened; /* keys in the blocks after this one */
	UcBlockReader block;
	UcBuffer last_key; /* of the block before, to check the order across blocks */
} UcScan;

/* Checks the header and the checksum. The bytes must outlive the scan. */
void uc_scan_open(UcScan *scan, UcHost *host, UcSpan value);
void uc_scan_close(UcScan *scan);

const UcEntry *uc_scan_next_block(UcScan *scan);

/* The next entry, valid until the call after, or NULL at the end. */
UC_ALWAYS_INLINE const UcEntry *
uc_scan_next(UcScan *scan)
{
	if (uc_unlikely(scan->block.read == scan->block.count))
		return uc_scan_next_block(scan);
	uc_block_next(&scan->block);
	return &scan->block.entry;
}

/* The current entry's sketch, as by uc_payload_read. */
static inline UcView
uc_scan_view(const UcScan *scan, UcBuffer *scratch)
{
	const UcEntry *entry = &scan->block.entry;

	return uc_payload_read(scan->host, scan->header.identity.params, entry->number, entry->payload,
						   scratch);
}

/* The same, as by uc_payload_skim. */
static inline UcView
uc_scan_skim(const UcScan *scan, UcBuffer *scratch)
{
	const UcEntry *entry = &scan->block.entry;

	return uc_payload_skim(scan->host, scan->header.identity.params, entry->number, entry->payload,
						   scratch);
}

#endif
