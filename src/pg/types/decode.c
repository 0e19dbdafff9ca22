/*
 * A scalar key becomes its family's natural type. Other types are reached through text,
 * so that their own input functions check ranges and labels. Those round and cut
 * without a word, so the result is encoded again and must give the same key.
 *
 * A row key is decoded field by field. For its text form the fields become a row of text,
 * which PostgreSQL then writes in its record syntax.
 */
#include "pg/types/decode.h"

#include <sys/socket.h>

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/inet.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

#include "pg/types/internal.h"
#include "pg/values/params.h"

/* For a whole key, or for one field of a row key. */
typedef struct ValueDecoder
{
	UcFamily family;
	Oid type;
	Oid base_type;
	int32 typmod;	/* of the base type, from a domain or a column */
	FmgrInfo input; /* of the base type, if that is reached through text */
	Oid input_param;
	Encoder encoder; /* for checking that a result is still the key */
	void *domain_cache;
	MemoryContext context;
} ValueDecoder;

struct Decoder
{
	PgHost host;
	UcValueType value_type;
	ValueDecoder whole; /* its family is text if a row key is returned as a string */

	/* For a row key. */
	TupleDesc desc;		  /* of the type; for text, of a row of text */
	ValueDecoder *fields; /* one for each column that is not dropped */
	FmgrInfo output;	  /* record_out */
};

/* Fails unless the type is of the family, or a string type. It keeps the current context. */
static void
InitValueDecoder(ValueDecoder *decoder, UcFamily family, Oid type, int32 typmod)
{
	Encoder target = EncoderForType(type, InvalidOid, ROLE_KEY, NULL);
	Oid input;

	if (family != UC_FAMILY_NONE && target.family != family && target.family != UC_FAMILY_TEXT)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot return %s keys as type %s", uc_family_name(family),
					   format_type_be(type)),
				errhint("Pass NULL::%s as key_type, or leave it out to get text.",
						format_type_be(NaturalType(family))));

	*decoder = (ValueDecoder){.family = family,
							  .type = type,
							  .typmod = typmod,
							  .encoder = target,
							  .context = CurrentMemoryContext};
	decoder->base_type = getBaseTypeAndTypmod(type, &decoder->typmod);
	getTypeInputInfo(decoder->base_type, &input, &decoder->input_param);
	fmgr_info(input, &decoder->input);
}

/* From UTF-8 to a text in a database that has another encoding. */
static Datum
ConvertString(const UcKey *key, const char *bytes)
{
	const char *converted = pg_any_to_server(bytes, (int) key->length, PG_UTF8);
	size_t length = converted == bytes ? key->length : strlen(converted);
	UcKey again = EncodeString(converted, length);

	/* Some conversions give a character that is only similar, which would be another key. */
	if (uc_key_compare(&again, key) != 0)
		ereport(ERROR, errcode(ERRCODE_UNTRANSLATABLE_CHARACTER),
				errmsg("key has no exact equivalent in encoding \"%s\"", GetDatabaseEncodingName()),
				errdetail("The nearest is \"%s\".", pnstrdup(converted, length)),
				errhint("List the map in a database with encoding UTF8."));
	return PointerGetDatum(cstring_to_text_with_len(converted, (int) length));
}

/* The key must be valid, here and below. */
static Datum
DecodeInet(const UcKey *key)
{
	inet *address = palloc0(sizeof(inet));
	UcInet parts;

	uc_key_to_inet(key, &parts);
	ip_family(address) = parts.size == 4 ? PGSQL_AF_INET : PGSQL_AF_INET6;
	ip_bits(address) = parts.mask_bits;
	memcpy(ip_addr(address), parts.address, parts.size);
	SET_INET_VARSIZE(address);
	return InetPGetDatum(address);
}

/* The key has lost its scale, so the result has no more decimals than it needs. */
static Datum
DecodeNumeric(const uint8 *bytes, size_t length)
{
	char *digits = palloc(UC_DECIMAL_TEXT_BYTES(length));

	uc_decimal_to_text(bytes, length, digits);
	return ParseText(UC_FAMILY_NUMERIC, digits);
}

/* Of the intervals that are equal, this gives the one with the most months and then days. */
static Datum
DecodeIntervalKey(const UcKey *key)
{
	UcInterval fields = uc_key_to_interval(key);
	Interval *interval = palloc(sizeof(Interval));

	*interval = (Interval){.month = fields.months, .day = fields.days, .time = fields.microseconds};
	return IntervalPGetDatum(interval);
}

