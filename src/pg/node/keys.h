/*
 * The key of a group (core/group/rows.h), made of the input's grouping columns and any
 * other columns that the output needs.
 *
 * Those are packed as they are, not as canonical bytes, so a group comes back with the
 * very values of its first row, as from PostgreSQL's HashAggregate: 1.50 stays 1.50. If
 * they are short, and equal only when their bytes are, that is a fixed key. Otherwise the
 * types' own functions have the last word on equality.
 */
#ifndef UCMAP_KEYS_H
#define UCMAP_KEYS_H

#include "pg/host/compat.h"

#include "executor/tuptable.h"
#include "nodes/plannodes.h"

#include "core/group/rows.h"
#include "pg/node/packing.h"

typedef struct Keys
{
	Packing packing;
	bool fixed;
	int count; /* of grouping columns, which are the first fields */
	struct KeyColumn *columns;
	Datum *values[2]; /* for comparing two keys */
	bool *nulls[2];
} Keys;

/* Raises *columns_read to the number of leading columns that a key needs from a row. */
void InitKeys(Keys *keys, const CustomScan *plan, bool may_be_fixed, int *columns_read);

/* As UcGrouping wants it. */
static inline uint32
KeyBytes(const Keys *keys)
{
	return keys->fixed ? PackingBytes(&keys->packing) : UC_VARYING;
}

void AppendVaryingKey(Keys *keys, const TupleTableSlot *row, uint64 seed, UcHost *host,
					  UcBuffer *out);

/* The functions from here on may allocate in the current memory context. */

static pg_attribute_always_inline void
AppendKey(Keys *keys, const TupleTableSlot *row, uint64 seed, UcHost *host, UcBuffer *out)
{
	if (keys->fixed)
		Pack(&keys->packing, row->tts_values, row->tts_isnull, host, out);
	else
		AppendVaryingKey(keys, row, seed, host, out);
}

bool KeysAreEqual(Keys *keys, const uint8 *a, const uint8 *b);

/* Puts a key's columns where they were in the input. */
static inline void
UnpackKey(const Keys *keys, const uint8 *key, TupleTableSlot *slot)
{
	Unpack(&keys->packing, key, slot->tts_values, slot->tts_isnull);
}

#endif
