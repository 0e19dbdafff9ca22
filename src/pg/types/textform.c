/*
 * Keys and ids as text, in ways that no setting changes. That is what lets the functions that take
 * or return them be IMMUTABLE. PostgreSQL's own input and output functions serve, except where
 * those look at a setting. A row key's text depends on its shape: see encode.c and decode.c.
 */
#include "pg/types/internal.h"

#include "common/shortest_dec.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/datetime.h"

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
	[UC_FAMILY_TIME] = {TIMEOID, NULL, time_out},
	[UC_FAMILY_INTERVAL] = {INTERVALOID, NULL, NULL},
	[UC_FAMILY_OID] = {OIDOID, oidin, oidout},
	[UC_FAMILY_JSONB] = {JSONBOID, jsonb_in, jsonb_out},
};

Oid
NaturalType(UcFamily family)
{
	return forms[family].type;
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

/*
 * Dates, times and intervals.
 *
 * PostgreSQL's input functions look up every word among the session's time zone
 * abbreviations first, so a setting can change what "UTC", "Z", "BC" or "infinity"
 * means. The words and the day are therefore read here, and PostgreSQL is only
 * given the digits of the time and of the offset.
 */

#define DIGITS "0123456789"
#define SPACE " \t\r\n"

/* A date or time as it was written. */
typedef struct Fields
{
	struct pg_tm date;
	bool bc;
	const char *time;	/* NULL if there is none */
	const char *offset; /* likewise */
} Fields;

/* Moves past a word, in either case, if that comes next, and any space. Returns whether it did. */
static bool
SkipToken(const char **cursor, const char *word)
{
	bool found = pg_strncasecmp(*cursor, word, strlen(word)) == 0;

	if (found)
		*cursor += strlen(word);
	*cursor += strspn(*cursor, SPACE);
	return found;
}

/* A number too large for an int is read as the largest, which no field allows. */
static bool
ReadNumber(const char **cursor, size_t least_digits, int *number)
{
	size_t digits = strspn(*cursor, DIGITS);
	long long value;

	if (digits < least_digits)
		return false;
	value = strtoll(*cursor, NULL, 10);
	*number = (int) Min(value, PG_INT32_MAX);
	*cursor += digits;
	return true;
}

/* Copies the next characters and moves past them and any space. NULL for none. */
static const char *
TakeToken(const char **cursor, size_t length)
{
	const char *token = length > 0 ? pnstrdup(*cursor, length) : NULL;

	*cursor += length;
	*cursor += strspn(*cursor, SPACE);
	return token;
}

/* Reads a time zone, and returns it as an offset for timetz_in. NULL if none comes next. */
static const char *
ReadOffset(const char **cursor)
{
	if (SkipToken(cursor, "Z") || SkipToken(cursor, "UTC"))
		return "+00";
	if (**cursor != '+' && **cursor != '-')
		return NULL;
	return TakeToken(cursor, 1 + strspn(*cursor + 1, DIGITS ":"));
}

/* Whether the string has the form that ParseDated reads. Ranges are checked later. */
static bool
ReadFields(const char *cursor, Fields *fields)
{
	bool needs_time;

	/* A dash straight after the day would be a fourth field of the date, not an offset. */
	if (!(ReadNumber(&cursor, 4, &fields->date.tm_year) && *cursor++ == '-' &&
		  ReadNumber(&cursor, 1, &fields->date.tm_mon) && *cursor++ == '-' &&
		  ReadNumber(&cursor, 1, &fields->date.tm_mday) && *cursor != '-'))
		return false;

	cursor += strspn(cursor, SPACE);
	needs_time = SkipToken(&cursor, "T");
	if (strspn(cursor, DIGITS) > 0)
		fields->time = TakeToken(&cursor, strspn(cursor, DIGITS ":."));
	fields->bc = SkipToken(&cursor, "BC");
	fields->offset = ReadOffset(&cursor);
	fields->bc = fields->bc || SkipToken(&cursor, "BC");
	return *cursor == '\0' && (fields->time != NULL || !needs_time);
}

/* Whether nothing but this word and space is left. */
static bool
IsOnly(const char *cursor, const char *word)
{
	return SkipToken(&cursor, word) && *cursor == '\0';
}

/* Has PostgreSQL read the time and the offset. Without them it is midnight, and UTC. */
static const TimeTzADT *
ParseClock(const Fields *fields)
{
	char *clock = psprintf("%s %s", fields->time != NULL ? fields->time : "00:00",
						   fields->offset != NULL ? fields->offset : "+00");

	return DatumGetTimeTzADTP(DirectFunctionCall3(timetz_in, CStringGetDatum(clock),
												  ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)));
}

/* The value that the fields stand for, or false if the family has none. */
static bool
Assemble(UcFamily family, const Fields *fields, Datum *value)
{
	const TimeTzADT *clock = ParseClock(fields);
	struct pg_tm date = fields->date;
	Timestamp stamp;
	DateADT day_number;

	/* ValidateDate also turns 1 BC into the year 0, and so on. */
	if (ValidateDate(DTK_DATE_M, false, false, fields->bc, &date) != 0 ||
		!IS_VALID_JULIAN(date.tm_year, date.tm_mon, date.tm_mday))
		return false;
	day_number = date2j(date.tm_year, date.tm_mon, date.tm_mday) - POSTGRES_EPOCH_JDATE;
	if (family == UC_FAMILY_DATE)
	{
		*value = DateADTGetDatum(day_number);
		return IS_VALID_DATE(day_number);
	}

	/* Dates go on far beyond timestamps, and would overflow below. */
	if (day_number > TIMESTAMP_END_JULIAN - POSTGRES_EPOCH_JDATE)
		return false;
	stamp = day_number * USECS_PER_DAY + clock->time;
	if (family == UC_FAMILY_TIMESTAMPTZ)
		stamp += clock->zone * USECS_PER_SEC;
	*value = TimestampGetDatum(stamp);
	return IS_VALID_TIMESTAMP(stamp);
}

