/*
 * Moving from leaf to leaf. Each starts where the last payload of the one before
 * ends, so a scan never needs the directory.
 */
#include "scan.h"

/* A typical leaf's payloads, and the codes of the next. */
#define PREFETCH_BYTES 512

void
uc_scan_open(UcScan *scan, UcHost *host, UcSpan value)
{
	*scan = (UcScan){.host = host, .header = uc_header_verify(host, UC_KIND_MAP, value)};
	scan->unopened = scan->header.count;

	/* As if at the end of a block of no entries. */
	scan->block.entry.payload = (UcSpan){value.data, UC_MAP_HEADER_BYTES};
	scan->block.end = value.data + value.size;
}

void
uc_scan_close(UcScan *scan)
{
	uc_block_reader_free(&scan->block, scan->host);
	uc_buffer_free(scan->host, &scan->last_key);
}

const UcEntry *
uc_scan_next_block(UcScan *scan)
{
	UcBlockReader *block = &scan->block;
	const uint8_t *start = block->entry.payload.data + block->entry.payload.size;
	bool first = block->count == 0;
	UcKey last = block->entry.key;

	if (scan->unopened == 0)
		return NULL;
	if (last.length > UC_HEAD_BYTES)
		last.bytes = memcpy(uc_buffer_reserve(scan->host, &scan->last_key, last.length), last.bytes,
							last.length);

	uc_block_open(block, scan->host, uc_leaf_rules(scan->header.identity.params),
				  (UcSpan){start, (size_t) (block->end - start)});
	if (block->count > scan->unopened)
		uc_malformed(scan->host, "The blocks have more keys than the header says.");
	scan->unopened -= block->count;

	/* A merge follows more streams than the processor's own prefetcher can. */
	for (size_t ahead = 0;
		 ahead < PREFETCH_BYTES && ahead < (size_t) (block->end - block->entry.payload.data);
		 ahead += 64)
		uc_prefetch(block->entry.payload.data + ahead);

	uc_block_next(block);
	if (!first && uc_key_compare(&last, &block->entry.key) >= 0)
		uc_malformed(scan->host, "The keys are out of order.");
	return &block->entry;
}
