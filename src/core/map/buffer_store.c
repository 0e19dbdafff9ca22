/*
 * A store that is one growing buffer.
 */
#include "core/map/buffer_store.h"

typedef struct BufferStore
{
	UcStore base;
	UcHost *host;
	UcBuffer bytes;
} BufferStore;

static void
append_bytes(UcStore *base, const void *bytes, size_t size)
{
	BufferStore *store = (BufferStore *) base;

	uc_buffer_append(store->host, &store->bytes, bytes, size);
}

static void
read_bytes(UcStore *base, uint64_t offset, void *bytes, size_t size)
{
	memcpy(bytes, ((BufferStore *) base)->bytes.data + offset, size);
}

static void
close_store(UcStore *base)
{
	BufferStore *store = (BufferStore *) base;

	uc_buffer_free(store->host, &store->bytes);
	uc_free(store->host, store, sizeof(BufferStore));
}

UcStore *
uc_open_buffer_store(UcHost *host)
{
	BufferStore *store = uc_alloc(host, sizeof(BufferStore));

	*store = (BufferStore){.base = {append_bytes, read_bytes, close_store}, .host = host};
	return &store->base;
}
