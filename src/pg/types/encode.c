/*
 * The canonical bytes of scalars and of row keys, and fitting them to the family of a stored value.
 */
#include "pg/types/internal.h"

#include <sys/socket.h>

#include "access/detoast.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/fmgroids.h"
#include "utils/inet.h"
#include "utils/timestamp.h"

#include "pg/values/params.h"

/* Scalars. */

UcKey
EncodeString(const char *string, size_t length)
{
	if (GetDatabaseEncoding() != PG_UTF8)
	{
		size_t ascii = 0;

		while (ascii < length && !IS_HIGHBIT_SET(string[ascii]))
			ascii++;
		if (ascii < length)
		{
			/* SQL_ASCII is not converted, only checked to be UTF-8 already. */
			const char *converted = pg_server_to_any(string, (int) length, PG_UTF8);

			length = converted == string ? length : strlen(converted);
			string = converted;
		}
	}
	return uc_key_from_bytes((const uint8 *) string, length);
}

static UcKey
EncodeCString(const char *string)
{
	return EncodeString(string, strlen(string));
}

/* The bytes of a string or a bytea. The padding of a char(n) does not count. */
static UcKey
EncodeVarlena(Oid type, Datum value)
{
	struct varlena *plain = PG_DETOAST_DATUM_PACKED(value);
	char *bytes = VARDATA_ANY(plain);
	int length = (int) VARSIZE_ANY_EXHDR(plain);

	if (type == BYTEAOID)
		return uc_key_from_bytes((const uint8 *) bytes, length);
	return EncodeString(bytes, type == BPCHAROID ? bpchartruelen(bytes, length) : length);
}

/* For inet and cidr alike. A single IPv4 address takes no memory. */
static UcKey
EncodeInet(Datum value)
{
	inet *address = DatumGetInetPP(value);
	UcInet parts = {.size = ip_addrsize(address), .mask_bits = ip_bits(address)};

	if (parts.size == 4 && parts.mask_bits == 32)
		return uc_key_from_ipv4(ip_addr(address));
	memcpy(parts.address, ip_addr(address), parts.size);
	return uc_key_from_inet(&parts, palloc(UC_INET_MAX_BYTES));
}

/* The digits are reached through text, since the layout of a numeric is private to numeric.c. */
static UcKey
EncodeNumeric(Datum value)
{
	const char *digits = DatumGetCString(DirectFunctionCall1(numeric_out, value));
	uint8 *bytes = palloc(UC_DECIMAL_BYTES(strlen(digits)));

	return uc_key_from_bytes(bytes, uc_decimal_from_text(digits, bytes));
}

static UcKey
EncodeIntervalKey(const Interval *interval)
{
	return uc_key_from_interval((UcInterval){interval->month, interval->day, interval->time},
								palloc(UC_INTERVAL_BYTES));
}

UcKey
EncodeScalar(const Encoder *encoder, Datum value)
{
	switch (encoder->type)
	{
		case INT2OID:
			return uc_key_from_signed(DatumGetInt16(value), 8);
		case INT4OID:
			return uc_key_from_signed(DatumGetInt32(value), 8);
		case INT8OID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return uc_key_from_signed(DatumGetInt64(value), 8);
		case DATEOID:
			return uc_key_from_signed(DatumGetDateADT(value), 4);
		case INTERVALOID:
			return EncodeIntervalKey(DatumGetIntervalP(value));
		case OIDOID:
			return uc_key_from_word(DatumGetObjectId(value), 4);
		case BOOLOID:
			return uc_key_from_word(DatumGetBool(value), 1);
		case FLOAT4OID:
			return uc_key_from_float(DatumGetFloat4(value));
		case FLOAT8OID:
			return uc_key_from_float(DatumGetFloat8(value));
		case NUMERICOID:
			return EncodeNumeric(value);
		case INETOID:
		case CIDROID:
			return EncodeInet(value);
		case UUIDOID:
		case MACADDROID:
		case MACADDR8OID:
			return uc_key_from_bytes((const uint8 *) DatumGetPointer(value),
									 uc_family_length(encoder->family));
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
		case BYTEAOID:
			return EncodeVarlena(encoder->type, value);
		case NAMEOID:
			return EncodeCString(NameStr(*DatumGetName(value)));
		case UNKNOWNOID:
			return EncodeCString(DatumGetCString(value));
		case ANYENUMOID:
			return EncodeCString(DatumGetCString(DirectFunctionCall1(enum_out, value)));
		default:
			elog(ERROR, "unexpected type %u", encoder->type);
	}
}

/* Fails if a key of this many bytes would be too long. */
static void
CheckKeyLength(size_t length)
{
	if (unlikely(length > UC_MAX_KEY_BYTES))
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("key of %zu bytes is longer than the maximum of %d", length, UC_MAX_KEY_BYTES),
			errhint("Use a digest as the key, as in md5(key)."));
}

/* The bytes of a key of METHOD_SCALAR. Fails if they are too many. */
static UcKey
EncodeScalarKey(const Encoder *encoder, Datum value)
{
	UcKey key;

	/* Refuse a huge key without fetching it. As UTF-8 it keeps at least a quarter of its bytes. */
	if ((encoder->type == TEXTOID || encoder->type == VARCHAROID || encoder->type == BYTEAOID) &&
		VARATT_IS_EXTERNAL(DatumGetPointer(value)) &&
		toast_raw_datum_size(value) / MAX_MULTIBYTE_CHAR_LEN > UC_MAX_KEY_BYTES)
		CheckKeyLength(toast_raw_datum_size(value) - VARHDRSZ);

	key = EncodeScalar(encoder, value);
	CheckKeyLength(key.length);
	return key;
}

/* The encoder for a family's natural type. It takes no look-up in the catalogs. */
static Encoder
NaturalEncoder(UcFamily family)
{
	return (Encoder){.type = NaturalType(family),
					 .family = family,
					 .method = family == UC_FAMILY_JSONB ? METHOD_JSONB : METHOD_SCALAR};
}

/* Row keys. core/key/row_key.h has their format. */

/* Fails unless each field is of the expected family, or is text, which can be read as that. */
static void
CheckReadableAs(const PartEncoders *parts, const UcShape *expected)
{
	bool readable = parts->shape.count == expected->count;

	for (int i = 0, position = 0; readable && i < parts->count; i++)
	{
		const Encoder *field = &parts->encoders[i];

		/* A literal in ROW(...) keeps the type unknown. */
		if (!IsDropped(field))
			readable = field->family == expected->families[position++] || field->type == TEXTOID ||
					   field->type == VARCHAROID || field->type == UNKNOWNOID;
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
	Encoder encoder = {.type = RECORDOID, .role = ROLE_KEY, .context = CurrentMemoryContext};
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
	if (encoder->type == TEXTOID && OidIsValid(NaturalType(*family)) && *family != UC_FAMILY_TEXT)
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
