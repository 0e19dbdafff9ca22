/*
 * The start of a stored value. docs/format.md specifies the whole format.
 *
 *      0  'M' or 'S'   version      index_bits   minhash_bits
 *      4  checksum of all the other bytes
 *
 *  a sketch goes on:
 *      8  id family    count of coupons (3 bytes)
 *     12  payload (payload.h)
 *
 *  a map goes on:
 *      8  id family    key family   depth        fields of a row key, or 0
 *     12  size of the whole value
 *     16  keys
 *     20  offset of the root block
 *     24  bytes in all payloads
 *     28  the family of each of those fields
 *         blocks of keys, then each level of the directory (block.h)
 *
 * Numbers are little-endian. A set of (key, id) pairs has exactly one encoding
 * for given parameters, so equal values are equal bytes.
 */
#ifndef UC_HEADER_H
#define UC_HEADER_H

#include "core/key/row_key.h"
#include "core/sketch/coupon.h"

#define UC_FORMAT_VERSION 1
#define UC_SKETCH_HEADER_BYTES 12
#define UC_MAP_HEADER_BYTES 28 /* without the families of fields */
#define UC_MAX_MAP_HEADER_BYTES (UC_MAP_HEADER_BYTES + UC_MAX_KEY_FIELDS)

/* In base64 this still fits PostgreSQL's 1 GB, so every value can be dumped. */
#define UC_MAX_VALUE_BYTES ((size_t) 750 << 20)

typedef enum UcKind
{
	UC_KIND_MAP = 'M',
	UC_KIND_SKETCH = 'S'
} UcKind;

/* What a value counts, and how precisely: all that must agree before two are united. */
typedef struct UcValueType
{
	UcParams params;
	UcFamily key_family; /* none for a sketch */
	UcFamily id_family;
	UcShape key_shape;
} UcValueType;

/* Whether two value types agree in everything but their parameters. */
static inline bool
uc_families_equal(const UcValueType *a, const UcValueType *b)
{
	return a->key_family == b->key_family && a->id_family == b->id_family &&
		   uc_shapes_equal(&a->key_shape, &b->key_shape);
}

/* Fails unless the bytes are those of a key that a map of this value type can have. */
void uc_check_key(UcHost *host, const UcValueType *value_type, const UcKey *key);

/* Where the first leaf of a map starts. */
static inline uint32_t
uc_leaves_offset(const UcValueType *value_type)
{
	return UC_MAP_HEADER_BYTES + (uint32_t) value_type->key_shape.count;
}

typedef struct UcHeader
{
	UcKind kind;
	UcValueType value_type; /* no families if and only if the count is 0 */
	uint32_t count;			/* a map's keys, or a sketch's coupons as in UcView */
	uint32_t size;

	/* Maps only. */
	uint32_t depth; /* levels of directory */
	uint32_t root;
	uint32_t payload_bytes;
} UcHeader;

/* The most bytes that a header can have. */
static inline size_t
uc_header_bytes(UcKind kind)
{
	return kind == UC_KIND_MAP ? UC_MAX_MAP_HEADER_BYTES : UC_SKETCH_HEADER_BYTES;
}

/* Reads and checks the header of a value of "size" bytes, and nothing past uc_header_bytes. */
UcHeader uc_header_read(UcHost *host, UcKind kind, const uint8_t *start, size_t size);

/* The same for a value that is in memory whole. */
static inline UcHeader
uc_header_of(UcHost *host, UcKind kind, UcSpan value)
{
	return uc_header_read(host, kind, value.data, value.size);
}

/* The same, and checks the checksum, which reads every byte. */
UcHeader uc_header_verify(UcHost *host, UcKind kind, UcSpan value);

/* Writes the header in front of the finished rest of a value. */
void uc_header_write(const UcHeader *header, uint8_t *value);

/*
 * The engine writes values into buffers after this many spare bytes, so that
 * the host can put its own length word in front without copying them.
 */
#define UC_HEADROOM 4

/* The value in a buffer that the engine has written, without the headroom. */
static inline UcSpan
uc_value_span(const UcBuffer *value)
{
	return (UcSpan){value->data + UC_HEADROOM, value->size - UC_HEADROOM};
}

#endif
