/*
 * The key of a group (core/group/records.h), made of the columns of its grouping set and any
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

#include "pg/node/rows/inputs.h"

/* A column that some set groups by. */
typedef struct KeyColumn
{
	Field field;
	bool bytewise; /* values are equal only if their bytes are, once detoasted */
	Oid collation;
	FmgrInfo equal;
	FmgrInfo hash;				   /* unless bytewise */
	uint64 hashes[MAX_BATCH_ROWS]; /* of its values in the current batch, or in the current row */
} KeyColumn;

/* The key of one grouping set. */
typedef struct SetKey
{
	struct Keys *keys;
	Packing packing;
	bool fixed;
	List *columns;	   /* of KeyColumn: those that it groups by */
	Bitmapset *attnos; /* the same as numbers of the input's columns, for GROUPING() */
} SetKey;

typedef struct Keys
{
	KeyColumn *columns;
	List *hashed; /* of KeyColumn: those that some varying key has */
	int set_count;
	SetKey *sets;

	MemoryContext context; /* for comparing two keys */
	Datum *values[2];
	bool *nulls[2];
} Keys;

/* Takes the keys and the grouping sets from the plan, and checks the rights to compare them. */
void InitKeys(Keys *keys, const Agg *plan, Inputs *inputs);

/* Fails unless a role may call a function or an aggregate, if there is one. */
void CheckFunctionRights(Oid function, Oid role, ObjectType kind);

/* Sets what "grouping" says of keys, but for the seed. */
void DescribeKey(SetKey *key, UcGrouping *grouping);

/* The functions from here on may allocate in the current memory context. */

/* This comes before a row's varying keys, so that each column is hashed only once. */
void HashKeyColumns(Keys *keys, RowValues row, uint64 seed);

/* The slow path of AppendKey. */
void AppendVaryingKey(const SetKey *key, RowValues row, UcHost *host, UcBuffer *out);

/* Appends a row's key in one set. */
static pg_attribute_always_inline void
AppendKey(const SetKey *key, RowValues row, UcHost *host, UcBuffer *out)
{
	if (key->fixed)
		Pack(&key->packing, row.values, row.nulls, host, out);
	else
		AppendVaryingKey(key, row, host, out);
}

/* HashKeyColumns for a batch. */
void HashKeyBatch(Keys *keys, const Batch *batch, uint64 seed);

/* Packs each row's key at to[i], and moves that on. Only varying keys need their sizes. */
void PackKeys(const SetKey *key, const Batch *batch, const uint32 *sizes, uint8 **to);

#endif
