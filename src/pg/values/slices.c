/*
 * Fetching and keeping the pages and directory blocks of a toasted map.
 *
 * A call site tells by the TOAST pointer whether its pages are those of the current argument. That
 * is safe because a toasted value never changes: each new version gets a new value ID. An ID is
 * used again only after all 2^32 object IDs have been, and the old value has been vacuumed away.
 */
#include "pg/values/slices.h"

#include "access/heaptoast.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "pg/host/host.h"
#include "pg/values/datum.h"

/* As many chunks as share a heap page, so a fetch reads at most two of those. */
#define PAGE_BYTES ((size_t) EXTERN_TUPLES_PER_PAGE * TOAST_MAX_CHUNK_SIZE)

/* The "fetch" method for a value that is in memory. */
static const uint8 *
FetchFromWhole(UcSource *source, size_t offset, size_t size)
{
	return ((Slices *) source)->whole + offset;
}

/* Reads some bytes of a toasted value into the current memory context. */
static const uint8 *
FetchSlice(const char *pointer, size_t offset, size_t size)
{
	struct varlena *slice =
		detoast_attr_slice((struct varlena *) pointer, (int32) offset, (int32) size);

	if (VARSIZE(slice) - VARHDRSZ != size)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED),
				errmsg("toasted ucmap value is shorter than its pointer says"));
	return (const uint8 *) VARDATA(slice);
}

/* A page of the value, which is fetched the first time that it is asked for. */
static const uint8 *
GetPage(Slices *slices, size_t number)
{
	Assert(number * PAGE_BYTES < slices->source.size);
	if (slices->pages[number] == NULL)
	{
		size_t offset = number * PAGE_BYTES;
		MemoryContext caller = MemoryContextSwitchTo(slices->context);

		slices->pages[number] =
			FetchSlice(slices->pointer, offset, Min(PAGE_BYTES, slices->source.size - offset));
		MemoryContextSwitchTo(caller);
	}
	return slices->pages[number];
}

/* The "fetch" method that keeps pages. Bytes that span several are copied together. */
static const uint8 *
FetchFromPages(UcSource *source, size_t offset, size_t size)
{
	Slices *slices = (Slices *) source;
	uint8 *joined;

	if (offset % PAGE_BYTES + size <= PAGE_BYTES)
		return GetPage(slices, offset / PAGE_BYTES) + offset % PAGE_BYTES;

	joined = palloc(size);
	for (size_t done = 0; done < size;)
	{
		size_t within = (offset + done) % PAGE_BYTES;
		size_t part = Min(size - done, PAGE_BYTES - within);

		CHECK_FOR_INTERRUPTS();
		memcpy(joined + done, GetPage(slices, (offset + done) / PAGE_BYTES) + within, part);
		done += part;
	}
	return joined;
}

