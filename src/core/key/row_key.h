/*
 * The canonical bytes of a row that is a key: its fields, end to end, each coded so that
 * comparing bytes orders rows field by field, with NULLs last.
 *
 *     NULL             FF
 *     an integer       80 + n, or 7F - n if it is negative, and then its low n bytes, big-endian;
 *                      those that only repeat its sign are left out
 *     a fixed length   01 and the field's canonical bytes
 *     any other        01, its canonical bytes with 00 as 01 01 and 01 as 01 02, and then 00
 *
 * A row's bytes do not say what its fields' families are. The map records those once.
 */
#ifndef UC_ROW_KEY_H
#define UC_ROW_KEY_H

#include "core/key/family.h"

/* As many as an index can have. It bounds the size of a map's header. */
#define UC_MAX_KEY_FIELDS 32

/* The families of a row key's fields, all scalar. Any other key has a shape of all zeros. */
typedef struct UcShape
{
	uint8_t count;
	uint8_t families[UC_MAX_KEY_FIELDS]; /* those past the count are 0 */
} UcShape;

static inline bool
uc_shapes_equal(const UcShape *a, const UcShape *b)
{
	return memcmp(a, b, sizeof(UcShape)) == 0;
}

/* Writing. Each function returns the end of the field that it has put at "to". */

/* The room that a field needs, given the length of its canonical bytes. */
#define UC_FIELD_ROOM(length) (2 * (size_t) (length) + 2)

/* The first byte of a NULL, which sorts last, and that of the integer 0. */
#define UC_NULL_FIELD 0xFF
#define UC_ZERO_FIELD 0x80

static inline uint8_t *
uc_put_null_field(uint8_t *to)
{
	*to = UC_NULL_FIELD;
	return to + 1;
}

/* An integer field in the head of a key. If it has nine bytes, the caller must add the last. */
UC_ALWAYS_INLINE UcKey
uc_integer_field(int64_t value)
{
	uint64_t sign = -(uint64_t) (value < 0);
	unsigned size = (uc_highest_bit(((uint64_t) value ^ sign) << 1 | 1) + 7) / 8;
	uint64_t digits = size > 0 ? (uint64_t) value << (64 - 8 * size) : 0;

	return (UcKey){.head = ((UC_ZERO_FIELD + size) ^ sign) << 56 | digits >> 8, .length = 1 + size};
}

/* This writes nine bytes, however few of them the field has. */
static inline uint8_t *
uc_put_integer_field(uint8_t *to, int64_t value)
{
	UcKey field = uc_integer_field(value);

	uc_store_head(to, field.head);
	to[UC_HEAD_BYTES] = (uint8_t) value;
	return to + field.length;
}

uint8_t *uc_put_field(uint8_t *to, UcFamily family, const UcKey *field);

/* Reading. No bytes can make a reader leave its key. */

typedef enum UcFieldKind
{
	UC_FIELD_MALFORMED,
	UC_FIELD_NULL,
	UC_FIELD_VALUE
} UcFieldKind;

/*
 * Cuts the next field off "rest", which starts as all the bytes of the key. The field is valid
 * until "scratch" changes. Its bytes are not checked against its family.
 */
UcFieldKind uc_row_next(UcHost *host, UcSpan *rest, UcFamily family, UcKey *field,
						UcBuffer *scratch);

/* Whether these bytes are the canonical form of some row of the shape. */
bool uc_row_is_valid(UcHost *host, const UcShape *shape, const UcKey *row);

#endif
