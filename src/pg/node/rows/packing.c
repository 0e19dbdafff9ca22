/*
 * Packing fields that are NULL or passed by reference, packing whole columns, and unpacking.
 */
#include "pg/node/rows/packing.h"

#include "access/detoast.h"
#include "utils/lsyscache.h"

int
FindFieldNumber(const Packing *packing, int index)
{
	int number = 0;

	while (number < packing->count && packing->fields[number].index != index)
		number++;
	return number;
}

void
AddField(Packing *packing, int index, Oid type)
{
	Field field = {.index = index, .by_value = true};
	int number = FindFieldNumber(packing, index);
	size_t bytes = (packing->count + 1) * sizeof(Field);

	if (number < packing->count && !OidIsValid(type))
		return;
	if (OidIsValid(type))
		get_typlenbyval(type, &field.length, &field.by_value);
	if (number == packing->count)
		packing->fields = packing->count++ == 0 ? palloc(bytes) : repalloc(packing->fields, bytes);

	/* It moves to the end of the fields of its kind. */
	for (; field.length < 0 && number < packing->count - 1; number++)
		packing->fields[number] = packing->fields[number + 1];
	for (; field.length >= 0 && number > packing->fixed_count; number--)
		packing->fields[number] = packing->fields[number - 1];
	packing->fields[number] = field;

	packing->fixed_bytes = packing->null_bytes = (packing->count + 7) / 8;
	packing->fixed_count = 0;
	while (packing->fixed_count < packing->count &&
		   packing->fields[packing->fixed_count].length >= 0)
		packing->fixed_bytes += packing->fields[packing->fixed_count++].length;
}

FieldOffsets
FindField(const Packing *packing, int index)
{
	int number = FindFieldNumber(packing, index);
	FieldOffsets offsets = {number / 8, (uint8) (1 << number % 8), packing->null_bytes};

	Assert(number < packing->count);
	for (int i = 0; i < Min(number, packing->fixed_count); i++)
		offsets.offset += packing->fields[i].length;
	return offsets;
}

/* The size of a field that is passed by reference, and may not be aligned. */
static inline size_t
FieldBytes(Field field, const uint8 *bytes)
{
	varattrib_4b header;

	if (field.length >= 0)
		return field.length;
	if (field.length != VARLENA_LENGTH)
		return strlen((const char *) bytes) + 1;
	if (VARATT_IS_1B(bytes))
		return VARSIZE_ANY(bytes);
	memcpy(&header, bytes, VARHDRSZ);
	return VARSIZE_4B(&header);
}

uint8 *
PackField(const Packing *packing, int number, Datum value, bool isnull, UcHost *host, UcBuffer *out,
		  uint8 *to)
{
	Field field = packing->fields[number];
	const uint8 *bytes = (const uint8 *) DatumGetPointer(value);
	size_t size;

	/* The buffer's size is still that before the NULL bits. */
	if (isnull)
	{
		out->data[out->size + number / 8] |= 1 << number % 8;
		size = Max(field.length, 0);
		return (uint8 *) memset(to, 0, size) + size;
	}

	/* Pointers into this process's memory would not outlive the row. */
	if (field.length == VARLENA_LENGTH && VARATT_IS_EXTERNAL(bytes) &&
		!VARATT_IS_EXTERNAL_ONDISK(bytes))
		bytes = (const uint8 *) detoast_external_attr((struct varlena *) bytes);

	size = FieldBytes(field, bytes);
	if (field.length < 0)
	{
		size_t done = to - (out->data + out->size);

		to = (uint8 *) uc_buffer_reserve(host, out, done + size) + done;
	}
	return (uint8 *) memcpy(to, bytes, size) + size;
}

void
MeasureColumns(const Packing *packing, const Batch *batch, uint32 more, uint32 *sizes)
{
	const Batch own = *batch; /* a copy can live in registers */
	uint32 least = packing->fixed_bytes + more;

	for (int i = 0; i < own.count; i++)
		sizes[i] = least;
	for (int number = packing->fixed_count; number < packing->count; number++)
	{
		Field field = packing->fields[number];
		Column column = own.columns[field.index];

		for (int i = 0; i < own.count; i++)
			if (!column.nulls[own.rows[i]])
				sizes[i] +=
					FieldBytes(field, (const uint8 *) DatumGetPointer(column.values[own.rows[i]]));
	}
}

/* Packs one field of each row. Hot callers make the field's length and by_value constants. */
static pg_attribute_always_inline void
PackColumn(Field field, Batch batch, uint8 **to)
{
	Column column = batch.columns[field.index];

	for (int i = 0; i < batch.count; i++)
	{
		Datum value = column.values[batch.rows[i]];
		bool isnull = column.nulls[batch.rows[i]];
		size_t size = field.length >= 0 ? (size_t) field.length
					  : isnull			? 0
										: FieldBytes(field, (const uint8 *) DatumGetPointer(value));
		uint8 *bytes = to[i];

		to[i] = bytes + size;
		if (field.by_value)
			uc_store(bytes, isnull ? 0 : value, field.length);
		else if (isnull)
			memset(bytes, 0, size);
		else
			uc_copy(bytes, (const uint8 *) DatumGetPointer(value), size);
	}
}

/* Packs the byte that has the NULL bits of up to eight fields. */
static void
PackNullBits(const Field *fields, int count, Batch batch, uint8 **to)
{
	const bool *nulls[8];

	for (int bit = 0; bit < count; bit++)
		nulls[bit] = batch.columns[fields[bit].index].nulls;
	for (int i = 0; i < batch.count; i++)
	{
		unsigned bits = nulls[0][batch.rows[i]];

		for (int bit = 1; bit < count; bit++)
			bits |= (unsigned) nulls[bit][batch.rows[i]] << bit;
		*to[i]++ = (uint8) bits;
	}
}

void
PackColumns(const Packing *packing, const Batch *batch, uint8 **to)
{
	for (int first = 0; first < packing->count; first += 8)
		PackNullBits(packing->fields + first, Min(packing->count - first, 8), *batch, to);
	for (const Field *field = packing->fields; field < packing->fields + packing->count; field++)
		if (field->by_value && field->length == 8)
			PackColumn((Field){field->index, 8, true}, *batch, to);
		else if (field->by_value && field->length == 4)
			PackColumn((Field){field->index, 4, true}, *batch, to);
		else if (field->length == VARLENA_LENGTH)
			PackColumn((Field){field->index, VARLENA_LENGTH, false}, *batch, to);
		else if (field->length != 0)
			PackColumn(*field, *batch, to);
}

const uint8 *
UnpackField(Field field, const uint8 *from, Datum *value)
{
	size_t size = FieldBytes(field, from);

	*value = PointerGetDatum(memcpy(palloc(size), from, size));
	return from + size;
}
