/*
 * The canonical bytes of each scalar type.
 */
#include "pg/types/encode_scalar.h"

#include <sys/socket.h>

#include "access/detoast.h"
#include "catalog/pg_type_d.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/inet.h"
#include "utils/numeric.h"
#include "utils/timestamp.h"

#include "core/key/family.h"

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

void
CheckKeyLength(size_t length)
{
	if (unlikely(length > UC_MAX_KEY_BYTES))
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("key of %zu bytes is longer than the maximum of %d", length, UC_MAX_KEY_BYTES),
			errhint("Use a digest as the key, as in md5(key)."));
}

UcKey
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
