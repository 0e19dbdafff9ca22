/*
 * Writes a stored map from entries in ascending key order.
 *
 * The directory is a tree of blocks, written level by level after the leaves
 * and ending in its root, so nothing written has to move. The blocks under one
 * directory block are adjacent, and the offset of the first precedes it.
 */
#ifndef UC_WRITER_H
#define UC_WRITER_H

#include "core/format/block.h"
#include "core/format/header.h"
#include "core/format/payload.h"

/* Enough for any offset in a value of UC_MAX_VALUE_BYTES. */
#define UC_CHILD_OFFSET_BYTES 4

typedef struct UcWriter
{
	UcHost *host;
	UcHeader header;
	UcBuffer out;
	UcBuffer block_starts; /* of uint32_t: those of the level being written */
	UcBlockWriter block;
} UcWriter;

/* "expected_bytes" is a guess at the size, which saves copies as the value grows. */
void uc_writer_init(UcWriter *writer, UcHost *host, UcValueType value_type, size_t expected_bytes);

/* The bytes written so far. The leaf that is being filled is not among them. */
static inline uint32_t
uc_writer_size(const UcWriter *writer)
{
	return (uint32_t) (writer->out.size - UC_HEADROOM);
}

/* The slow path of the two functions below. */
void uc_writer_flush_leaf(UcWriter *writer);

/* Adds a key with a non-empty view of the writer's parameters. */
UC_ALWAYS_INLINE void
uc_writer_add(UcWriter *writer, const UcKey *key, const UcView *view)
{
	assert(view->count > 0 && uc_params_equal(view->params, writer->header.value_type.params));
	uc_payload_write(writer->host, uc_block_payloads(&writer->block), view);
	if (uc_block_add(&writer->block, key, view->count))
		uc_writer_flush_leaf(writer);
}

/* Adds an entry of another map with the same parameters, without decoding it. */
static inline void
uc_writer_copy(UcWriter *writer, const UcEntry *entry)
{
	uc_buffer_append(writer->host, uc_block_payloads(&writer->block), entry->payload.data,
					 entry->payload.size);
	if (uc_block_add(&writer->block, &entry->key, entry->coupon_count))
		uc_writer_flush_leaf(writer);
}

/* Frees the writer and returns the value, after UC_HEADROOM spare bytes. */
UcBuffer uc_writer_finish(UcWriter *writer);

#endif
