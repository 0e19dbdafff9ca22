/*
 * Reading, checking and writing headers.
 */
#include "core/format/header.h"

#include <stdio.h>

enum
{
	KIND_AT = 0,
	VERSION_AT = 1,
	INDEX_BITS_AT = 2,
	MINHASH_BITS_AT = 3,
	CHECKSUM_AT = 4,
	ID_FAMILY_AT = 8,
	KEY_FAMILY_AT = 9,
	DEPTH_AT = 10,
	FIELDS_AT = 11,
	SIZE_AT = 12,
	KEYS_AT = 16,
	ROOT_AT = 20,
	PAYLOAD_BYTES_AT = 24
};

/* Six levels of 64 children lead to more leaves than a 32-bit count of keys could fill. */
#define MAX_DEPTH 6

/* Room for the longest message below. */
#define DETAIL_BYTES 128

/* Covers all bytes but its own: the four before it are the seed, and those after it are hashed. */
static uint32_t
checksum(const uint8_t *value, size_t size)
{
	return (uint32_t) XXH3_64bits_withSeed(value + ID_FAMILY_AT, size - ID_FAMILY_AT,
										   uc_load(value, 4));
}

/* Reads a field of four bytes. */
static uint32_t
field(const uint8_t *start, size_t at)
{
	return (uint32_t) uc_load(start + at, 4);
}

/* Checks the first two bytes, as far as the value has them. */
static void
check_kind_and_version(UcHost *host, UcKind kind, const uint8_t *start, size_t size)
{
	char detail[DETAIL_BYTES];

	if (size > KIND_AT && start[KIND_AT] != kind)
		uc_malformed(host, start[KIND_AT] == UC_KIND_MAP	  ? "The value is a ucmap."
						   : start[KIND_AT] == UC_KIND_SKETCH ? "The value is a ucsketch."
															  : "The first byte is wrong.");

	/* Another version may have another header, so this comes before its size. */
	if (size > VERSION_AT && start[VERSION_AT] != UC_FORMAT_VERSION)
	{
		(void) snprintf(detail, sizeof(detail),
						"The value has format version %d, and this release reads version %d.",
						start[VERSION_AT], UC_FORMAT_VERSION);
		uc_fail(host, UC_ERROR_VERSION, detail);
	}
}

/* An empty value has no family, and any other must have one. */
static UcFamily
read_family(UcHost *host, unsigned number, bool empty)
{
	if (number >= UC_FAMILIES || (number == UC_FAMILY_NONE) != empty)
		uc_malformed(host, "The header has an impossible family.");
	return (UcFamily) number;
}

/* Reads a map's key family, and for a row key the families of its fields. */
static void
read_key_type(UcHost *host, const uint8_t *start, UcHeader *header)
{
	UcFamily family = read_family(host, start[KEY_FAMILY_AT], header->count == 0);
	UcShape *shape = &header->value_type.key_shape;
	bool possible;

	header->value_type.key_family = family;
	shape->count = start[FIELDS_AT];
	if (family == UC_FAMILY_ROW)
		possible = shape->count >= 1 && shape->count <= UC_MAX_KEY_FIELDS &&
				   uc_leaves_offset(&header->value_type) <= header->size;
	else
		possible = shape->count == 0 && (family == UC_FAMILY_NONE || uc_family_is_scalar(family));

	for (unsigned i = 0; possible && i < shape->count; i++)
	{
		shape->families[i] = start[UC_MAP_HEADER_BYTES + i];
		possible = uc_family_is_scalar(shape->families[i]);
	}
	if (!possible)
		uc_malformed(host, "The header has an impossible family.");
}

