/*
 * A key becomes its family's natural type. Other types are reached through text,
 * so that their own input functions check ranges, labels and constraints.
 */
#include "pg/types/decode.h"

#include <sys/socket.h>

#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/inet.h"
#include "utils/lsyscache.h"

#include "core/key/decimal.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/types/textform.h"

void
InitDecoder(Decoder *decoder, UcFamily family, Oid type)
{
	Encoder target = EncoderForType(type, InvalidOid, ROLE_KEY, NULL);
	Oid input;

	if (family != UC_FAMILY_NONE && target.family != family && target.family != UC_FAMILY_TEXT)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("cannot return %s keys as type %s", uc_family_name(family),
					   format_type_be(type)),
				errhint("Pass NULL::%s as key_type, or leave it out to get text.",
						format_type_be(NaturalType(family))));

	decoder->family = family;
	decoder->type = type;
	decoder->base_type = target.type;
	getTypeInputInfo(type, &input, &decoder->input_param);
	fmgr_info(input, &decoder->input);
}

static Datum
DecodeString(const char *bytes, size_t length)
{
	if (GetDatabaseEncoding() != PG_UTF8)
	{
		const char *converted = pg_any_to_server(bytes, (int) length, PG_UTF8);

		if (converted != bytes)
			return CStringGetTextDatum(converted);
	}
	return PointerGetDatum(cstring_to_text_with_len(bytes, (int) length));
}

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

static Datum
DecodeNumeric(const uint8 *bytes, size_t length)
{
	char *digits = palloc(UC_DECIMAL_TEXT_BYTES(length));

	uc_decimal_to_text(bytes, length, digits);
	return ParseText(UC_FAMILY_NUMERIC, digits);
}

static Datum
DecodeNatural(UcFamily family, const UcKey *key)
{
	uint8 room[UC_HEAD_BYTES];
	const uint8 *bytes = uc_key_bytes(key, room);

	switch (family)
	{
		case UC_FAMILY_INTEGER:
		case UC_FAMILY_TIMESTAMP:
		case UC_FAMILY_TIMESTAMPTZ:
			return Int64GetDatum(uc_key_to_signed(key));
		case UC_FAMILY_DATE:
			return DateADTGetDatum((DateADT) uc_key_to_signed(key));
		case UC_FAMILY_BOOLEAN:
			return BoolGetDatum(uc_key_to_word(key) != 0);
		case UC_FAMILY_FLOAT:
			return Float8GetDatum(uc_key_to_float(key));
		case UC_FAMILY_NUMERIC:
			return DecodeNumeric(bytes, key->length);
		case UC_FAMILY_INET:
			return DecodeInet(key);
		case UC_FAMILY_TEXT:
			return DecodeString((const char *) bytes, key->length);
		case UC_FAMILY_BYTEA:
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

Datum
DecodeKey(Decoder *decoder, const UcKey *key)
{
	Datum value;
	char *string;

	if (!uc_key_is_valid(decoder->family, key))
	{
		PgHost host = CallHost(UC_KIND_MAP);

		uc_malformed(&host.base, "A key is not a member of the map's key family.");
	}

	value = DecodeNatural(decoder->family, key);
	if (decoder->type == NaturalType(decoder->family))
		return value;
	if (decoder->type == INT4OID)
		return DirectFunctionCall1(int84, value);
	if (decoder->type == FLOAT4OID)
		return DirectFunctionCall1(dtof, value);

	/* Of all the input functions, only that of name would cut a key short. */
	string = FormatText(decoder->family, value);
	if (decoder->base_type == NAMEOID && strlen(string) >= NAMEDATALEN)
		ereport(ERROR, errcode(ERRCODE_NAME_TOO_LONG), errmsg("key is too long for type name"),
				errhint("Pass NULL::text as key_type."));
	return InputFunctionCall(&decoder->input, string, decoder->input_param, -1);
}