/* The pointer is recorded last, so an error on the way leaves nothing half kept. */
static void
SwitchValue(Slices *slices, Datum map, MemoryContext parent)
{
	MemoryContext caller;

	memset(slices->pointer, 0, sizeof(slices->pointer));
	slices->inflated = NULL;
	slices->pages = NULL;
	if (slices->context == NULL)
		slices->context = AllocSetContextCreate(parent, "ucmap slices", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(slices->context);

	/* For a slice of a compressed value, all before it is decompressed too. So do that once. */
	caller = MemoryContextSwitchTo(slices->context);
	if (toast_datum_size(map) < slices->source.size)
		slices->inflated = DatumGetValue(map).data;
	else
		slices->pages = palloc0((slices->source.size / PAGE_BYTES + 1) * sizeof(uint8 *));
	MemoryContextSwitchTo(caller);

	memcpy(slices->pointer, DatumGetPointer(map), TOAST_POINTER_SIZE);
}

/*
 * The directory cache.
 *
 * Every fetch from a toasted value costs an index scan, and looking up a key takes one fetch for
 * each level of the map's directory. So each process keeps the directory blocks that it has read.
 * A later statement that looks up one key then fetches only the map's header and one leaf.
 *
 * A cached block is identified by its map's TOAST pointer, its offset, and the map's header, which
 * includes a checksum of the whole map. The header is fetched anew for each statement. So if a
 * later map gets the same TOAST pointer, its header differs and the old blocks do not match. That
 * is why the cache needs no invalidation.
 *
 * The cache is direct-mapped: a block can be in only one slot, and replaces what was there.
 */

/* The whole cache is emptied when it has grown past this. */
#define MAX_CACHE_BYTES ((Size) 1 << 20)

/* Enough for that much memory in blocks of a typical 256 bytes. */
#define CACHE_SLOTS 4096

/* A larger block, which takes very long keys, would push out too many others. */
#define MAX_BLOCK_BYTES 8192

/* Few blocks are smaller than this, so the blocks of one directory rarely share a slot. */
#define BYTES_PER_SLOT 128

typedef struct CachedBlock
{
	MapIdentity map;
	size_t offset;
	size_t size;
	uint8 bytes[FLEXIBLE_ARRAY_MEMBER];
} CachedBlock;

static MemoryContext cache_context;
static CachedBlock **cache_slots; /* in that context, or NULL */

/* Puts a copy of a block into its slot, after emptying the cache if that has grown too large. */
static void
CacheBlock(size_t slot, const MapIdentity *map, size_t offset, UcSpan block)
{
	CachedBlock *copy;

	if (block.size > MAX_BLOCK_BYTES)
		return;
	if (cache_context == NULL)
		cache_context = AllocSetContextCreate(TopMemoryContext, "ucmap directories", 0,
											  ALLOCSET_DEFAULT_INITSIZE, MAX_CACHE_BYTES / 8);
	if (MemoryContextMemAllocated(cache_context, false) > MAX_CACHE_BYTES)
	{
		cache_slots = NULL;
		MemoryContextReset(cache_context);
	}
	if (cache_slots == NULL)
		cache_slots = MemoryContextAllocZero(cache_context, CACHE_SLOTS * sizeof(CachedBlock *));

	copy = MemoryContextAlloc(cache_context, sizeof(CachedBlock) + block.size);
	*copy = (CachedBlock){.map = *map, .offset = offset, .size = block.size};
	memcpy(copy->bytes, block.data, block.size);

	if (cache_slots[slot] != NULL)
		pfree(cache_slots[slot]);
	cache_slots[slot] = copy;
}

/* The "fetch" method that keeps nothing. The header is at hand already. */
static const uint8 *
FetchOnce(UcSource *source, size_t offset, size_t size)
{
	MapIdentity *map = &((Slices *) source)->last_single;

	if (offset + size <= sizeof(map->header))
		return map->header + offset;
	return FetchSlice(map->pointer, offset, size);
}

/* The "fetch_directory" method that goes with it. One map's blocks have slots in their order. */
static const uint8 *
FetchThroughCache(UcSource *source, size_t offset, size_t size)
{
	const MapIdentity *map = &((Slices *) source)->last_single;
	size_t slot = (XXH3_64bits(map, sizeof(MapIdentity)) + offset / BYTES_PER_SLOT) % CACHE_SLOTS;
	const CachedBlock *cached = cache_slots != NULL ? cache_slots[slot] : NULL;
	const uint8 *block;

	if (cached != NULL && cached->offset == offset && cached->size == size &&
		memcmp(&cached->map, map, sizeof(MapIdentity)) == 0)
		return cached->bytes;
	block = FetchOnce(source, offset, size);
	CacheBlock(slot, map, offset, (UcSpan){block, size});
	return block;
}

UcSource *
OpenSlicesForKey(Slices *slices, Datum map, MemoryContext parent)
{
	const char *pointer = DatumGetPointer(map);
	MapIdentity *identity = &slices->last_single;
	size_t size;

	if (!VARATT_IS_EXTERNAL_ONDISK(pointer))
	{
		UcSpan value = DatumGetValue(map);

		slices->whole = value.data;
		slices->source = (UcSource){.size = value.size, .fetch = FetchFromWhole};
		return &slices->source;
	}

	/* Single fetches are for a value that is new to this call site, large and not compressed. */
	size = DatumGetValueSize(map);
	if (memcmp(identity->pointer, pointer, TOAST_POINTER_SIZE) != 0 && size > PAGE_BYTES &&
		toast_datum_size(map) >= size)
	{
		memcpy(identity->pointer, pointer, TOAST_POINTER_SIZE);
		memcpy(identity->header, FetchSlice(identity->pointer, 0, sizeof(identity->header)),
			   sizeof(identity->header));
		slices->source = (UcSource){size, FetchOnce, FetchThroughCache};
		return &slices->source;
	}

	/* Of any other, what is fetched is kept. Pages that exceed ucmap.memory_limit are dropped. */
	slices->source = (UcSource){.size = size};
	if (memcmp(slices->pointer, pointer, TOAST_POINTER_SIZE) != 0 ||
		(slices->pages != NULL &&
		 MemoryContextMemAllocated(slices->context, false) > MemoryLimitBytes()))
		SwitchValue(slices, map, parent);
	slices->whole = slices->inflated;
	slices->source.fetch = slices->whole != NULL ? FetchFromWhole : FetchFromPages;
	return &slices->source;
}
