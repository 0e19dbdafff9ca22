/*
 * Descending the directory.
 */
#include "core/format/lookup.h"

#include "core/format/writer.h"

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