/* A key as a value of its family's natural type, which can hold any. */
static Datum
DecodeNatural(UcFamily family, const UcKey *key)
{
	uint8 room[UC_HEAD_BYTES];
	const uint8 *bytes = uc_key_bytes(key, room);

	switch (family)
	{
		case UC_FAMILY_INTEGER:
		case UC_FAMILY_TIME:
		case UC_FAMILY_TIMESTAMP:
		case UC_FAMILY_TIMESTAMPTZ:
			return Int64GetDatum(uc_key_to_signed(key));
		case UC_FAMILY_DATE:
			return DateADTGetDatum((DateADT) uc_key_to_signed(key));
		case UC_FAMILY_INTERVAL:
			return DecodeIntervalKey(key);
		case UC_FAMILY_OID:
			return ObjectIdGetDatum((Oid) uc_key_to_word(key));
		case UC_FAMILY_BOOLEAN:
			return BoolGetDatum(uc_key_to_word(key) != 0);
		case UC_FAMILY_FLOAT:
			return Float8GetDatum(uc_key_to_float(key));
		case UC_FAMILY_NUMERIC:
			return DecodeNumeric(bytes, key->length);
		case UC_FAMILY_INET:
			return DecodeInet(key);
		case UC_FAMILY_TEXT:
		case UC_FAMILY_BYTEA:
			if (family == UC_FAMILY_TEXT && GetDatabaseEncoding() != PG_UTF8)
				return ConvertString(key, (const char *) bytes);
			return PointerGetDatum(
				cstring_to_text_with_len((const char *) bytes, (int) key->length));
		case UC_FAMILY_UUID:
		case UC_FAMILY_MACADDR:
		case UC_FAMILY_MACADDR8:
			return PointerGetDatum(memcpy(palloc(key->length), bytes, key->length));
		default:
			elog(ERROR, "unexpected key family %d", family);
	}
}

/* From the natural type to the decoder's base type, which may lose something. */
static Datum
Convert(ValueDecoder *decoder, Datum value)
{
	switch (decoder->base_type)
	{
		case INT4OID:
			return DirectFunctionCall1(int84, value);
		case FLOAT4OID:
			return DirectFunctionCall1(dtof, value);

		/* The input functions of these three depend on settings. */
		case TIMESTAMPOID:
			return DirectFunctionCall2(timestamp_scale, value, Int32GetDatum(decoder->typmod));
		case TIMESTAMPTZOID:
			return DirectFunctionCall2(timestamptz_scale, value, Int32GetDatum(decoder->typmod));
		case INTERVALOID:
			return DirectFunctionCall2(interval_scale, value, Int32GetDatum(decoder->typmod));
		default:
			return InputFunctionCall(&decoder->input, FormatText(decoder->family, value),
									 decoder->input_param, decoder->typmod);
	}
}

/* The SQLSTATE for a key that does not fit the decoder's type. */
static int
MisfitCode(const ValueDecoder *decoder)
{
	TYPCATEGORY category = TypeCategory(decoder->base_type);

	if (decoder->base_type == NAMEOID)
		return ERRCODE_NAME_TOO_LONG;
	if (decoder->encoder.family == UC_FAMILY_TEXT)
		return ERRCODE_STRING_DATA_RIGHT_TRUNCATION;
	if (category == TYPCATEGORY_DATETIME || category == TYPCATEGORY_TIMESPAN)
		return ERRCODE_DATETIME_VALUE_OUT_OF_RANGE;
	return ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE;
}

/* Convert, but it fails if anything was rounded or cut off. */
static Datum
ConvertExactly(ValueDecoder *decoder, const UcKey *key, Datum natural)
{
	Datum value = Convert(decoder, natural);
	UcKey found = EncodeScalar(&decoder->encoder, value);
	UcKey expected = *key;

	/* A string type holds the text form of another family's key, which is ASCII. */
	if (decoder->encoder.family != decoder->family)
	{
		const char *string = FormatText(decoder->family, natural);

		expected = uc_key_from_bytes((const uint8 *) string, strlen(string));
	}
	if (uc_key_compare(&found, &expected) != 0)
		ereport(
			ERROR, errcode(MisfitCode(decoder)),
			errmsg("key \"%s\" does not fit type %s", FormatText(decoder->family, natural),
				   format_type_be(decoder->type)),
			errhint("Pass NULL::%s as key_type.", format_type_be(NaturalType(decoder->family))));
	return value;
}

/* Fails if the type is a domain that does not allow the value. */
static void
CheckDomain(ValueDecoder *decoder, Datum value, bool isnull)
{
	if (decoder->type != decoder->base_type)
		domain_check(value, isnull, decoder->type, &decoder->domain_cache, decoder->context);
}

