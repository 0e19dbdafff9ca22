/*
 * A table with one place for each block, which is emptied when it has grown too large.
 */
#include "pg/values/directory_cache.h"

#include "utils/memutils.h"

#define PLACES 4096
#define MAX_CACHE_BYTES ((Size) 1 << 20)
#define MAX_BLOCK_BYTES 8192

/* Few blocks are smaller, so those of one directory get places side by side. */
#define BYTES_PER_PLACE 128

typedef struct Block
{
	MapIdentity map;
	size_t offset;
	size_t size;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} Block;

static MemoryContext cache_context;
static Block **places; /* in that context, or NULL */

static Block **
PlaceOf(const MapIdentity *map, size_t offset)
{
	return &places[(XXH3_64bits(map, sizeof(MapIdentity)) + offset / BYTES_PER_PLACE) % PLACES];
}

const uint8 *
RecallBlock(const MapIdentity *map, size_t offset, size_t size)
{
	const Block *block = places != NULL ? *PlaceOf(map, offset) : NULL;

	if (block == NULL || block->offset != offset || block->size != size ||
		memcmp(&block->map, map, sizeof(MapIdentity)) != 0)
		return NULL;
	return block->bytes;
}

static void
MakeRoom(void)
{
	if (cache_context == NULL)
		cache_context = AllocSetContextCreate(TopMemoryContext, "ucmap directories", 0,
											  ALLOCSET_DEFAULT_INITSIZE, MAX_CACHE_BYTES / 8);
	if (MemoryContextMemAllocated(cache_context, false) > MAX_CACHE_BYTES)
	{
		places = NULL;
		MemoryContextReset(cache_context);
	}
	if (places == NULL)
		places = MemoryContextAllocZero(cache_context, PLACES * sizeof(Block *));
}

void
RememberBlock(const MapIdentity *map, size_t offset, UcSpan block)
{
	Block **place;
	Block *copy;

	if (block.size > MAX_BLOCK_BYTES)
		return;
	MakeRoom();
	copy = MemoryContextAlloc(cache_context, sizeof(Block) + block.size);
	*copy = (Block){.map = *map, .offset = offset, .size = block.size};
	memcpy(copy->bytes, block.data, block.size);

	place = PlaceOf(map, offset);
	if (*place != NULL)
		pfree(*place);
	*place = copy;
}
