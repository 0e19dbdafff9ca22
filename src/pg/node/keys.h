/*
 * The key of a group (core/group/rows.h), made of the columns of its grouping set and any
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

#include "nodes/plannodes.h"

#include "pg/node/inputs.h"
#include "pg/node/packing.h"

/* The key of one grouping set. */
typedef struct SetKey
{
	struct Keys *keys;
	Packing packing;
	bool fixed;
	List *columns; /* of KeyColumn: those that it groups by */
	List *refs;	   /* their sortgrouprefs */
} SetKey;

typedef struct Keys
{
	struct KeyColumn *columns;
	List *hashed; /* of KeyColumn: those that some varying key has */
	int set_count;
	SetKey *sets;

	MemoryContext context; /* for comparing two keys */
	Datum *values[2];
	bool *nulls[2];
} Keys;

void InitKeys(Keys *keys, const CustomScan *plan, Inputs *inputs);

/* Sets what "grouping" says of keys, but for the seed. */
void DescribeKey(SetKey *key, UcGrouping *grouping);

/* The functions from here on may allocate in the current memory context. */

/* This comes before a row's varying keys, so that each column is hashed only once. */
void HashKeyColumns(Keys *keys, Row row, uint64 seed);

void AppendVaryingKey(const SetKey *key, Row row, UcHost *host, UcBuffer *out);

static pg_attribute_always_inline void
AppendKey(const SetKey *key, Row row, UcHost *host, UcBuffer *out)
{
	if (!key->fixed)
		AppendVaryingKey(key, row, host, out);
	else if (likely(key->packing.count > 0))
		Pack(&key->packing, row.values, row.nulls, host, out);
	else
		*(uint8 *) uc_buffer_extend(host, out, 1) = 0;
}

/* Sets the columns of the scan that are the same for all groups of a set: NULLs and GROUPING(). */
void StoreSetColumns(const SetKey *key, const CustomScan *plan, TupleTableSlot *slot);

/* Puts a key's columns where they were in the input. */
static inline void
UnpackKey(const SetKey *key, const uint8 *bytes, TupleTableSlot *slot)
{
	Unpack(&key->packing, bytes, slot->tts_values, slot->tts_isnull);
}

#endif
