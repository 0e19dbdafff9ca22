/*
 * Canonical bytes: making them, reading them back and recognising them.
 */
#include "core/key/family.h"

#include <math.h>

#define SIGN_BIT (UINT64_C(1) << 63)

/* All NaNs are equal in PostgreSQL, so all are stored as this one. */
#define QUIET_NAN UINT64_C(0x7FF8000000000000)

/* PostgreSQL's ranges, in days and microseconds since 2000-01-01. */
#define FIRST_DAY INT64_C(-2451545)
#define LAST_DAY INT64_C(2145031948)
#define FIRST_MICROSECOND INT64_C(-211813488000000000)
#define LAST_MICROSECOND INT64_C(9223371331199999999)

static const struct
{
	const char *name;
	unsigned length;
} families[UC_FAMILIES] = {
	[UC_FAMILY_NONE] = {"none", 0},
	[UC_FAMILY_INTEGER] = {"integer", 8},
	[UC_FAMILY_TEXT] = {"text", 0},
	[UC_FAMILY_INET] = {"inet", 0},
	[UC_FAMILY_FLOAT] = {"float", 8},
	[UC_FAMILY_UUID] = {"uuid", 16},
	[UC_FAMILY_BYTEA] = {"bytea", 0},
	[UC_FAMILY_BOOLEAN] = {"boolean", 1},
	[UC_FAMILY_NUMERIC] = {"numeric", 0},
	[UC_FAMILY_DATE] = {"date", 4},
	[UC_FAMILY_TIMESTAMP] = {"timestamp", 8},
	[UC_FAMILY_TIMESTAMPTZ] = {"timestamptz", 8},
	[UC_FAMILY_MACADDR] = {"macaddr", 6},
	[UC_FAMILY_MACADDR8] = {"macaddr8", 8},
	[UC_FAMILY_ROW] = {"row", 0},
	[UC_FAMILY_TIME] = {"time", 8},
	[UC_FAMILY_INTERVAL] = {"interval", UC_INTERVAL_BYTES},
	[UC_FAMILY_OID] = {"oid", 4},
	[UC_FAMILY_ARRAY] = {"array", 0},
	[UC_FAMILY_JSONB] = {"jsonb", 0},
};

/* The name that users see, in messages and in ucmap_info. */
const char *
uc_family_name(UcFamily family)
{
	return families[family].name;
}

bool
uc_family_is_scalar(unsigned number)
{
	return number < UC_FAMILIES && number != UC_FAMILY_NONE && number != UC_FAMILY_ROW &&
		   number != UC_FAMILY_ARRAY && number != UC_FAMILY_JSONB;
}

unsigned
uc_family_length(UcFamily family)
{
	return families[family].length;
}

/* The narrow keys are the ints, the single IPv4 addresses, and all keys of up to four bytes. */
UcNarrowKeys
uc_family_narrow_keys(UcFamily family)
{
	static const uint8_t lowest_address[4] = {0};

	switch (family)
	{
		case UC_FAMILY_INTEGER:
			return (UcNarrowKeys){.base = uc_key_from_signed(INT32_MIN, 8).head, .length = 8};
		case UC_FAMILY_INET:
			return (UcNarrowKeys){
				.base = uc_key_from_ipv4(lowest_address).head, .length = 6, .shift = 24};
		case UC_FAMILY_BOOLEAN:
		case UC_FAMILY_DATE:
		case UC_FAMILY_OID:
			return (UcNarrowKeys){.length = uc_family_length(family), .shift = 32};
		default:
			return (UcNarrowKeys){.length = UINT32_MAX};
	}
}

/* Sets the sign bit of a positive number and inverts a negative one, so that the bits sort. */
UcKey
uc_key_from_float(double value)
{
	uint64_t bits = 0; /* either zero */

	if (isnan(value))
		bits = QUIET_NAN;
	else if (value != 0)
		memcpy(&bits, &value, sizeof(bits));
	return uc_key_from_word(bits & SIGN_BIT ? ~bits : bits | SIGN_BIT, 8);
}

