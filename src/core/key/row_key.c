/*
 * Writing, reading and recognising the fields of row keys.
 */
#include "core/key/row_key.h"

/* See row_key.h. PRESENT sorts before a NULL, and END before any other byte. */
#define PRESENT 0x01
#define END 0x00
#define ESCAPE 0x01

/* Writes a field that is not NULL, from its canonical bytes. */
uint8_t *
uc_put_field(uint8_t *to, UcFamily family, const UcKey *field)
{
	uint8_t room[UC_HEAD_BYTES];
	const uint8_t *bytes = uc_key_bytes(field, room);

	if (family == UC_FAMILY_INTEGER)
		return uc_put_integer_field(to, uc_key_to_signed(field));

	*to++ = PRESENT;
	if (uc_family_length(family) > 0)
		return (uint8_t *) memcpy(to, bytes, field->length) + field->length;
	for (size_t i = 0; i < field->length; i++)
	{
		if (bytes[i] <= ESCAPE)
			*to++ = ESCAPE;
		*to++ = (uint8_t) (bytes[i] + (bytes[i] <= ESCAPE));
	}
	*to++ = END;
	return to;
}

/* The next "size" bytes, or NULL if there are not so many. */
static const uint8_t *
take(UcSpan *rest, size_t size)
{
	if (size > rest->size)
		return NULL;
	rest->data += size;
	rest->size -= size;
	return rest->data - size;
}

/* Writing the number again shows whether its sign and size were the right ones. */
static UcFieldKind
read_integer(UcSpan *rest, uint8_t tag, UcKey *field)
{
	bool negative = tag < UC_ZERO_FIELD;
	size_t size = (size_t) (negative ? UC_ZERO_FIELD - 1 - tag : tag - UC_ZERO_FIELD);
	const uint8_t *bytes = size <= sizeof(int64_t) ? take(rest, size) : NULL;
	uint64_t value = negative ? UINT64_MAX : 0;
	uint8_t again[UC_FIELD_ROOM(sizeof(int64_t))];

	if (bytes == NULL)
		return UC_FIELD_MALFORMED;
	for (size_t i = 0; i < size; i++)
		value = value << 8 | bytes[i];
	*field = uc_key_from_signed((int64_t) value, 8);
	uc_put_integer_field(again, (int64_t) value);
	return again[0] == tag ? UC_FIELD_VALUE : UC_FIELD_MALFORMED;
}

/* Reads a field of varying length into "bytes". It may be cut off or badly escaped. */
static UcFieldKind
read_escaped(UcSpan *rest, uint8_t *bytes, UcKey *field)
{
	const uint8_t *end = memchr(rest->data, END, rest->size);
	size_t length = 0;

	if (end == NULL)
		return UC_FIELD_MALFORMED;
	for (const uint8_t *next = take(rest, (size_t) (end - rest->data) + 1); next < end; next++)
	{
		bool escaped = *next == ESCAPE;

		if (escaped && (++next == end || *next > ESCAPE + 1))
			return UC_FIELD_MALFORMED;
		bytes[length++] = (uint8_t) (*next - escaped);
	}
	*field = uc_key_from_bytes(bytes, length);
	return UC_FIELD_VALUE;
}

UcFieldKind
uc_row_next(UcHost *host, UcSpan *rest, UcFamily family, UcKey *field, UcBuffer *scratch)
{
	const uint8_t *tag = take(rest, 1);
	size_t length = uc_family_length(family);

	if (tag == NULL)
		return UC_FIELD_MALFORMED;
	if (*tag == UC_NULL_FIELD)
		return UC_FIELD_NULL;

	if (family == UC_FAMILY_INTEGER)
		return read_integer(rest, *tag, field);
	if (*tag != PRESENT || length > rest->size)
		return UC_FIELD_MALFORMED;
	if (length == 0)
		return read_escaped(rest, uc_buffer_reserve(host, scratch, rest->size), field);
	*field = uc_key_from_bytes(take(rest, length), length);
	return UC_FIELD_VALUE;
}

bool
uc_row_is_valid(UcHost *host, const UcShape *shape, const UcKey *row)
{
	bool valid = row->length <= UC_MAX_KEY_BYTES;
	uint8_t room[UC_HEAD_BYTES];
	UcSpan rest = {uc_key_bytes(row, room), row->length};
	UcBuffer scratch = {0};

	for (unsigned i = 0; valid && i < shape->count; i++)
	{
		UcFamily family = (UcFamily) shape->families[i];
		UcKey field;
		UcFieldKind kind = uc_row_next(host, &rest, family, &field, &scratch);

		valid =
			kind == UC_FIELD_NULL || (kind == UC_FIELD_VALUE && uc_key_is_valid(family, &field));
	}
	uc_buffer_free(host, &scratch);
	return valid && rest.size == 0;
}
