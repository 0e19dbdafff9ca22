/*
 * Coding the keys and counts of blocks, and laying out the leaves, the directory and the header of
 * a map.
 */
#include "core/format/writer.h"

#include "core/format/reader.h"

/* One block. */

/* Writes an entry's count, and the size of its payload unless the count implies that. */
UC_ALWAYS_INLINE void
put_count(const UcWriter *writer, UcBlockRules rules, uint32_t index, UcBitWriter *codes)
{
	uc_put_golomb(codes, writer->counts[index] - 1, 0);
	if (writer->counts[index] > rules.plain_max)
		uc_put_golomb(
			codes, writer->payload_ends[index] - (index > 0 ? writer->payload_ends[index - 1] : 0),
			0);
}

/* Whether all keys have the same length, and lie wholly in their heads. */
static bool
suits_gap_block(const UcWriter *writer)
{
	uint32_t differences = 0;

	for (uint32_t i = 1; i < writer->entries; i++)
		differences |= writer->lengths[i] ^ writer->lengths[0];
	return differences == 0 && writer->lengths[0] >= 1 && writer->lengths[0] <= UC_HEAD_BYTES;
}

/* Appends all of a gap block but its payloads, in the room that is reserved at "start". */
static void
write_gap_block(UcWriter *writer, UcBlockRules rules, uint8_t *start)
{
	uint32_t length = writer->lengths[0];
	unsigned padding = 64 - 8 * length;
	uint8_t *first_code = start + UC_FIRST_KEY_AT + length;
	UcBitWriter codes = {.next = first_code};
	uint64_t varying = 0;
	unsigned shift;
	unsigned k;

	/* Low bits that all keys share, such as an address's mask length, are not coded. */
	for (uint32_t i = 1; i < writer->entries; i++)
		varying |= writer->heads[i] ^ writer->heads[0];
	shift = varying != 0 ? uc_lowest_bit(varying) : padding;
	k = uc_gap_order(writer->heads, writer->entries, shift);

	start[UC_KEY_LENGTH_AT] = (uint8_t) length;
	start[UC_SHIFT_AT] = (uint8_t) (shift - padding);
	start[UC_K_AT] = (uint8_t) k;
	uc_store_head(start + UC_FIRST_KEY_AT, writer->heads[0]);

	put_count(writer, rules, 0, &codes);
	for (uint32_t i = 1; i < writer->entries; i++)
	{
		uc_put_golomb(&codes, ((writer->heads[i] - writer->heads[i - 1]) >> shift) - 1, k);
		put_count(writer, rules, i, &codes);
	}
	uc_store(start + UC_CODES_SIZE_AT, (uint64_t) (uc_bits_end(&codes) - first_code), 2);
	writer->out.size += (size_t) (uc_bits_end(&codes) - start);
}

/* The same for a suffix block. */
static void
write_suffix_block(UcWriter *writer, UcBlockRules rules, uint8_t *start)
{
	uint32_t entries = writer->entries;
	UcBitWriter codes = {.next = start + UC_SUFFIX_HEADER_BYTES};
	uint8_t short_keys[UC_BLOCK_ENTRIES][UC_HEAD_BYTES];
	UcSpan suffixes[UC_BLOCK_ENTRIES];
	UcSpan previous = {0};
	size_t long_keys_read = 0;
	size_t suffixes_size = 0;

	for (uint32_t i = 0; i < entries; i++)
	{
		UcSpan key = {short_keys[i], writer->lengths[i]};
		size_t shared;

		uc_store_head(short_keys[i], writer->heads[i]);
		if (key.size > UC_HEAD_BYTES)
		{
			key.data = writer->long_keys.data + long_keys_read;
			long_keys_read += key.size;
		}
		shared = uc_common_prefix(previous.data, key.data, uc_min(previous.size, key.size));
		suffixes[i] = (UcSpan){key.data + shared, key.size - shared};
		suffixes_size += suffixes[i].size;
		previous = key;

		uc_put_golomb(&codes, shared, UC_LENGTH_ORDER);
		uc_put_golomb(&codes, suffixes[i].size, UC_LENGTH_ORDER);
		put_count(writer, rules, i, &codes);
	}

	start[UC_KEY_LENGTH_AT] = 0;
	uc_store(start + UC_CODES_SIZE_AT,
			 (uint64_t) (uc_bits_end(&codes) - start) - UC_SUFFIX_HEADER_BYTES, 2);
	uc_store(start + UC_SUFFIXES_SIZE_AT, suffixes_size, 4);
	writer->out.size += (size_t) (uc_bits_end(&codes) - start);
	for (uint32_t i = 0; i < entries; i++)
		uc_buffer_append(writer->host, &writer->out, suffixes[i].data, suffixes[i].size);
}

