/*
 * Putting row keys together, sending other values to their encoding, and fitting them to the
 * family of a stored value.
 */
#include "pg/types/encode.h"

#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "pg/types/compound.h"
#include "pg/types/encode_scalar.h"
#include "pg/types/parts.h"
#include "pg/types/textform.h"
#include "pg/values/params.h"

/* Row keys. core/key/row_key.h has their format. */

/* A literal in ROW(...) keeps the type unknown. */
static bool
IsText(const Encoder *field)
{
	return field->type == TEXTOID || field->type == VARCHAROID || field->type == UNKNOWNOID;
}

/* Fails unless each field is of the expected family, or is text, which can be read as that. */
static void
CheckReadableAs(const PartEncoders *parts, const UcShape *expected)
{
	bool readable = parts->shape.count == expected->count;

	for (int i = 0, position = 0; readable && i < parts->count; i++)
	{
		const Encoder *field = &parts->encoders[i];

		if (!IsDropped(field))
			readable = field->family == expected->families[position++] || IsText(field);
	}
	if (!readable)
		CheckShape(expected, &parts->shape);
}

/* The canonical bytes of a field as a member of this family. Text is parsed if need be. */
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

/* Reserves room at the end of the key for a field with so many canonical bytes. */
static inline uint8 *
MakeRoom(PartEncoders *parts, size_t length)
{
	return uc_buffer_reserve(&parts->host.base, &parts->key, UC_FIELD_ROOM(length));
}

/* Reads a column of a row that has only ints and bigints, and no NULL. */
static inline int64
GetInteger(const PartEncoders *parts, HeapTupleHeader row, int index)
{
	const void *column = (const char *) row + row->t_hoff + parts->offsets[index];

	Assert(parts->only_integers && index < parts->count);
	return parts->encoders[index].type == INT4OID ? *(const int32 *) column
												  : *(const int64 *) column;
}

/* The slow path of EncodeIntegers, for a key that is longer than its head. */
static pg_noinline const uint8 *
WriteIntegers(PartEncoders *parts, HeapTupleHeader row)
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
EncodeIntegers(PartEncoders *parts, HeapTupleHeader row)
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

/* The key of any row, field by field. */
static pg_noinline UcKey
EncodeFields(PartEncoders *parts, HeapTupleHeader row, const UcShape *expected)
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

/*
 * The key of a row, valid until the encoder is used again. Unless "expected" is NULL the row must
 * have that shape, except that a text field is read as the family that is expected there.
 */
static UcKey
EncodeRowKey(Encoder *encoder, Datum value, const UcShape *expected)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	PartEncoders *parts = GetRowParts(encoder, row);

	/* A row lacks the columns that were added to its type after it was stored. */
	if (parts->only_integers && expected == NULL && (row->t_infomask & HEAP_HASNULL) == 0 &&
		HeapTupleHeaderGetNatts(row) == parts->count)
		return EncodeIntegers(parts, row);
	return EncodeFields(parts, row, expected);
}

/* PostgreSQL splits the string into a row of text, whose fields are then read like any others. */
static UcKey
ParseRowKey(const UcShape *shape, const char *string)
{
	Encoder encoder = EncoderForType(RECORDOID, InvalidOid, ROLE_KEY, CurrentMemoryContext);
	Datum row = OidInputFunctionCall(F_RECORD_IN, unconstify(char *, string), RECORDOID,
									 DescribeRow(shape, true)->tdtypmod);

	return EncodeRowKey(&encoder, row, shape);
}

/* All keys and ids. */

UcHash
HashAnyId(Encoder *encoder, Datum value)
{
	UcKey id = encoder->method == METHOD_SCALAR ? EncodeScalar(encoder, value)
												: EncodeCompoundId(encoder, value);

	return uc_hash_id(&id);
}

UcKey
EncodeAnyKey(Encoder *encoder, Datum value)
{
	return encoder->method == METHOD_ROW ? EncodeRowKey(encoder, value, NULL)
										 : EncodeScalarKey(encoder, value);
}

const UcShape *
LastKeyShape(const Encoder *encoder)
{
	static const UcShape none = {0};

	return encoder->method == METHOD_ROW ? &encoder->parts->shape : &none;
}

/* Returns the encoder for *value, which is "parsed" if it had to be read from text. */
static Encoder *
Reconcile(Encoder *encoder, Datum *value, UcFamily *family, const char *role, Encoder *parsed)
{
	if (encoder->type == TEXTOID && HasTextForm(*family) && *family != UC_FAMILY_TEXT)
	{
		*parsed = NaturalEncoder(*family);
		*value = ParseText(*family, TextDatumGetCString(*value));
		return parsed;
	}
	CheckFamily(role, *family, encoder->family);
	*family = encoder->family;
	return encoder;
}

UcKey
EncodeKeyAs(Encoder *encoder, Datum value, UcValueType *value_type)
{
	Encoder parsed;
	UcKey key;

	if (value_type->key_family == UC_FAMILY_ROW && encoder->type == TEXTOID)
		return ParseRowKey(&value_type->key_shape, TextDatumGetCString(value));
	if (value_type->key_family == UC_FAMILY_ROW && encoder->method == METHOD_ROW)
		return EncodeRowKey(encoder, value, &value_type->key_shape);

	encoder = Reconcile(encoder, &value, &value_type->key_family, "key", &parsed);
	key = EncodeKey(encoder, value);
	value_type->key_shape = *LastKeyShape(encoder);
	return key;
}

UcHash
HashIdAs(Encoder *encoder, Datum value, UcFamily *family)
{
	Encoder parsed;

	encoder = Reconcile(encoder, &value, family, "id", &parsed);
	return HashAnyId(encoder, value);
}
