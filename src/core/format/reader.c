/*
 * Opening a block, moving from leaf to leaf, and descending the directory.
 */
#include "core/format/reader.h"

/* A typical leaf's payloads, and the codes of the next. */
#define PREFETCH_BYTES 512

/* One block. */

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
	const uint8_t *start = take(host, &bytes, UC_FIRST_KEY_AT).data;
	size_t suffixes_size = 0;

	uc_poll(host);
	reader->rules = rules;
	reader->entries = start[UC_ENTRIES_AT];
	reader->read = 0;
	reader->key_length = start[UC_KEY_LENGTH_AT];
	if (reader->entries < 1 || reader->entries > UC_BLOCK_ENTRIES ||
		reader->key_length > UC_HEAD_BYTES)
		uc_malformed(host, "A block has an impossible header.");

	if (reader->key_length > 0)
	{
		reader->entry.key =
			uc_key_from_bytes(take(host, &bytes, reader->key_length).data, reader->key_length);
		reader->entry.key.bytes = NULL;
		reader->shift = 64 - 8 * reader->key_length + start[UC_SHIFT_AT];
		reader->k = start[UC_K_AT];
		if (reader->shift > 63 || reader->k > 63)
			uc_malformed(host, "A block has an impossible header.");
	}
	else
	{
		take(host, &bytes, UC_SUFFIX_HEADER_BYTES - UC_FIRST_KEY_AT);
		suffixes_size = uc_load(start + UC_SUFFIXES_SIZE_AT, 4);
		reader->key.size = 0;
	}

	/* The stream is given all the remaining bytes, since it is slower to read near its end. */
	reader->codes = (UcBitReader){.host = host, .stream = bytes};
	take(host, &bytes, uc_load(start + UC_CODES_SIZE_AT, 2));
	reader->suffixes = take(host, &bytes, suffixes_size);
	reader->entry.payload = (UcSpan){bytes.data, 0};
	reader->end = bytes.data + bytes.size;
}

void
uc_block_read_suffix(UcBlockReader *reader)
{
	UcHost *host = reader->codes.host;
	UcBuffer *key = &reader->key;
	uint64_t shared = uc_get_golomb(&reader->codes, UC_LENGTH_ORDER);
	UcSpan suffix = take(host, &reader->suffixes, uc_get_golomb(&reader->codes, UC_LENGTH_ORDER));

	if (shared > key->size || shared + suffix.size > UC_MAX_KEY_BYTES)
		uc_malformed(host, "A key has an impossible length.");
	if (reader->read > 0 &&
		(suffix.size == 0 || (shared < key->size && suffix.data[0] <= key->data[shared])))
		uc_malformed(host, "The keys are out of order.");

	key->size = shared;
	memcpy(uc_buffer_extend(host, key, suffix.size), suffix.data, suffix.size);
	reader->entry.key = uc_key_from_bytes(key->data, key->size);
}

void
uc_block_close(UcBlockReader *reader, UcHost *host)
{
	uc_buffer_free(host, &reader->key);
}

/* Scanning. A leaf starts where the one before ends, so a scan never needs the directory. */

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
	uc_block_close(&scan->block, scan->host);
	uc_buffer_free(scan->host, &scan->last_key);
}

/* The bytes after the current entry's payload: more payloads, then whatever follows the block. */
static UcSpan
rest_of(const UcBlockReader *reader)
{
	const uint8_t *start = reader->entry.payload.data + reader->entry.payload.size;

	return (UcSpan){start, (size_t) (reader->end - start)};
}

/* Opens the leaf at the start of scan->leaves, and returns its first entry. */
static const UcEntry *
open_leaf(UcScan *scan)
{
	UcBlockReader *block = &scan->block;
	UcSpan payloads;

	uc_block_open(block, scan->host, uc_leaf_rules(scan->header.value_type.params), scan->leaves);
	if (block->entries > scan->unopened)
		uc_malformed(scan->host, "The blocks have more keys than the header says.");
	scan->unopened -= block->entries;

	/* A merge reads more maps at once than the processor's own prefetcher can follow. */
	payloads = rest_of(block);
	for (size_t ahead = 0; ahead < PREFETCH_BYTES && ahead < payloads.size; ahead += 64)
		uc_prefetch(payloads.data + ahead);
	return uc_block_next(block);
}

const UcEntry *
uc_scan_next_block(UcScan *scan)
{
	UcKey last;

	if (scan->unopened == 0)
		return NULL;
	if (scan->block.entries == 0)
		return open_leaf(scan);
	if (scan->is_range && rest_of(&scan->block).size == 0)
		return NULL;

	last = uc_key_keep(scan->host, &scan->block.entry.key, &scan->last_key);
	scan->leaves = rest_of(&scan->block);
	if (uc_key_compare(&last, &open_leaf(scan)->key) >= 0)
		uc_malformed(scan->host, "The keys are out of order.");
	return &scan->block.entry;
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

/* Looking up. */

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

/* The last leaf whose first key is not above "key", or the very last if that is NULL. */
static Extent
find_leaf(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key,
		  UcBlockReader *reader)
{
	Extent block = {header->root, header->count > 0 ? header->size - header->root : 0};

	for (uint32_t level = header->depth; level > 0 && block.size > 0; level--)
	{
		UcSpan node = fetch_block(host, source, block, true);

		block = (Extent){.offset = uc_load(node.data, UC_CHILD_OFFSET_BYTES)};
		take(host, &node, UC_CHILD_OFFSET_BYTES);
		uc_block_open(reader, host, UC_DIRECTORY_RULES, node);
		while (uc_block_unread(reader) > 0)
		{
			const UcEntry *child = uc_block_next(reader);

			if (key != NULL && uc_key_compare(&child->key, key) > 0)
				break;
			block = (Extent){block.offset + block.size, child->child_bytes};
		}
	}
	return block;
}

void
uc_scan_open_range(UcScan *scan, UcHost *host, UcSource *source, const UcHeader *header,
				   const UcKey *low, const UcKey *high)
{
	UcBlockReader reader = {0};
	Extent first = low != NULL ? find_leaf(host, source, header, low, &reader) : (Extent){0};
	Extent last = find_leaf(host, source, header, high, &reader);
	uint64_t start = first.size > 0 ? first.offset : uc_leaves_offset(&header->value_type);

	uc_block_close(&reader, host);
	*scan = (UcScan){.host = host, .header = *header, .is_range = true};
	if (last.size == 0 || last.offset < start)
		return;
	scan->leaves =
		fetch_block(host, source, (Extent){start, last.offset + last.size - start}, false);
	scan->unopened = UINT32_MAX;
}

UcEntry
uc_lookup(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key)
{
	UcBlockReader reader = {0};
	Extent leaf = find_leaf(host, source, header, key, &reader);
	int order = -1;

	if (leaf.size > 0)
	{
		uc_block_open(&reader, host, uc_leaf_rules(header->value_type.params),
					  fetch_block(host, source, leaf, false));
		while (order < 0 && uc_block_unread(&reader) > 0)
			order = uc_key_compare(&uc_block_next(&reader)->key, key);
	}
	uc_block_close(&reader, host);
	reader.entry.key = *key;
	return order == 0 ? reader.entry : (UcEntry){.key = *key};
}