/* Appends the entries as a block, and starts the next. Fails if the value is then too large. */
static void
flush_block(UcWriter *writer, UcBlockRules rules)
{
	/* Room for the header, and for up to four codes for each entry. */
	uint8_t *start = uc_buffer_reserve(writer->host, &writer->out,
									   UC_FIRST_KEY_AT + UC_HEAD_BYTES + UC_WRITER_SLACK +
										   (size_t) writer->entries * 4 * UC_MAX_CODE_BYTES);

	assert(writer->entries > 0);
	uc_poll(writer->host);
	start[UC_ENTRIES_AT] = (uint8_t) writer->entries;
	if (suits_gap_block(writer))
		write_gap_block(writer, rules, start);
	else
		write_suffix_block(writer, rules, start);
	uc_buffer_append(writer->host, &writer->out, writer->payloads.data, writer->payloads.size);
	if (uc_writer_size(writer) > UC_MAX_VALUE_BYTES)
		uc_fail(writer->host, UC_ERROR_VALUE_SIZE, NULL);

	writer->entries = 0;
	writer->long_keys.size = 0;
	writer->payloads.size = 0;
}

/* The whole map. */

void
uc_writer_init(UcWriter *writer, UcHost *host, UcValueType value_type, size_t expected_bytes)
{
	writer->host = host;
	writer->header =
		(UcHeader){.kind = UC_KIND_MAP, .value_type = value_type, .root = UC_MAP_HEADER_BYTES};
	writer->out = writer->block_starts = writer->long_keys = writer->payloads = (UcBuffer){0};
	writer->entries = 0;
	uc_buffer_reserve(
		host, &writer->out,
		UC_HEADROOM + uc_leaves_offset(&value_type) +
			uc_min(uc_min(expected_bytes, uc_headroom(host) / 2), UC_MAX_VALUE_BYTES));
	writer->out.size = UC_HEADROOM + uc_leaves_offset(&value_type);
}

/* Notes that a block starts here, for the level of the directory above. The last is the root. */
static void
note_block_start(UcWriter *writer)
{
	writer->header.root = uc_writer_size(writer);
	uc_buffer_append(writer->host, &writer->block_starts, &writer->header.root, sizeof(uint32_t));
}

void
uc_writer_flush_leaf(UcWriter *writer)
{
	writer->header.count += writer->entries;
	writer->header.payload_bytes += (uint32_t) writer->payloads.size;
	note_block_start(writer);
	flush_block(writer, uc_leaf_rules(writer->header.value_type.params));
}

/* Writes a level of directory over the blocks in block_starts, and replaces them. */
static void
write_level(UcWriter *writer)
{
	UcHost *host = writer->host;
	bool over_leaves = writer->header.depth == 0;
	UcBlockRules rules =
		over_leaves ? uc_leaf_rules(writer->header.value_type.params) : UC_DIRECTORY_RULES;
	size_t skip = over_leaves ? 0 : UC_CHILD_OFFSET_BYTES;
	size_t count = writer->block_starts.size / sizeof(uint32_t);
	UcBlockReader child = {0};
	UcBuffer children;
	const uint32_t *starts;

	note_block_start(writer); /* the end of the last child */
	children = writer->block_starts;
	starts = (const uint32_t *) children.data;
	writer->block_starts = (UcBuffer){0};

	for (size_t i = 0; i < count; i++)
	{
		uint32_t size = starts[i + 1] - starts[i];

		if (writer->entries == 0)
		{
			note_block_start(writer);
			uc_store(uc_buffer_extend(host, &writer->out, UC_CHILD_OFFSET_BYTES), starts[i],
					 UC_CHILD_OFFSET_BYTES);
		}
		uc_block_open(&child, host, rules,
					  (UcSpan){uc_value_span(&writer->out).data + starts[i] + skip, size - skip});
		if (uc_writer_note_entry(writer, &uc_block_next(&child)->key, size) || i + 1 == count)
			flush_block(writer, UC_DIRECTORY_RULES);
	}
	uc_block_close(&child, host);
	uc_buffer_free(host, &children);
	writer->header.depth++;
}

UcBuffer
uc_writer_finish(UcWriter *writer)
{
	UcHost *host = writer->host;

	if (writer->entries > 0)
		uc_writer_flush_leaf(writer);
	while (writer->block_starts.size > sizeof(uint32_t))
		write_level(writer);

	/* An empty map records no families, so the room for those of a row key's fields is dropped. */
	if (writer->header.count == 0)
		writer->out.size = UC_HEADROOM + UC_MAP_HEADER_BYTES;
	writer->header.size = uc_writer_size(writer);
	uc_header_write(&writer->header, writer->out.data + UC_HEADROOM);

	uc_buffer_free(host, &writer->block_starts);
	uc_buffer_free(host, &writer->long_keys);
	uc_buffer_free(host, &writer->payloads);
	uc_buffer_trim(host, &writer->out);
	return writer->out;
}
