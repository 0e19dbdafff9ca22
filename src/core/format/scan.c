/*
 * Moving from leaf to leaf. Each starts where the last payload of the one before
 * ends, so a scan never needs the directory.
 */
#include "core/format/scan.h"

/* A typical leaf's payloads, and the codes of the next. */
#define PREFETCH_BYTES 512

void
uc_scan_open(UcScan *scan, UcHost *host, UcSpan value)
{
	size_t offset;

	*scan = (UcScan){.host = host, .header = uc_header_verify(host, UC_KIND_MAP, value)};
	offset = uc_leaves_offset(&scan->header.value_type);
	scan->unopened = scan->header.count;
	scan->leaves = (UcSpan){value.data + offset, value.size - offset};
}

void
uc_scan_close(UcScan *scan)
{
	uc_block_reader_free(&scan->block, scan->host);
	uc_buffer_free(scan->host, &scan->last_key);
}

/* Opens the leaf at the start of these bytes, and returns its first entry. */
static const UcEntry *
open_leaf(UcScan *scan, UcSpan bytes)
{
	UcBlockReader *block = &scan->block;
	UcSpan payloads;

	scan->leaves = bytes;
	uc_block_open(block, scan->host, uc_leaf_rules(scan->header.value_type.params), bytes);
	if (uc_block_unread(block) > scan->unopened)
		uc_malformed(scan->host, "The blocks have more keys than the header says.");
	scan->unopened -= uc_block_unread(block);

	/* A merge reads more maps at once than the processor's own prefetcher can follow. */
	payloads = uc_block_rest(block);
	for (size_t ahead = 0; ahead < PREFETCH_BYTES && ahead < payloads.size; ahead += 64)
		uc_prefetch(payloads.data + ahead);
	return uc_block_next(block);
}

const UcEntry *
uc_scan_next_block(UcScan *scan)
{
	const UcEntry *first;
	UcKey last;

	if (scan->unopened == 0)
		return NULL;
	if (scan->unopened == scan->header.count)
		return open_leaf(scan, scan->leaves);

	last = uc_key_keep(scan->host, &uc_scan_entry(scan)->key, &scan->last_key);
	first = open_leaf(scan, uc_block_rest(&scan->block));
	if (uc_key_compare(&last, &first->key) >= 0)
		uc_malformed(scan->host, "The keys are out of order.");
	return first;
}

void
uc_scan_move(UcScan *scan, const uint8_t *copy)
{
	uint32_t unread = uc_block_unread(&scan->block);

	scan->leaves.data = copy;
	uc_block_open(&scan->block, scan->host, uc_leaf_rules(scan->header.value_type.params),
				  scan->leaves);
	while (uc_block_unread(&scan->block) > unread)
		uc_block_next(&scan->block);
}