/* Reads a time, which is what follows the day in ParseDated. An offset is ignored. */
static Datum
ParseTime(const char *string)
{
	const char *cursor = string + strspn(string, SPACE);
	Fields fields = {0};

	SkipToken(&cursor, "T");
	fields.time = TakeToken(&cursor, strspn(cursor, DIGITS ":."));
	fields.offset = ReadOffset(&cursor);
	if (fields.time == NULL || *cursor != '\0')
		ereport(ERROR, errcode(ERRCODE_INVALID_DATETIME_FORMAT),
				errmsg("cannot read \"%s\" as a time key or id", string),
				errhint("Write it as in '13:00:00', or cast it with ::time."));
	return TimeADTGetDatum(ParseClock(&fields)->time);
}

/* Calls interval_in or interval_out under the default style, which neither can be told. */
static Datum
InDefaultStyle(PGFunction convert, Datum argument)
{
	int style = IntervalStyle;
	Datum result;

	IntervalStyle = INTSTYLE_POSTGRES;
	PG_TRY();
	{
		result =
			DirectFunctionCall3(convert, argument, ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
	}
	PG_FINALLY();
	{
		IntervalStyle = style;
	}
	PG_END_TRY();
	return result;
}

/*
 * Reads a date, a timestamp or a timestamptz: "infinity", "-infinity", or
 *
 *     YYYY-MM-DD [[T]time] [Z | UTC | +offset | -offset] [BC]
 *
 * where BC may also come before the offset, as JDBC writes a date. A timestamptz needs
 * the offset. As in PostgreSQL, a timestamp ignores it, and a date ignores the time too.
 */
static Datum
ParseDated(UcFamily family, const char *string)
{
	const char *start = string + strspn(string, SPACE);
	bool date = family == UC_FAMILY_DATE;
	bool zoned = family == UC_FAMILY_TIMESTAMPTZ;
	Fields fields = {0};
	Datum value;

	if (IsOnly(start, "infinity") || IsOnly(start, "+infinity"))
		return date ? DateADTGetDatum(DATEVAL_NOEND) : TimestampGetDatum(DT_NOEND);
	if (IsOnly(start, "-infinity"))
		return date ? DateADTGetDatum(DATEVAL_NOBEGIN) : TimestampGetDatum(DT_NOBEGIN);

	if (!ReadFields(start, &fields) || (zoned && fields.offset == NULL))
		ereport(ERROR, errcode(ERRCODE_INVALID_DATETIME_FORMAT),
				errmsg("cannot read \"%s\" as a %s key or id", string, uc_family_name(family)),
				errdetail("Text is read without regard to DateStyle and TimeZone."),
				errhint("Write it as in '2026-03-01%s%s', or cast it with ::%s.",
						date ? "" : " 12:00:00", zoned ? "+00" : "", uc_family_name(family)));
	if (!Assemble(family, &fields, &value))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("%s out of range: \"%s\"", date ? "date" : "timestamp", string));
	return value;
}

/* Writes a date as under DateStyle ISO. */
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

/* Writes a timestamp as under DateStyle ISO, and with "zoned" as under TimeZone UTC. */
static char *
FormatTimestamp(Timestamp stamp, bool zoned)
{
	char *string = palloc(MAXDATELEN + 1);
	struct pg_tm fields;
	fsec_t microseconds;

	if (TIMESTAMP_NOT_FINITE(stamp))
		EncodeSpecialTimestamp(stamp, string);
	else if (timestamp2tm(stamp, NULL, &fields, &microseconds, NULL, NULL) == 0)
	{
		fields.tm_isdst = 0; /* the zone, UTC, is known */
		EncodeDateTime(&fields, microseconds, zoned, 0, NULL, USE_ISO_DATES, string);
	}
	else
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("timestamp out of range"));
	return string;
}

/* All families. */

Datum
ParseText(UcFamily family, const char *string)
{
	if (family == UC_FAMILY_DATE || family == UC_FAMILY_TIMESTAMP ||
		family == UC_FAMILY_TIMESTAMPTZ)
		return ParseDated(family, string);
	if (family == UC_FAMILY_TIME)
		return ParseTime(string);
	if (family == UC_FAMILY_INTERVAL)
		return InDefaultStyle(interval_in, CStringGetDatum(string));
	return DirectFunctionCall3(forms[family].input, CStringGetDatum(string),
							   ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1));
}

/* Writes a bytea as under bytea_output = hex. */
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
		case UC_FAMILY_DATE:
			return FormatDate(DatumGetDateADT(value));
		case UC_FAMILY_TIMESTAMP:
		case UC_FAMILY_TIMESTAMPTZ:
			return FormatTimestamp(DatumGetTimestamp(value), family == UC_FAMILY_TIMESTAMPTZ);
		case UC_FAMILY_INTERVAL:
			return DatumGetCString(InDefaultStyle(interval_out, value));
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
