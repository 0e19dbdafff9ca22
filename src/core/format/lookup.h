/*
 * Finds one key or a range of keys in a stored map, reading only the blocks on the way.
 */
#ifndef UC_LOOKUP_H
#define UC_LOOKUP_H

#include "core/format/block.h"
#include "core/format/header.h"

/* A stored value that need not be in memory. */
typedef struct UcSource
{
	size_t size;

	/* Returns a non-empty range within the size, valid until the next call. */
	const uint8_t *(*fetch)(struct UcSource *source, size_t offset, size_t size);

	/* The same for a block of the directory, which is worth keeping. NULL stands for "fetch". */
	const uint8_t *(*fetch_directory)(struct UcSource *source, size_t offset, size_t size);
} UcSource;

UcHeader uc_source_header(UcHost *host, UcKind kind, UcSource *source);

/*
 * Returns the key's entry, valid until "reader" or the source is used again. A
 * key that is absent has a coupon count of 0 and no payload.
 */
UcEntry uc_lookup(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *key,
				  UcBlockReader *reader);

/*
 * The adjacent leaves that can hold keys from "low" to "high", where an end that is NULL is
 * open. There may be none. The bytes are valid until the source is used again.
 */
UcSpan uc_fetch_leaves(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
					   const UcKey *high, UcBlockReader *reader);

#endif
