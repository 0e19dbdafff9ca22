/*
 * Collects the bytes of an id that has parts. Each part is written as its kind (1 byte), its
 * length (4 bytes) and its bytes, so different parts can never run together into the same id.
 */
#ifndef UCMAP_ID_WRITER_H
#define UCMAP_ID_WRITER_H

#include "pg/host/compat.h"

#include "pg/host/host.h"

typedef struct IdWriter
{
	PgHost host;
	UcBuffer bytes;
	int depth; /* the parts that have been started and not ended */
} IdWriter;

/* The bytes are dropped once they are hashed, so ucmap.memory_limit does not count them. */
static inline IdWriter
StartId(void)
{
	return (IdWriter){.host = UnlimitedHost(CurrentMemoryContext, UC_KIND_SKETCH)};
}

/* The first returns what the second needs. They fail if the id is too deep or too large. */
size_t StartPart(IdWriter *writer, uint8 kind);
void EndPart(IdWriter *writer, size_t start);

static inline void
WriteBytes(IdWriter *writer, UcKey key)
{
	uint8 room[UC_HEAD_BYTES];

	uc_buffer_append(&writer->host.base, &writer->bytes, uc_key_bytes(&key, room), key.length);
}

/* Writes the low bytes of a number, little-endian. */
static inline void
WriteNumber(IdWriter *writer, uint64 number, unsigned size)
{
	uc_store(uc_buffer_extend(&writer->host.base, &writer->bytes, size), number, size);
}

#endif
