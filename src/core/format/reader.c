/*
 * Moving from leaf to leaf. Each starts where the last payload of the one before
 * ends, so a scan never needs the directory.
 */
#include "core/format/reader.h"

#include "core/format/writer.h"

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

/* Where a block lies in the value. A size of 0 means no block. */
typedef struct Extent
{
	uint64_t offset;
	uint64_t size;
} Extent;

/* Fetches and checks the header. The checksum is not checked, since that needs the whole value. */
UcHeader
uc_source_header(UcHost *host, UcKind kind, UcSource *source)
{
	size_t size = uc_min(source->size, uc_header_bytes(kind));

	return uc_header_read(host, kind, size > 0 ? source->fetch(source, 0, size) : NULL,
						  source->size);
}

/* The extent comes from stored bytes, so it is checked before anything is fetched. */
static UcSpan
fetch_block(UcHost *host, UcSource *source, Extent block, bool in_directory)
{
	if (block.size <= UC_CHILD_OFFSET_BYTES || block.offset > source->size ||
		block.size > source->size - block.offset)
		uc_malformed(host, "The directory points outside the value.");
	if (in_directory && source->fetch_directory != NULL)
		return (UcSpan){source->fetch_directory(source, block.offset, block.size), block.size};
	return (UcSpan){source->fetch(source, block.offset, block.size), block.size};
}

/* The last child whose first key is not above "key", or the very last if that is NULL. */
static Extent
find_child(UcHost *host, UcSpan node, const UcKey *key, UcBlockReader *reader)
{
	Extent child = {.offset = uc_load(node.data, UC_CHILD_OFFSET_BYTES)};

	uc_block_open(reader, host, uc_directory_rules(),
				  (UcSpan){node.data + UC_CHILD_OFFSET_BYTES, node.size - UC_CHILD_OFFSET_BYTES});
	while (uc_block_unread(reader) > 0)
	{
		const UcEntry *entry = uc_block_next(reader);

		if (key != NULL && uc_key_compare(&entry->key, key) > 0)
			break;
		child = (Extent){child.offset + child.size, entry->child_bytes};
	}
	return child;
}

/* The last leaf whose first key is not above "key", or the very last if that is NULL. */
static Extent
find_leaf(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key,
		  UcBlockReader *reader)
{
	Extent block = {header->root, header->count > 0 ? header->size - header->root : 0};

	for (uint32_t level = header->depth; level > 0 && block.size > 0; level--)
		block = find_child(host, fetch_block(host, source, block, true), key, reader);
	return block;
}

UcSpan
uc_fetch_leaves(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
				const UcKey *high, UcBlockReader *reader)
{
	Extent first = low != NULL ? find_leaf(host, source, header, low, reader) : (Extent){0};
	Extent last = find_leaf(host, source, header, high, reader);
	uint64_t start = first.size > 0 ? first.offset : uc_leaves_offset(&header->value_type);

	if (last.size == 0 || last.offset < start)
		return (UcSpan){0};
	return fetch_block(host, source, (Extent){start, last.offset + last.size - start}, false);
}

UcEntry
uc_lookup(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key,
		  UcBlockReader *reader)
{
	const UcEntry absent = {.key = *key};
	Extent block = find_leaf(host, source, header, key, reader);

	if (block.size == 0)
		return absent;
	uc_block_open(reader, host, uc_leaf_rules(header->value_type.params),
				  fetch_block(host, source, block, false));
	while (uc_block_unread(reader) > 0)
	{
		const UcEntry *entry = uc_block_next(reader);
		int order = uc_key_compare(&entry->key, key);

		if (order >= 0)
			return order == 0 ? *entry : absent;
	}
	return absent;
}