/* Fails if the type cannot hold the key exactly. */
static Datum
DecodeScalar(ValueDecoder *decoder, const UcKey *key)
{
	Datum value = DecodeNatural(decoder->family, key);

	if (decoder->base_type != NaturalType(decoder->family) || decoder->typmod >= 0)
		value = ConvertExactly(decoder, key, value);
	CheckDomain(decoder, value, false);
	return value;
}

/* Row keys. */

/* Raises the error for a key_type that does not suit the map's row keys. */
static void
RefuseRowType(const UcShape *shape, Oid type)
{
	ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("cannot return %s keys as type %s", KeyTypeName(UC_FAMILY_ROW, shape),
				   format_type_be(type)),
			errhint("Pass NULL of a composite type with such fields as key_type, or leave it out "
					"to get text."));
}

/* Makes a decoder for each column of the row type, which must match the keys' shape. */
static void
InitFields(Decoder *decoder)
{
	const UcShape *shape = &decoder->value_type.key_shape;
	int field = 0;

	decoder->fields = palloc(shape->count * sizeof(ValueDecoder));
	for (int i = 0; i < decoder->desc->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(decoder->desc, i);
		UcFamily family;

		if (column->attisdropped)
			continue;
		family = ResolveType(column->atttypid, InvalidOid, ROLE_KEY, true, NULL).family;
		if (field == shape->count || (family != shape->families[field] && family != UC_FAMILY_TEXT))
			RefuseRowType(shape, decoder->whole.type);
		InitValueDecoder(&decoder->fields[field], shape->families[field], column->atttypid,
						 column->atttypmod);
		field++;
	}
	if (field != shape->count)
		RefuseRowType(shape, decoder->whole.type);
}

Decoder *
CreateDecoder(const UcValueType *value_type, Oid type)
{
	Decoder *decoder = palloc(sizeof(Decoder));
	Encoder target = EncoderForType(type, InvalidOid, ROLE_KEY, NULL);
	bool as_text = target.family == UC_FAMILY_TEXT;

	*decoder = (Decoder){.host = CallHost(UC_KIND_MAP), .value_type = *value_type};
	if (value_type->key_family != UC_FAMILY_ROW)
	{
		InitValueDecoder(&decoder->whole, value_type->key_family, type, -1);
		return decoder;
	}

	if (!as_text && target.family != UC_FAMILY_ROW)
		RefuseRowType(&value_type->key_shape, type);
	InitValueDecoder(&decoder->whole, target.family, type, -1);
	fmgr_info(F_RECORD_OUT, &decoder->output);
	decoder->desc = as_text || target.type == RECORDOID
						? DescribeRow(&value_type->key_shape, as_text)
						: lookup_rowtype_tupdesc_copy(target.type, -1);
	InitFields(decoder);
	return decoder;
}

/* A row key as a value of the decoder's descriptor, in which dropped columns are NULL. */
static Datum
DecodeRow(Decoder *decoder, const UcKey *key)
{
	TupleDesc desc = decoder->desc;
	Datum *values = palloc0(desc->natts * sizeof(Datum));
	bool *nulls = palloc(desc->natts * sizeof(bool));
	ValueDecoder *field = decoder->fields;
	UcHost *host = &decoder->host.base;
	uint8 room[UC_HEAD_BYTES];
	UcSpan rest = {uc_key_bytes(key, room), key->length};
	UcBuffer scratch = {0};

	for (int i = 0; i < desc->natts; i++)
	{
		UcKey bytes;

		nulls[i] = true;
		if (TupleDescAttr(desc, i)->attisdropped)
			continue;
		nulls[i] = uc_row_next(host, &rest, field->family, &bytes, &scratch) != UC_FIELD_VALUE;
		if (nulls[i])
			CheckDomain(field, (Datum) 0, true);
		else
			values[i] = DecodeScalar(field, &bytes);
		field++;
	}
	uc_buffer_free(host, &scratch);
	return HeapTupleGetDatum(heap_form_tuple(desc, values, nulls));
}

Datum
DecodeKey(Decoder *decoder, const UcKey *key)
{
	Datum row;

	uc_check_key(&decoder->host.base, &decoder->value_type, key);
	if (decoder->value_type.key_family != UC_FAMILY_ROW)
		return DecodeScalar(&decoder->whole, key);

	row = DecodeRow(decoder, key);
	if (decoder->whole.family == UC_FAMILY_TEXT)
	{
		const char *string = OutputFunctionCall(&decoder->output, row);
		UcKey bytes = EncodeString(string, strlen(string));

		return DecodeScalar(&decoder->whole, &bytes);
	}
	CheckDomain(&decoder->whole, row, false);
	return row;
}
