/*
 * Putting a row's fields together into a key.
 */
#include "pg/types/row_keys.h"

#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "pg/types/encode_scalar.h"
#include "pg/types/textform.h"
#include "pg/values/params.h"

/* A literal in ROW(...) keeps the type unknown. */
static bool
IsText(const Encoder *field)
{
	return field->type == TEXTOID || field->type == VARCHAROID || field->type == UNKNOWNOID;
}

static void
CheckReadableAs(const Parts *parts, const UcShape *expected)
{
	bool readable = parts->shape.count == expected->count;

	for (int i = 0, place = 0; readable && i < parts->count; i++)
	{
		const Encoder *field = &parts->encoders[i];

		if (!IsDropped(field))
			readable = field->family == expected->families[place++] || IsText(field);
	}
	if (!readable)
		CheckShape(expected, &parts->shape);
}

static UcKey
EncodeField(const Encoder *field, Datum value, UcFamily family)
{
	Encoder natural;

	if (field->family == family)
		return EncodeScalarKey(field, value);
	natural = NaturalEncoder(family);
	return EncodeScalarKey(&natural, ParseText(family, field->type == UNKNOWNOID
														   ? DatumGetCString(value)
														   : TextDatumGetCString(value)));
}

static inline uint8 *
MakeRoom(Parts *parts, size_t length)
{
	return uc_buffer_reserve(&parts->host.base, &parts->key, UC_FIELD_ROOM(length));
}

static inline int64
GetInteger(const Parts *parts, HeapTupleHeader row, int index)
{
	const void *column = (const char *) row + row->t_hoff + parts->offsets[index];

	return parts->encoders[index].type == INT4OID ? *(const int32 *) column
												  : *(const int64 *) column;
}

static pg_noinline const uint8 *
WriteIntegers(Parts *parts, HeapTupleHeader row)
{
	uint8 *end;

	parts->key.size = 0;
	end = MakeRoom(parts, parts->count * sizeof(int64));
	for (int i = 0; i < parts->count; i++)
		end = uc_put_integer_field(end, GetInteger(parts, row, i));
	return parts->key.data;
}

/* A row of integers is read where it lies. If they are small, its key is made in a register. */
static inline UcKey
EncodeIntegers(Parts *parts, HeapTupleHeader row)
{
	UcKey key = {0};

	for (int i = 0; i < parts->count; i++)
	{
		UcKey field = uc_integer_field(GetInteger(parts, row, i));

		key.head |= key.length < UC_HEAD_BYTES ? field.head >> 8 * key.length : 0;
		key.length += field.length;
	}
	if (key.length > UC_HEAD_BYTES)
		key.bytes = WriteIntegers(parts, row);
	return key;
}

static pg_noinline UcKey
EncodeFields(Parts *parts, HeapTupleHeader row, const UcShape *expected)
{
	const uint8 *families = (expected != NULL ? expected : &parts->shape)->families;

	if (expected != NULL)
		CheckReadableAs(parts, expected);

	SplitRow(parts, row);
	parts->key.size = 0;
	for (int i = 0; i < parts->count; i++)
	{
		Encoder *field = &parts->encoders[i];
		Datum datum = parts->values[i];
		UcFamily family;
		uint8 *end;

		if (IsDropped(field))
			continue;
		family = *families++;
		if (parts->nulls[i])
			end = uc_put_null_field(MakeRoom(parts, 0));
		else
		{
			UcKey bytes = EncodeField(field, datum, family);

			end = uc_put_field(MakeRoom(parts, bytes.length), family, &bytes);
		}
		parts->key.size = end - parts->key.data;
	}
	CheckKeyLength(parts->key.size);
	return uc_key_from_bytes(parts->key.data, parts->key.size);
}

UcKey
EncodeRowKey(Encoder *encoder, Datum value, const UcShape *expected)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	Parts *parts = GetRowParts(encoder, row);

	/* A row lacks the columns that were added to its type after it was stored. */
	if (parts->only_integers && expected == NULL && (row->t_infomask & HEAP_HASNULL) == 0 &&
		HeapTupleHeaderGetNatts(row) == parts->count)
		return EncodeIntegers(parts, row);
	return EncodeFields(parts, row, expected);
}

/* PostgreSQL splits the string into a row of text, whose fields are then read like any others. */
UcKey
ParseRowKey(const UcShape *shape, const char *string)
{
	Encoder encoder = EncoderForType(RECORDOID, InvalidOid, ROLE_KEY, CurrentMemoryContext);
	Datum row = OidInputFunctionCall(F_RECORD_IN, unconstify(char *, string), RECORDOID,
									 DescribeRow(shape, true)->tdtypmod);

	return EncodeRowKey(&encoder, row, shape);
}
