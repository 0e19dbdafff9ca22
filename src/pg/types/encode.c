/*
 * Sending a value to the encoding of its kind, and fitting it to the family of a stored value.
 */
#include "pg/types/encode.h"

#include "utils/builtins.h"

#include "pg/types/compound.h"
#include "pg/types/encode_scalar.h"
#include "pg/types/row_keys.h"
#include "pg/types/textform.h"
#include "pg/values/params.h"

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
