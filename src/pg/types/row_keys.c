/*
 * Putting a row's fields together into a key.
 */
#include "pg/types/row_keys.h"

#include "utils/builtins.h"
#include "utils/fmgroids.h"

#include "pg/types/parts.h"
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
EncodeField(Encoder *field, Datum value, UcFamily family)
{
	Encoder natural;

	if (field->family == family)
		return EncodeAnyKey(field, value);
	natural = NaturalEncoder(family);
	return EncodeAnyKey(&natural,
						ParseText(family, field->type == UNKNOWNOID ? DatumGetCString(value)
																	: TextDatumGetCString(value)));
}

static inline uint8 *
MakeRoom(Parts *parts, size_t length)
{
	return uc_buffer_reserve(&parts->host.base, &parts->key, UC_FIELD_ROOM(length));
}

UcKey
EncodeRowKey(Encoder *encoder, Datum value, const UcShape *expected)
{
	Parts *parts = SplitRow(encoder, value);
	const uint8 *families = (expected != NULL ? expected : &parts->shape)->families;

	if (expected != NULL)
		CheckReadableAs(parts, expected);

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
		else if (field->type == INT4OID)
			end = uc_put_integer_field(MakeRoom(parts, sizeof(int64)), DatumGetInt32(datum));
		else if (field->type == INT8OID)
			end = uc_put_integer_field(MakeRoom(parts, sizeof(int64)), DatumGetInt64(datum));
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

const UcShape *
LastKeyShape(const Encoder *encoder)
{
	return &encoder->parts->shape;
}

const UcShape *
GetKeyShape(Encoder *encoder, Datum value)
{
	static const UcShape none = {0};

	if (encoder->method != METHOD_ROW)
		return &none;
	return &GetRowParts(encoder, DatumGetHeapTupleHeader(value))->shape;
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
