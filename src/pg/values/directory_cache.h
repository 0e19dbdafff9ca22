/*
 * The directory blocks of toasted maps that this process has read lately.
 *
 * Each piece of a toasted value costs an index scan to fetch, and a lookup needs one for each
 * level of the directory. With these at hand, a statement that looks up one key fetches only
 * the map's header and one leaf.
 *
 * A block is known by its value's TOAST pointer and by the header, with its checksum, that the
 * caller has just fetched. So it is not mistaken for a block of a later value that happens to
 * get the same ID, and nothing ever has to be invalidated.
 */
#ifndef UCMAP_DIRECTORY_CACHE_H
#define UCMAP_DIRECTORY_CACHE_H

#include "pg/host/compat.h"

#include "access/detoast.h"

#include "core/format/header.h"

typedef struct MapIdentity
{
	char pointer[TOAST_POINTER_SIZE];
	uint8 header[UC_MAX_MAP_HEADER_BYTES];
} MapIdentity;

/* Returns NULL if the block is not there. Otherwise it is valid until the next is remembered. */
const uint8 *RecallBlock(const MapIdentity *map, size_t offset, size_t size);

void RememberBlock(const MapIdentity *map, size_t offset, UcSpan block);

#endif
