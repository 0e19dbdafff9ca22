/*
 * Laying out the leaves, the directory and the header of a map.
 */
#include "core/format/writer.h"

void
uc_writer_init(UcWriter *writer, UcHost *host, UcValueType value_type, size_t expected_bytes)
{
	writer->host = host;
	writer->header = (UcHeader){.kind = UC_KIND_MAP, .value_type = value_type};
	writer->out = writer->block_starts = (UcBuffer){0};
	uc_block_writer_init(&writer->block, host);
	uc_buffer_reserve(
		host, &writer->out,
		UC_HEADROOM + uc_leaves_offset(&value_type) +
			uc_min(uc_min(expected_bytes, uc_headroom(host) / 2), UC_MAX_VALUE_BYTES));
	writer->out.size = UC_HEADROOM + uc_leaves_offset(&value_type);
}

/* Notes that a block starts here, for the level of the directory above it. */
static void
note_block_start(UcWriter *writer)
{
	uint32_t start = uc_writer_size(writer);

	uc_buffer_append(writer->host, &writer->block_starts, &start, sizeof(start));
}

/* Appends the pending entries as a block, and fails if the value is then too large. */
static void
flush_block(UcWriter *writer, UcBlockRules rules)
{
	uc_poll(writer->host);
	uc_block_flush(&writer->block, rules, &writer->out);
	if (uc_writer_size(writer) > UC_MAX_VALUE_BYTES)
		uc_fail(writer->host, UC_ERROR_VALUE_SIZE, NULL);
}

void
uc_writer_flush_leaf(UcWriter *writer)
{
	writer->header.count += uc_block_pending(&writer->block);
	writer->header.payload_bytes += (uint32_t) uc_block_payloads(&writer->block)->size;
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
		over_leaves ? uc_leaf_rules(writer->header.value_type.params) : uc_directory_rules();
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

		if (uc_block_pending(&writer->block) == 0)
		{
			note_block_start(writer);
			uc_store(uc_buffer_extend(host, &writer->out, UC_CHILD_OFFSET_BYTES), starts[i],
					 UC_CHILD_OFFSET_BYTES);
		}
		uc_block_open(&child, host, rules,
					  (UcSpan){uc_value_span(&writer->out).data + starts[i] + skip, size - skip});
		if (uc_block_add(&writer->block, &uc_block_next(&child)->key, size) || i + 1 == count)
			flush_block(writer, uc_directory_rules());
	}
	uc_block_reader_free(&child, host);
	uc_buffer_free(host, &children);
	writer->header.depth++;
}

UcBuffer
uc_writer_finish(UcWriter *writer)
{
	UcHost *host = writer->host;

	if (uc_block_pending(&writer->block) > 0)
		uc_writer_flush_leaf(writer);
	while (writer->block_starts.size > sizeof(uint32_t))
		write_level(writer);

	/* An empty map records no families, so the room for those of a row key's fields is dropped. */
	if (writer->header.count == 0)
		writer->out.size = UC_HEADROOM + UC_MAP_HEADER_BYTES;
	writer->header.size = uc_writer_size(writer);
	writer->header.root = UC_MAP_HEADER_BYTES;
	if (writer->block_starts.data != NULL)
		writer->header.root = *(const uint32_t *) writer->block_starts.data;
	uc_header_write(&writer->header, writer->out.data + UC_HEADROOM);

	uc_buffer_free(host, &writer->block_starts);
	uc_block_writer_free(&writer->block);
	uc_buffer_trim(host, &writer->out);
	return writer->out;
}
