/*
 * Families, and the canonical bytes of their members.
 *
 * Equal values have equal bytes on every platform, and bytes sort as their
 * values do. Ids are hashed and keys are stored in this form, so neither the
 * numbers below nor any encoding may ever change. docs/format.md lists them.
 */
#ifndef UC_FAMILY_H
#define UC_FAMILY_H

#include "core/key/key.h"

typedef enum UcFamily
{
	UC_FAMILY_NONE = 0, /* of an empty value */
	UC_FAMILY_INTEGER = 1,
	UC_FAMILY_TEXT = 2,
	UC_FAMILY_INET = 3,
	UC_FAMILY_FLOAT = 4,
	UC_FAMILY_UUID = 5,
	UC_FAMILY_BYTEA = 6,
	UC_FAMILY_BOOLEAN = 7,
	UC_FAMILY_NUMERIC = 8,
	UC_FAMILY_DATE = 9,
	UC_FAMILY_TIMESTAMP = 10,
	UC_FAMILY_TIMESTAMPTZ = 11,
	UC_FAMILY_MACADDR = 12,
	UC_FAMILY_MACADDR8 = 13,
	UC_FAMILY_ROW = 14, /* as a key, its bytes are those of row_key.h */
	UC_FAMILY_TIME = 15,
	UC_FAMILY_INTERVAL = 16,
	UC_FAMILY_OID = 17,
	UC_FAMILY_ARRAY = 18, /* ids only */
	UC_FAMILY_JSONB = 19  /* ids only */
} UcFamily;

#define UC_FAMILIES (UC_FAMILY_JSONB + 1)

/*
 * The members of a family that 32 bits can tell apart: those of this length
 * whose head is base + (n << shift). They keep their order in n.
 */
typedef struct UcNarrowKeys
{
	uint64_t base;
	uint32_t length; /* UINT32_MAX if there are none */
	uint32_t shift;
} UcNarrowKeys;

#define UC_NARROW_BYTES 4

static inline bool
uc_has_narrow_keys(UcNarrowKeys keys)
{
	return keys.length != UINT32_MAX;
}

/* Returns whether a key is narrow, and if so has set its 32 bits. */
static inline bool
uc_key_to_narrow(UcNarrowKeys keys, const UcKey *key, uint32_t *narrow)
{
	uint64_t offset = key->head - keys.base;

	*narrow = (uint32_t) (offset >> keys.shift);
	return key->length == keys.length && (uint64_t) *narrow << keys.shift == offset;
}

/* The inverse of uc_key_to_narrow. */
static inline UcKey
uc_key_from_narrow(UcNarrowKeys keys, uint32_t narrow)
{
	return (UcKey){.head = keys.base + ((uint64_t) narrow << keys.shift), .length = keys.length};
}

const char *uc_family_name(UcFamily family);

/* Whether a number is that of a family whose members have no parts. Any such can be a key. */
bool uc_family_is_scalar(unsigned number);

/* The length of every member, or 0 if it varies. */
unsigned uc_family_length(UcFamily family);

UcNarrowKeys uc_family_narrow_keys(UcFamily family);

/* Whether these bytes are the canonical form of some member of a scalar family. */
bool uc_key_is_valid(UcFamily family, const UcKey *key);

/* Integers, times and timestamps have a length of 8, dates of 4. */
static inline UcKey
uc_key_from_signed(int64_t value, unsigned length)
{
	return uc_key_from_word((uint64_t) value ^ UINT64_C(1) << (8 * length - 1), length);
}

/* The inverse. The sign bit is flipped in a key, so that negative numbers sort first. */
static inline int64_t
uc_key_to_signed(const UcKey *key)
{
	return (int64_t) (uc_key_to_word(key) - (UINT64_C(1) << (8 * key->length - 1)));
}

UcKey uc_key_from_float(double value);
double uc_key_to_float(const UcKey *key);

/* The version, an IPv6 network, the length of its mask, and a whole address. */
#define UC_INET_MAX_BYTES 34

typedef struct UcInet
{
	uint8_t size; /* of the address: 4 or 16 */
	uint8_t mask_bits;
	uint8_t address[16];
} UcInet;

/* The key of a single IPv4 address, without the general case's loops. */
static inline UcKey
uc_key_from_ipv4(const uint8_t address[4])
{
	return uc_key_from_word(
		UINT64_C(4) << 40 | (uint64_t) __builtin_bswap32((uint32_t) uc_load(address, 4)) << 8 | 32,
		6);
}

UcKey uc_key_from_inet(const UcInet *inet, uint8_t room[UC_INET_MAX_BYTES]);

/* False if the key is too short or too long to be an address. */
bool uc_key_to_inet(const UcKey *key, UcInet *inet);

/*
 * The numeric family (decimal.c).
 *
 * A class byte, 1 to 6, for -Infinity, negative, zero, positive, Infinity and
 * NaN. A positive number 0.d1d2d3... * 10^e, with neither its first digit nor
 * its last 0, goes on with e + 2^23 in three big-endian bytes and then one byte,
 * 1 + 10 * d1 + d2, for each pair of digits. A negative number has those bytes
 * inverted and ends in 0xFF, so that more digits sort lower.
 */

#define UC_DECIMAL_BYTES(text_length) ((text_length) / 2 + 6)
#define UC_DECIMAL_TEXT_BYTES(length) (2 * (length) + 16)

/* "text" is as numeric_out writes it. Returns the number of bytes. */
size_t uc_decimal_from_text(const char *text, uint8_t *bytes);

/* Writes valid bytes in a notation that numeric_in reads. */
void uc_decimal_to_text(const uint8_t *bytes, size_t length, char *text);

/* Whether the bytes are canonical, and their number is within the range of numeric. */
bool uc_decimal_is_valid(const uint8_t *bytes, size_t length);

/*
 * The interval family.
 *
 * PostgreSQL compares intervals by their length, with a month as 30 days and a day as 24
 * hours. So only that is kept: the whole days, rounded down, as a signed word of 5 bytes,
 * and then the microseconds that remain in 5 more.
 */

#define UC_INTERVAL_BYTES 10
#define UC_DAY_MICROSECONDS INT64_C(86400000000)

typedef struct UcInterval
{
	int32_t months;
	int32_t days;
	int64_t microseconds;
} UcInterval;

UcKey uc_key_from_interval(UcInterval interval, uint8_t room[UC_INTERVAL_BYTES]);

/* Of the intervals with a valid key's length, the one with the most months and then days. */
UcInterval uc_key_to_interval(const UcKey *key);

#endif
