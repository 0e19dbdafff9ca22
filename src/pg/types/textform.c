/*
 * PostgreSQL's own input and output functions, except where those look at
 * TimeZone, DateStyle, extra_float_digits or bytea_output.
 */
#include "pg/types/textform.h"

#include "catalog/pg_type_d.h"
#include "common/shortest_dec.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/datetime.h"

#define DIGITS "0123456789"
#define SPACE " \t\r\n"

static const struct
{
	Oid type;
	PGFunction input;
	PGFunction output; /* NULL where FormatText has its own */
} forms[UC_FAMILIES] = {
	[UC_FAMILY_INTEGER] = {INT8OID, int8in, int8out},
	[UC_FAMILY_TEXT] = {TEXTOID, textin, textout},
	[UC_FAMILY_INET] = {INETOID, inet_in, inet_out},
	[UC_FAMILY_FLOAT] = {FLOAT8OID, float8in, NULL},
	[UC_FAMILY_UUID] = {UUIDOID, uuid_in, uuid_out},
	[UC_FAMILY_BYTEA] = {BYTEAOID, byteain, NULL},
	[UC_FAMILY_BOOLEAN] = {BOOLOID, boolin, NULL},
	[UC_FAMILY_NUMERIC] = {NUMERICOID, numeric_in, numeric_out},
	[UC_FAMILY_DATE] = {DATEOID, date_in, NULL},
	[UC_FAMILY_TIMESTAMP] = {TIMESTAMPOID, timestamp_in, NULL},
	[UC_FAMILY_TIMESTAMPTZ] = {TIMESTAMPTZOID, timestamptz_in, NULL},
	[UC_FAMILY_MACADDR] = {MACADDROID, macaddr_in, macaddr_out},
	[UC_FAMILY_MACADDR8] = {MACADDR8OID, macaddr8_in, macaddr8_out},
};

Oid
NaturalType(UcFamily family)
{
	return forms[family].type;
}

/* Moves past at least "least" characters of a set, or returns false. */
static bool
SkipAny(const char **cursor, const char *set, size_t least)
{
	size_t count = strspn(*cursor, set);

	if (count < least)
		return false;
	*cursor += count;
	return true;
}

static bool
SkipWord(const char **cursor, const char *word)
{
	if (pg_strncasecmp(*cursor, word, strlen(word)) != 0)
		return false;
	*cursor += strlen(word);
	return true;
}

/*
 * Whether a date or time reads the same under all settings: year first, and for
 * timestamptz with an offset. The input function checks the rest.
 */
static bool
IsUnambiguous(const char *string, bool needs_offset)
{
	const char *cursor = string + strspn(string, SPACE);
	bool has_offset = false;

	if (SkipWord(&cursor, "infinity") || SkipWord(&cursor, "-infinity"))
		return true;
	if (!(SkipAny(&cursor, DIGITS, 4) && SkipWord(&cursor, "-") && SkipAny(&cursor, DIGITS, 1) &&
		  SkipWord(&cursor, "-") && SkipAny(&cursor, DIGITS, 1)))
		return false;

	if (SkipAny(&cursor, "Tt ", 1) && SkipAny(&cursor, DIGITS ":.", 1))
	{
		SkipAny(&cursor, SPACE, 0);
		has_offset = SkipWord(&cursor, "Z") || SkipWord(&cursor, "UTC") ||
					 (SkipAny(&cursor, "+-", 1) && SkipAny(&cursor, DIGITS ":", 1));
	}
	SkipAny(&cursor, SPACE, 0);
	SkipWord(&cursor, "BC");
	SkipAny(&cursor, SPACE, 0);
	return *cursor == '\0' && (has_offset || !needs_offset);
}

Datum
ParseText(UcFamily family, const char *string)
{
	bool zoned = family == UC_FAMILY_TIMESTAMPTZ;

	if ((zoned || family == UC_FAMILY_TIMESTAMP || family == UC_FAMILY_DATE) &&
		!IsUnambiguous(string, zoned))
		ereport(ERROR, errcode(ERRCODE_INVALID_DATETIME_FORMAT),
				errmsg("cannot read \"%s\" as a %s key or id", string, uc_family_name(family)),
				errdetail("Text is read without regard to DateStyle and TimeZone."),
				errhint("Write it as in '2026-03-01%s', or cast it with ::%s.",
						zoned					   ? " 12:00:00+00"
						: family == UC_FAMILY_DATE ? ""
												   : " 12:00:00",
						uc_family_name(family)));

	return DirectFunctionCall3(forms[family].input, CStringGetDatum(string),
							   ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
}

static char *
FormatDate(DateADT date)
{
	char *string = palloc(MAXDATELEN + 1);
	struct pg_tm fields;

	if (DATE_NOT_FINITE(date))
		EncodeSpecialDate(date, string);
	else
	{
		j2date(date + POSTGRES_EPOCH_JDATE, &fields.tm_year, &fields.tm_mon, &fields.tm_mday);
		EncodeDateOnly(&fields, USE_ISO_DATES, string);
	}
	return string;
}

static char *
FormatTimestamp(Timestamp moment, bool zoned)
{
	char *string = palloc(MAXDATELEN + 1);
	struct pg_tm fields;
	fsec_t microseconds;

	if (TIMESTAMP_NOT_FINITE(moment))
		EncodeSpecialTimestamp(moment, string);
	else if (timestamp2tm(moment, NULL, &fields, &microseconds, NULL, NULL) == 0)
	{
		fields.tm_isdst = 0; /* the zone, UTC, is known */
		EncodeDateTime(&fields, microseconds, zoned, 0, NULL, USE_ISO_DATES, string);
	}
	else
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("timestamp out of range"));
	return string;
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
	switch (family)
	{
		case UC_FAMILY_FLOAT:
			return double_to_shortest_decimal(DatumGetFloat8(value));
		case UC_FAMILY_BYTEA:
			return FormatBytea(DatumGetByteaPP(value));
		case UC_FAMILY_BOOLEAN:
			return pstrdup(DatumGetBool(value) ? "true" : "false");
		case UC_FAMILY_DATE:
			return FormatDate(DatumGetDateADT(value));
		case UC_FAMILY_TIMESTAMP:
		case UC_FAMILY_TIMESTAMPTZ:
			return FormatTimestamp(DatumGetTimestamp(value), family == UC_FAMILY_TIMESTAMPTZ);
		default:
			return DatumGetCString(DirectFunctionCall1(forms[family].output, value));
	}
}
