/*
 * A block: up to 64 entries in key order, readable on its own.
 *
 *     [ entries | key length | size of codes : 2 | ... | codes | suffixes | payloads ]
 *
 * Keys are coded in one of two ways:
 *
 *     gap block     All keys have the same length of 1 to 8 bytes. "..." is
 *                   [ shift | k | first key ], and each later key is coded as its
 *                   distance from the one before.
 *     suffix block  Any other keys. The key length is 0 and "..." is the size of the
 *                   suffixes in 4 bytes. A key is coded as how many bytes it shares
 *                   with the one before, and how long its remaining suffix is.
 *
 * Each entry also has a count. In a leaf it counts the coupons of the entry's
 * payload. In the directory an entry stands for a block one level down: it has that
 * block's first key, counts its bytes, and has no payload.
 *
 * The directory is a tree of blocks, written level by level after the leaves
 * and ending in its root, so nothing written has to move. The blocks under one
 * directory block are adjacent, and the offset of the first precedes it.
 */
#ifndef UC_BLOCK_H
#define UC_BLOCK_H

#include "core/format/header.h"
#include "core/format/payload.h"

/* Part of the format. A lookup decodes a block from its start, so more would make it slower. */
#define UC_BLOCK_ENTRIES 64

/* A leaf also ends once its payloads reach this, to keep lookups small. */
#define UC_BLOCK_PAYLOAD_BYTES 4096

/* Enough for any offset in a value of UC_MAX_VALUE_BYTES. */
#define UC_CHILD_OFFSET_BYTES 4

enum
{
	UC_ENTRIES_AT = 0,
	UC_KEY_LENGTH_AT = 1,
	UC_CODES_SIZE_AT = 2,

	/* Gap blocks. */
	UC_SHIFT_AT = 4,
	UC_K_AT = 5,
	UC_FIRST_KEY_AT = 6,

	/* Suffix blocks. */
	UC_SUFFIXES_SIZE_AT = 4,
	UC_SUFFIX_HEADER_BYTES = 8
};

/* The k of the codes for shared and suffix lengths. */
#define UC_LENGTH_ORDER 2

typedef struct UcEntry
{
	UcKey key;
	union
	{
		uint32_t coupon_count; /* in a leaf, as in UcView */
		uint32_t child_bytes;  /* in the directory */
	};
	UcSpan payload;
} UcEntry;

/* What the counts of a block mean. */
typedef struct UcBlockRules
{
	uint32_t width;		/* payload bytes for each unit of a count up to plain_max */
	uint32_t plain_max; /* above this, the payload's size is coded too */
	uint32_t max;		/* the greatest count */
} UcBlockRules;

/* In a leaf a count is of coupons, or sparse_max + 1 for a dense sketch. */
static inline UcBlockRules
uc_leaf_rules(UcParams params)
{
	return (UcBlockRules){params.width, uc_payload_plain_max(params), params.sparse_max + 1};
}

/* In the directory a count is a child's size, and there are no payloads. */
#define UC_DIRECTORY_RULES ((UcBlockRules){.width = 0, .plain_max = UINT32_MAX, .max = UINT32_MAX})

#endif
