/*
 * Writes a stored map from entries in ascending key order.
 */
#ifndef UC_WRITER_H
#define UC_WRITER_H

#include "core/format/block.h"

typedef struct UcWriter
{
	UcHost *host;
	UcHeader header;
	UcBuffer out;
	UcBuffer block_starts; /* of uint32_t: those of the level being written */

	/* The block that is being filled. */
	uint32_t entries;
	uint64_t heads[UC_BLOCK_ENTRIES];
	uint32_t lengths[UC_BLOCK_ENTRIES];
	uint32_t counts[UC_BLOCK_ENTRIES];
	uint32_t payload_ends[UC_BLOCK_ENTRIES];
	UcBuffer long_keys; /* those that their heads do not hold, end to end */
	UcBuffer payloads;
} UcWriter;

/* "expected_bytes" is a guess at the size, which saves copies as the value grows. */
void uc_writer_init(UcWriter *writer, UcHost *host, UcValueType value_type, size_t expected_bytes);

/* The bytes written so far. The leaf that is being filled is not among them. */
static inline uint32_t
uc_writer_size(const UcWriter *writer)
{
	return (uint32_t) (writer->out.size - UC_HEADROOM);
}

/* The two steps that the functions below share. This one returns whether the block is now full. */
static inline bool
uc_writer_note_entry(UcWriter *writer, const UcKey *key, uint32_t count)
{
	uint32_t index = writer->entries++;

	assert(index < UC_BLOCK_ENTRIES);
	writer->heads[index] = key->head;
	writer->lengths[index] = (uint32_t) key->length;
	writer->counts[index] = count;
	writer->payload_ends[index] = (uint32_t) writer->payloads.size;
	if (key->length > UC_HEAD_BYTES)
		uc_buffer_append(writer->host, &writer->long_keys, key->bytes, key->length);
	return writer->entries == UC_BLOCK_ENTRIES || writer->payloads.size >= UC_BLOCK_PAYLOAD_BYTES;
}

void uc_writer_flush_leaf(UcWriter *writer);

/* Adds a key with a non-empty view of the writer's parameters. */
UC_ALWAYS_INLINE void
uc_writer_add(UcWriter *writer, const UcKey *key, const UcView *view)
{
	assert(view->count > 0 && uc_params_equal(view->params, writer->header.value_type.params));
	uc_payload_write(writer->host, &writer->payloads, view);
	if (uc_writer_note_entry(writer, key, view->count))
		uc_writer_flush_leaf(writer);
}

/* Adds an entry of another map with the same parameters, without decoding it. */
static inline void
uc_writer_copy(UcWriter *writer, const UcEntry *entry)
{
	uc_buffer_append(writer->host, &writer->payloads, entry->payload.data, entry->payload.size);
	if (uc_writer_note_entry(writer, &entry->key, entry->coupon_count))
		uc_writer_flush_leaf(writer);
}

/* Frees the writer and returns the value, after UC_HEADROOM spare bytes. */
UcBuffer uc_writer_finish(UcWriter *writer);

#endif
