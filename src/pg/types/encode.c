/*
 * The canonical bytes of each supported type.
 */
#include "pg/types/encode.h"

#include "access/detoast.h"
#include "access/htup_details.h"
#include <sys/socket.h>

#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/inet.h"
#include "utils/numeric.h"
#include "utils/typcache.h"
#include "utils/uuid.h"

#include "core/key/decimal.h"
#include "pg/host/host.h"
#include "pg/types/textform.h"
#include "pg/values/params.h"

typedef struct RowEncoder
{
	uint64 identifier; /* of the row type as it was then; see GetRowEncoder */
	TupleDesc desc;
	Encoder fields[FLEXIBLE_ARRAY_MEMBER];
} RowEncoder;

static UcKey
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

static UcKey
EncodeNumeric(Datum value)
{
	const char *digits = DatumGetCString(DirectFunctionCall1(numeric_out, value));
	uint8 *bytes = palloc(UC_DECIMAL_BYTES(strlen(digits)));

	return uc_key_from_bytes(bytes, uc_decimal_from_text(digits, bytes));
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
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return uc_key_from_signed(DatumGetInt64(value), 8);
		case DATEOID:
			return uc_key_from_signed(DatumGetDateADT(value), 4);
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

/*
 * Values of type record can differ in their columns from one row to the next, and
 * a composite type can be altered while PL/pgSQL keeps a call site.
 */
static const RowEncoder *
GetRowEncoder(Encoder *encoder, HeapTupleHeader tuple)
{
	Oid type = HeapTupleHeaderGetTypeId(tuple);
	int32 typmod = HeapTupleHeaderGetTypMod(tuple);
	uint64 identifier = assign_record_type_identifier(type, typmod);
	RowEncoder *row = encoder->row;
	MemoryContext caller;
	TupleDesc desc;

	if (row != NULL && row->identifier == identifier)
		return row;
	if (row != NULL)
	{
		encoder->row = NULL;
		FreeTupleDesc(row->desc);
		pfree(row);
	}

	caller = MemoryContextSwitchTo(encoder->context);
	desc = lookup_rowtype_tupdesc_copy(type, typmod);
	row = palloc0(offsetof(RowEncoder, fields) + desc->natts * sizeof(Encoder));
	MemoryContextSwitchTo(caller);

	row->identifier = identifier;
	row->desc = desc;
	for (int i = 0; i < desc->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(desc, i);

		if (!column->attisdropped)
			row->fields[i] =
				EncoderForType(column->atttypid, column->attcollation, ROLE_FIELD, NULL);
	}
	encoder->row = row;
	return row;
}

static UcKey
EncodeRow(Encoder *encoder, Datum value)
{
	HeapTupleHeader header = DatumGetHeapTupleHeader(value);
	HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(header), .t_data = header};
	const RowEncoder *row = GetRowEncoder(encoder, header);
	Datum *values = palloc(row->desc->natts * sizeof(Datum));
	bool *nulls = palloc(row->desc->natts * sizeof(bool));
	PgHost host = CallHost(UC_KIND_SKETCH);
	UcBuffer bytes = {0};

	heap_deform_tuple(&tuple, row->desc, values, nulls);
	for (int i = 0; i < row->desc->natts; i++)
	{
		UcKey field = {0};

		if (TupleDescAttr(row->desc, i)->attisdropped)
			continue;
		if (!nulls[i])
			field = EncodeScalar(&row->fields[i], values[i]);
		uc_row_append(&host.base, &bytes, nulls[i] ? UC_FAMILY_NONE : row->fields[i].family,
					  &field);
	}
	return uc_key_from_bytes(bytes.data, bytes.size);
}

UcHash
HashAnyId(Encoder *encoder, Datum value)
{
	UcKey id =
		encoder->type == RECORDOID ? EncodeRow(encoder, value) : EncodeScalar(encoder, value);

	return uc_hash_id(&id);
}

static void
CheckKeyLength(size_t length)
{
	if (unlikely(length > UC_MAX_KEY_BYTES))
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("key of %zu bytes is longer than the maximum of %d", length, UC_MAX_KEY_BYTES),
			errhint("Use a digest as the key, as in md5(key)."));
}

UcKey
EncodeAnyKey(Encoder *encoder, Datum value)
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

/* Returns the encoder for *value, which is "parsed" if it had to be read from text. */
static Encoder *
Reconcile(Encoder *encoder, Datum *value, UcFamily *family, const char *role, Encoder *parsed)
{
	if (encoder->type == TEXTOID && HasTextForm(*family) && *family != UC_FAMILY_TEXT)
	{
		*parsed = (Encoder){.type = NaturalType(*family), .family = *family};
		*value = ParseText(*family, TextDatumGetCString(*value));
		return parsed;
	}
	CheckFamily(role, *family, encoder->family);
	*family = encoder->family;
	return encoder;
}

UcKey
EncodeKeyAs(Encoder *encoder, Datum value, UcFamily *family)
{
	Encoder parsed;

	encoder = Reconcile(encoder, &value, family, "key", &parsed);
	return EncodeKey(encoder, value);
}

UcHash
HashIdAs(Encoder *encoder, Datum value, UcFamily *family)
{
	Encoder parsed;

	encoder = Reconcile(encoder, &value, family, "id", &parsed);
	return HashAnyId(encoder, value);
}
