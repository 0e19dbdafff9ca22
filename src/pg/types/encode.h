/*
 * From SQL values to the canonical bytes of their families (core/key/family.h).
 * Bytes that need memory get it in the current context.
 *
 * This is the way in for other folders. Below it are compound.h, for ids that have parts, and
 * encode_scalar.h. An encoder comes from resolve.h or call_sites.h.
 */
#ifndef UCMAP_ENCODE_H
#define UCMAP_ENCODE_H

#include "pg/host/compat.h"

#include "catalog/pg_type_d.h"
#include "utils/uuid.h"

#include "core/format/header.h"
#include "core/sketch/coupon.h"
#include "pg/types/call_sites.h"
#include "pg/types/resolve.h"

/* The bytes of any key. Those of a row are valid until the encoder is used again. */
UcKey EncodeAnyKey(Encoder *encoder, Datum value);

/* The same, with the commonest types in line, since aggregates call it for every row. */
static pg_attribute_always_inline UcKey
EncodeKey(Encoder *encoder, Datum value)
{
	if (encoder->type == INT4OID)
		return uc_key_from_signed(DatumGetInt32(value), 8);
	if (encoder->type == INT8OID)
		return uc_key_from_signed(DatumGetInt64(value), 8);
	if (encoder->type == UUIDOID)
		return uc_key_from_bytes((const uint8 *) DatumGetPointer(value), UUID_LEN);
	return EncodeAnyKey(encoder, value);
}

/* The shape of the key that the encoder has made last. It can differ from one row to the next. */
const UcShape *LastKeyShape(const Encoder *encoder);

/* The hash of an id's canonical bytes, from which its coupon is made. */
UcHash HashAnyId(Encoder *encoder, Datum value);

/* The same, with ints and bigints in line. */
static pg_attribute_always_inline UcHash
HashId(Encoder *encoder, Datum value)
{
	UcKey id;

	if (encoder->type == INT8OID)
		id = uc_key_from_signed(DatumGetInt64(value), 8);
	else if (encoder->type == INT4OID)
		id = uc_key_from_signed(DatumGetInt32(value), 8);
	else
		return HashAnyId(encoder, value);
	return uc_hash_id(&id);
}

/*
 * For arguments that meet an existing value: text is read as that value's
 * family, and any other type must be of it. If the value is empty, it gets
 * the argument's family.
 */
UcKey EncodeKeyAs(Encoder *encoder, Datum value, UcValueType *value_type);
UcHash HashIdAs(Encoder *encoder, Datum value, UcFamily *family);

#endif