/* The inverse, except that -0 comes back as 0. */
double
uc_key_to_float(const UcKey *key)
{
	uint64_t bits = key->head & SIGN_BIT ? key->head ^ SIGN_BIT : ~key->head;
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/*
 * The version, the network, the mask length, and then the whole address unless
 * it is the network. That is the order in which PostgreSQL compares them.
 */
UcKey
uc_key_from_inet(const UcInet *inet, uint8_t room[UC_INET_MAX_BYTES])
{
	uint8_t *network = room + 1;
	size_t length = 2U + inet->size;

	room[0] = inet->size == 4 ? 4 : 6;
	for (unsigned i = 0; i < inet->size; i++)
	{
		unsigned kept = inet->mask_bits > 8 * i ? (unsigned) uc_min(inet->mask_bits - 8 * i, 8) : 0;

		network[i] = (uint8_t) (inet->address[i] & (0xFF00U >> kept));
	}
	network[inet->size] = inet->mask_bits;
	if (memcmp(network, inet->address, inet->size) != 0)
	{
		memcpy(room + length, inet->address, inet->size);
		length += inet->size;
	}
	return uc_key_from_bytes(room, length);
}

bool
uc_key_to_inet(const UcKey *key, UcInet *inet)
{
	uint8_t room[UC_HEAD_BYTES];
	const uint8_t *bytes = uc_key_bytes(key, room);
	size_t network_only;

	inet->size = key->head >> 56 == 4 ? 4 : 16;
	network_only = 2U + inet->size;
	if (key->length != network_only && key->length != network_only + inet->size)
		return false;
	inet->mask_bits = bytes[1 + inet->size];
	memcpy(inet->address, bytes + (key->length == network_only ? 1 : network_only), inet->size);
	return true;
}

/* An address is canonical if reading it and writing it again gives the same bytes. */
static bool
inet_is_valid(const UcKey *key)
{
	uint8_t room[UC_INET_MAX_BYTES];
	UcInet inet;
	UcKey again;

	if (!uc_key_to_inet(key, &inet) || inet.mask_bits > 8 * inet.size)
		return false;
	again = uc_key_from_inet(&inet, room);
	return uc_key_compare(key, &again) == 0;
}

/* Text is stored as well-formed UTF-8 without NUL, whatever the database's encoding. */
static bool
text_is_valid(const uint8_t *bytes, size_t size)
{
	static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

	for (size_t at = 0; at < size;)
	{
		uint32_t point = bytes[at++];
		size_t length;

		if (point > 0 && point < 0x80)
			continue;

		/* The first byte starts with a one for each byte of the character. */
		length = 7 - uc_highest_bit((uint8_t) ~point | 1);
		if (length < 2 || length > 4 || length - 1 > size - at)
			return false;
		point &= 0x7FU >> length;
		for (size_t end = at + length - 1; at < end; at++)
		{
			if ((bytes[at] & 0xC0) != 0x80)
				return false;
			point = point << 6 | (bytes[at] & 0x3FU);
		}
		if (point < least[length] || point > 0x10FFFF || (point >= 0xD800 && point <= 0xDFFF))
			return false;
	}
	return true;
}

/* The least and the greatest word of the length stand for the infinities. */
static bool
datetime_is_valid(const UcKey *key, int64_t first, int64_t last)
{
	int64_t value = uc_key_to_signed(key);
	int64_t infinity = (int64_t) uc_low_mask(8 * (unsigned) key->length - 1);

	return (value >= first && value <= last) || value == infinity || value == -infinity - 1;
}

/* Intervals. */

#define MONTH_DAYS 30

/* Five bytes hold the microseconds of a day, and also the days of the longest interval. */
#define WORD_BITS 40

/* This makes the days unsigned, so that their bytes sort as they do. */
#define DAYS_BIAS (INT64_C(1) << (WORD_BITS - 1))

/* The key points into "room". */
UcKey
uc_key_from_interval(UcInterval interval, uint8_t room[UC_INTERVAL_BYTES])
{
	int64_t rest = interval.microseconds % UC_DAY_MICROSECONDS;
	int64_t days = (int64_t) interval.months * MONTH_DAYS + interval.days +
				   interval.microseconds / UC_DAY_MICROSECONDS;

	if (rest < 0)
	{
		rest += UC_DAY_MICROSECONDS;
		days--;
	}

	/* The first store gives bytes 0 and 1, and the second overwrites the rest. */
	uc_store_head(room, (uint64_t) (days + DAYS_BIAS) << (64 - WORD_BITS));
	uc_store_head(room + 2, (uint64_t) (days + DAYS_BIAS) << WORD_BITS | (uint64_t) rest);
	return uc_key_from_bytes(room, UC_INTERVAL_BYTES);
}

/* The microseconds beyond the whole days, which are the last five bytes. */
static int64_t
read_rest(const UcKey *key)
{
	return (int64_t) (uc_load_head(key->bytes + 2, UC_HEAD_BYTES) & uc_low_mask(WORD_BITS));
}

/* Whether some interval has these UC_INTERVAL_BYTES bytes. */
static bool
interval_is_valid(const UcKey *key)
{
	uint8_t room[2][UC_INTERVAL_BYTES];
	UcKey least = uc_key_from_interval((UcInterval){INT32_MIN, INT32_MIN, INT64_MIN}, room[0]);
	UcKey most = uc_key_from_interval((UcInterval){INT32_MAX, INT32_MAX, INT64_MAX}, room[1]);

	return read_rest(key) < UC_DAY_MICROSECONDS && uc_key_compare(key, &least) >= 0 &&
		   uc_key_compare(key, &most) <= 0;
}

/* The nearest number that 32 bits can hold. */
static int32_t
clamp(int64_t value)
{
	return value > INT32_MAX ? INT32_MAX : value < INT32_MIN ? INT32_MIN : (int32_t) value;
}

UcInterval
uc_key_to_interval(const UcKey *key)
{
	int64_t days = (int64_t) (key->head >> (64 - WORD_BITS)) - DAYS_BIAS;
	int64_t rest = read_rest(key);
	UcInterval interval;

	/*
	 * Give the days and the rest the same sign. Then whatever is too much for the months fits
	 * the days and microseconds, as it did in the interval that the key was made from.
	 */
	if (days < 0 && rest > 0)
	{
		rest -= UC_DAY_MICROSECONDS;
		days++;
	}
	interval.months = clamp(days / MONTH_DAYS);
	days -= (int64_t) interval.months * MONTH_DAYS;
	interval.days = clamp(days);
	interval.microseconds = (days - interval.days) * UC_DAY_MICROSECONDS + rest;
	return interval;
}

bool
uc_key_is_valid(UcFamily family, const UcKey *key)
{
	uint8_t room[UC_HEAD_BYTES];
	unsigned length = uc_family_length(family);

	if (key->length > UC_MAX_KEY_BYTES || (length != 0 && key->length != length))
		return false;

	switch (family)
	{
		case UC_FAMILY_TEXT:
			return text_is_valid(uc_key_bytes(key, room), key->length);
		case UC_FAMILY_INET:
			return inet_is_valid(key);
		case UC_FAMILY_FLOAT:
			return uc_key_from_float(uc_key_to_float(key)).head == key->head;
		case UC_FAMILY_BOOLEAN:
			return uc_key_to_word(key) <= 1;
		case UC_FAMILY_NUMERIC:
			return uc_decimal_is_valid(uc_key_bytes(key, room), key->length);
		case UC_FAMILY_DATE:
			return datetime_is_valid(key, FIRST_DAY, LAST_DAY);
		case UC_FAMILY_TIMESTAMP:
		case UC_FAMILY_TIMESTAMPTZ:
			return datetime_is_valid(key, FIRST_MICROSECOND, LAST_MICROSECOND);
		case UC_FAMILY_TIME:
			return uc_key_to_signed(key) >= 0 && uc_key_to_signed(key) <= UC_DAY_MICROSECONDS;
		case UC_FAMILY_INTERVAL:
			return interval_is_valid(key);
		default:
			return uc_family_is_scalar(family);
	}
}