/* Reads what only a map's header has, and checks that it is possible in a value of this size. */
static void
read_map_fields(UcHost *host, const uint8_t *start, UcHeader *header)
{
	char detail[DETAIL_BYTES];

	if (field(start, SIZE_AT) != header->size)
	{
		(void) snprintf(detail, sizeof(detail), "The value is %s: it has %u bytes instead of %u.",
						header->size < field(start, SIZE_AT) ? "truncated" : "too long",
						header->size, field(start, SIZE_AT));
		uc_malformed(host, detail);
	}
	header->count = field(start, KEYS_AT);
	header->depth = start[DEPTH_AT];
	header->root = field(start, ROOT_AT);
	header->payload_bytes = field(start, PAYLOAD_BYTES_AT);
	read_key_type(host, start, header);

	if (header->depth > MAX_DEPTH || header->root < uc_leaves_offset(&header->value_type) ||
		header->root > header->size ||
		header->payload_bytes > header->size - uc_leaves_offset(&header->value_type) ||
		header->count > header->payload_bytes / 2)
		uc_malformed(host, "The header does not match the size of the value.");
}

UcHeader
uc_header_read(UcHost *host, UcKind kind, const uint8_t *start, size_t size)
{
	UcHeader header = {.kind = kind, .size = (uint32_t) size};

	check_kind_and_version(host, kind, start, size);
	if (size < (kind == UC_KIND_MAP ? UC_MAP_HEADER_BYTES : UC_SKETCH_HEADER_BYTES))
		uc_malformed(host, "The value is truncated: it is shorter than a header.");
	if (size > UC_MAX_VALUE_BYTES)
		uc_fail(host, UC_ERROR_VALUE_SIZE, NULL);
	if (!uc_params_are_valid(start[INDEX_BITS_AT], start[MINHASH_BITS_AT]))
		uc_malformed(host, "The header has parameters that are out of range.");
	header.value_type.params = uc_params(start[INDEX_BITS_AT], start[MINHASH_BITS_AT]);

	if (kind == UC_KIND_MAP)
		read_map_fields(host, start, &header);
	else
	{
		header.count = field(start, ID_FAMILY_AT) >> 8;
		if (header.count > header.value_type.params.sparse_max + 1)
			uc_malformed(host, "The header has too many coupons for its parameters.");
	}
	header.value_type.id_family = read_family(host, start[ID_FAMILY_AT], header.count == 0);
	return header;
}

UcHeader
uc_header_verify(UcHost *host, UcKind kind, UcSpan value)
{
	UcHeader header = uc_header_of(host, kind, value);

	if (field(value.data, CHECKSUM_AT) != checksum(value.data, value.size))
		uc_malformed(host, "The checksum is wrong: the value has been altered or truncated.");
	return header;
}

void
uc_check_key(UcHost *host, const UcValueType *value_type, const UcKey *key)
{
	if (value_type->key_family == UC_FAMILY_ROW
			? !uc_row_is_valid(host, &value_type->key_shape, key)
			: !uc_key_is_valid(value_type->key_family, key))
		uc_malformed(host, "A key is not a member of the map's key family.");
}

void
uc_header_write(const UcHeader *header, uint8_t *value)
{
	bool empty = header->count == 0;

	value[KIND_AT] = (uint8_t) header->kind;
	value[VERSION_AT] = UC_FORMAT_VERSION;
	value[INDEX_BITS_AT] = header->value_type.params.index_bits;
	value[MINHASH_BITS_AT] = header->value_type.params.minhash_bits;
	if (header->kind == UC_KIND_MAP)
	{
		value[KEY_FAMILY_AT] = (uint8_t) (empty ? UC_FAMILY_NONE : header->value_type.key_family);
		value[DEPTH_AT] = (uint8_t) header->depth;
		value[FIELDS_AT] = empty ? 0 : header->value_type.key_shape.count;
		memcpy(value + UC_MAP_HEADER_BYTES, header->value_type.key_shape.families,
			   value[FIELDS_AT]);
		uc_store(value + SIZE_AT, header->size, 4);
		uc_store(value + KEYS_AT, header->count, 4);
		uc_store(value + ROOT_AT, header->root, 4);
		uc_store(value + PAYLOAD_BYTES_AT, header->payload_bytes, 4);
	}
	else
		uc_store(value + ID_FAMILY_AT, header->count << 8, 4);
	value[ID_FAMILY_AT] = (uint8_t) (empty ? UC_FAMILY_NONE : header->value_type.id_family);
	uc_store(value + CHECKSUM_AT, checksum(value, header->size), 4);
}
