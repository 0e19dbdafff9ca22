/*
 * PostgreSQL's own input and output functions, except where those look at
 * extra_float_digits or bytea_output. Dates, times and intervals are in datetime.c.
 */
#include "pg/types/textform.h"

#include "catalog/pg_type_d.h"
#include "common/shortest_dec.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "pg/types/datetime.h"

static const struct
{
	Oid type;
	PGFunction input;  /* NULL where ParseText has its own */
	PGFunction output; /* likewise for FormatText */
} forms[UC_FAMILIES] = {
	[UC_FAMILY_INTEGER] = {INT8OID, int8in, int8out},
	[UC_FAMILY_TEXT] = {TEXTOID, textin, textout},
	[UC_FAMILY_INET] = {INETOID, inet_in, inet_out},
	[UC_FAMILY_FLOAT] = {FLOAT8OID, float8in, NULL},
	[UC_FAMILY_UUID] = {UUIDOID, uuid_in, uuid_out},
	[UC_FAMILY_BYTEA] = {BYTEAOID, byteain, NULL},
	[UC_FAMILY_BOOLEAN] = {BOOLOID, boolin, NULL},
	[UC_FAMILY_NUMERIC] = {NUMERICOID, numeric_in, numeric_out},
	[UC_FAMILY_DATE] = {DATEOID, NULL, NULL},
	[UC_FAMILY_TIMESTAMP] = {TIMESTAMPOID, NULL, NULL},
	[UC_FAMILY_TIMESTAMPTZ] = {TIMESTAMPTZOID, NULL, NULL},
	[UC_FAMILY_MACADDR] = {MACADDROID, macaddr_in, macaddr_out},
	[UC_FAMILY_MACADDR8] = {MACADDR8OID, macaddr8_in, macaddr8_out},
	[UC_FAMILY_TIME] = {TIMEOID, NULL, NULL},
	[UC_FAMILY_INTERVAL] = {INTERVALOID, NULL, NULL},
	[UC_FAMILY_OID] = {OIDOID, oidin, oidout},
	[UC_FAMILY_JSONB] = {JSONBOID, jsonb_in, jsonb_out},
};

Oid
NaturalType(UcFamily family)
{
	return forms[family].type;
}

Encoder
NaturalEncoder(UcFamily family)
{
	return (Encoder){.type = NaturalType(family),
					 .family = family,
					 .method = family == UC_FAMILY_JSONB ? METHOD_JSONB : METHOD_SCALAR};
}

TupleDesc
DescribeRow(const UcShape *shape, bool as_text)
{
	TupleDesc desc = CreateTemplateTupleDesc(shape->count);

	for (AttrNumber column = 1; column <= shape->count; column++)
		TupleDescInitEntry(desc, column, psprintf("f%d", column),
						   as_text ? TEXTOID : NaturalType(shape->families[column - 1]), -1, 0);
	return BlessTupleDesc(desc);
}

Datum
ParseText(UcFamily family, const char *string)
{
	if (IsDateTimeFamily(family))
		return ParseDateTimeText(family, string);
	return DirectFunctionCall3(forms[family].input, CStringGetDatum(string),
							   ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
}

static char *
FormatBytea(const bytea *bytes)
{
	size_t length = VARSIZE_ANY_EXHDR(bytes);
	char *string = palloc0(2 * length + 3);

	string[0] = '\\';
	string[1] = 'x';
	hex_encode(VARDATA_ANY(bytes), length, string + 2);
	return string;
}

char *
FormatText(UcFamily family, Datum value)
{
	if (IsDateTimeFamily(family))
		return FormatDateTimeText(family, value);
	switch (family)
	{
		case UC_FAMILY_FLOAT:
			return double_to_shortest_decimal(DatumGetFloat8(value));
		case UC_FAMILY_BYTEA:
			return FormatBytea(DatumGetByteaPP(value));
		case UC_FAMILY_BOOLEAN:
			return pstrdup(DatumGetBool(value) ? "true" : "false");
		default:
			return DatumGetCString(DirectFunctionCall1(forms[family].output, value));
	}
}
