/*
 * Some datums as unaligned bytes, and back. It is a tuple without header or padding:
 *
 *     [ a bit for each field, set if it is NULL | fields of fixed length | the others ]
 *
 * A field of fixed length always takes that length, in zeros if it is NULL. So if all
 * fields are such, equal datums give equal bytes of one size. A varlena is copied as it
 * is, even if it is compressed or a pointer into a TOAST table.
 */
#ifndef UCMAP_PACKING_H
#define UCMAP_PACKING_H

#include "pg/host/compat.h"

#include "core/group/records.h"

/* The typlen of a varlena. */
#define VARLENA_LENGTH (-1)

typedef struct Field
{
	int index; /* of its datum in the caller's arrays */
	int16 length;
	bool by_value;
} Field;

/* Starts as zeros. */
typedef struct Packing
{
	int count;
	int fixed_count; /* the fields of fixed length, which are the first */
	Field *fields;
	size_t null_bytes;
	size_t fixed_bytes; /* of the NULL bits and all fields of fixed length */
} Packing;

/*
 * Adds a field, unless there is one with this index. With InvalidOid as its type, only
 * whether it is NULL is kept.
 */
void AddField(Packing *packing, int index, Oid type);

/* The number of the field with this index, or the count of fields if there is none. */
int FindFieldNumber(const Packing *packing, int index);

/* Where a field of fixed length lies among the bytes. */
typedef struct FieldOffsets
{
	size_t null_offset;
	uint8 null_mask;
	size_t offset;
} FieldOffsets;

/* Call this after all fields have been added. */
FieldOffsets FindField(const Packing *packing, int index);

/* The size of any datums when packed, or UC_VARYING. */
static inline uint32
PackingBytes(const Packing *packing)
{
	return packing->count > packing->fixed_count ? UC_VARYING : (uint32) packing->fixed_bytes;
}

/* Whether a varlena has a one-byte header and its data in place. It then needs no alignment. */
static inline bool
IsShortVarlena(Datum value)
{
	return VARATT_IS_1B(DatumGetPointer(value)) && !VARATT_IS_1B_E(DatumGetPointer(value));
}

/* The slow path of Pack. Returns where the next field goes. */
uint8 *PackField(const Packing *packing, int number, Datum value, bool isnull, UcHost *host,
				 UcBuffer *out, uint8 *to);

/* Appends the fields. */
static pg_attribute_always_inline void
Pack(const Packing *packing, const Datum *values, const bool *nulls, UcHost *host, UcBuffer *out)
{
	uint8 *to = uc_buffer_reserve(host, out, packing->fixed_bytes + sizeof(uint64));

	/* Whole words are written, each overwriting the excess of the one before. */
	uc_store(to, 0, 8);
	if (unlikely(packing->null_bytes > 8))
		memset(to, 0, packing->null_bytes);
	to += packing->null_bytes;

	for (int i = 0; i < packing->count; i++)
	{
		Field field = packing->fields[i];

		if (likely(field.by_value && !nulls[field.index]))
		{
			uc_store(to, values[field.index], 8);
			to += field.length;
		}
		else if (field.by_value)
		{
			out->data[out->size + i / 8] |= 1 << i % 8;
			uc_store(to, 0, 8);
			to += field.length;
		}
		else if (field.length == VARLENA_LENGTH && !nulls[field.index] &&
				 IsShortVarlena(values[field.index]) &&
				 out->data + out->capacity - to > VARATT_SHORT_MAX)
		{
			const uint8 *bytes = (const uint8 *) DatumGetPointer(values[field.index]);

			uc_copy(to, bytes, VARSIZE_1B(bytes));
			to += VARSIZE_1B(bytes);
		}
		else
			to = PackField(packing, i, values[field.index], nulls[field.index], host, out, to);
	}
	out->size = to - out->data;
}

/* The bytes that have been packed from "start" on. No tuple could be too large for this. */
static inline uint32
PackedSize(const UcBuffer *out, size_t start)
{
	if (unlikely(out->size - start > PG_UINT32_MAX))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("row is too large to be grouped"),
				errhint("Set ucmap.enable_aggregate to off."));
	return (uint32) (out->size - start);
}

/* As many rows as the largest heap page can have. */
#define MAX_BATCH_ROWS (BLCKSZ / 28)

/* One value of many rows. None of them is expanded, or points into this process's memory. */
typedef struct Column
{
	Datum *values;
	bool *nulls;
} Column;

/* Memory that will be read next. */
typedef struct Lookahead
{
	const char *next;
	const char *end;
} Lookahead;

/* More requests at once than this would wait for each other, and hold up the work in between. */
#define LOOKAHEAD_BYTES 1536

/*
 * Has the processor start loading some more of it, as bytes that are read only once and so need not
 * push the groups out of its caches. Call this between the steps of a batch.
 */
static inline void
LookAhead(Lookahead *ahead)
{
	const char *next = ahead->next;

	for (const char *end = next + Min(ahead->end - next, LOOKAHEAD_BYTES); next < end; next += 64)
		__builtin_prefetch(next, 0, 0);
	ahead->next = next;
}

/* Some rows, column by column. */
typedef struct Batch
{
	int count;
	const uint16 *rows;	   /* their positions in the columns, ascending */
	const Column *columns; /* by the same indexes as the fields */
	Lookahead *ahead;	   /* where the next batch will come from */
} Batch;

/* Sets sizes[i] to what the batch's row i takes when packed, and "more" bytes. */
void MeasureColumns(const Packing *packing, const Batch *batch, uint32 more, uint32 *sizes);

/* Pack for a batch: packs its row i at to[i], and moves that on. Nothing else is overwritten. */
void PackColumns(const Packing *packing, const Batch *batch, uint8 **to);

/* Narrow values are widened as when they are read from a table. */
static inline Datum
UnpackValue(const uint8 *bytes, int length)
{
	switch (length)
	{
		case 0:
			return (Datum) 0;
		case 1:
			return CharGetDatum((char) *bytes);
		case 2:
			return Int16GetDatum((int16) uc_load(bytes, 2));
		case 4:
			return Int32GetDatum((int32) uc_load(bytes, 4));
		default:
			return (Datum) uc_load(bytes, 8);
	}
}

/* The slow path of Unpack: copies a field that must be aligned. Returns where the next is. */
const uint8 *UnpackField(Field field, const uint8 *from, Datum *value);

/* The datums point into the bytes, or into the current memory context. Returns the bytes' end. */
static inline const uint8 *
Unpack(const Packing *packing, const uint8 *bytes, Datum *values, bool *nulls)
{
	const uint8 *from = bytes + packing->null_bytes;

	for (unsigned i = 0; i < (unsigned) packing->count; i++)
	{
		Field field = packing->fields[i];
		bool isnull = (bytes[i / 8] >> i % 8) & 1;

		nulls[field.index] = isnull;
		if (field.by_value || isnull)
		{
			values[field.index] = field.by_value ? UnpackValue(from, field.length) : (Datum) 0;
			from += Max(field.length, 0);
		}
		else if (field.length == VARLENA_LENGTH && IsShortVarlena(PointerGetDatum(from)))
		{
			values[field.index] = PointerGetDatum(from);
			from += VARSIZE_1B(from);
		}
		else
			from = UnpackField(field, from, &values[field.index]);
	}
	return from;
}

#endif
