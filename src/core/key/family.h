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

#endif
