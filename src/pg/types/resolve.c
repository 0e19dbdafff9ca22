/*
 * Which family a type belongs to, and the errors when it has none.
 */
#include "pg/types/resolve.h"

#include "access/htup_details.h"
#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

/* The family of a base type, or UC_FAMILY_NONE if it has none. */
static UcFamily
FamilyOfType(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return UC_FAMILY_INTEGER;
		case TEXTOID:
		case VARCHAROID:
		case BPCHAROID:
		case NAMEOID:
		case UNKNOWNOID:
		case ANYENUMOID:
			return UC_FAMILY_TEXT;
		case INETOID:
		case CIDROID:
			return UC_FAMILY_INET;
		case FLOAT4OID:
		case FLOAT8OID:
			return UC_FAMILY_FLOAT;
		case UUIDOID:
			return UC_FAMILY_UUID;
		case BYTEAOID:
			return UC_FAMILY_BYTEA;
		case BOOLOID:
			return UC_FAMILY_BOOLEAN;
		case NUMERICOID:
			return UC_FAMILY_NUMERIC;
		case DATEOID:
			return UC_FAMILY_DATE;
		case TIMESTAMPOID:
			return UC_FAMILY_TIMESTAMP;
		case TIMESTAMPTZOID:
			return UC_FAMILY_TIMESTAMPTZ;
		case MACADDROID:
			return UC_FAMILY_MACADDR;
		case MACADDR8OID:
			return UC_FAMILY_MACADDR8;
		case TIMEOID:
			return UC_FAMILY_TIME;
		case INTERVALOID:
			return UC_FAMILY_INTERVAL;
		case OIDOID:
			return UC_FAMILY_OID;
		case JSONBOID:
			return UC_FAMILY_JSONB;
		default:
			if (type_is_rowtype(type))
				return UC_FAMILY_ROW;
			return type_is_array(type) ? UC_FAMILY_ARRAY : UC_FAMILY_NONE;
	}
}

bool
TypeIsNamed(Oid type, const char *name)
{
	HeapTuple tuple = SearchSysCache1(TYPEOID, ObjectIdGetDatum(getBaseType(type)));
	bool matches;

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for type %u", type);
	matches = namestrcmp(&((Form_pg_type) GETSTRUCT(tuple))->typname, name) == 0;
	ReleaseSysCache(tuple);
	return matches;
}

/* Gives an expression that counts as count(DISTINCT) does, or says how it differs. */
static int
HintCast(Oid type, const char *name)
{
	if (TypeIsNamed(type, "ucsketch") || TypeIsNamed(type, "ucmap"))
		return errhint("To unite such values, use %s_union_agg. To tell them apart by their bytes, "
					   "cast them, as in %s::bytea.",
					   TypeIsNamed(type, "ucmap") ? "ucmap" : "ucsketch", name);

	/* citext folds case by the database's collation, whatever the column's is. */
	if (TypeIsNamed(type, "citext"))
		return errhint("Fold its case, as in lower(%s::text COLLATE \"default\").", name);
	return errhint("Cast it, as in %s::text, to count values by how they print. Equal values can "
				   "print differently, as do 1 and 1.0, or one timestamptz under two settings of "
				   "TimeZone.",
				   name);
}

/* Whether the type's B-tree operator class vouches that equal values have the same bytes. */
static bool
EqualsByImage(Oid type)
{
	const TypeCacheEntry *entry = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY);

	return OidIsValid(entry->btree_opf) &&
		   get_opfamily_proc(entry->btree_opf, entry->btree_opintype, entry->btree_opintype,
							 BTEQUALIMAGE_PROC) == F_BTEQUALIMAGE;
}

/* How to count a type that has no canonical bytes. False if there is no way. */
static bool
ChooseCountingMethod(Oid type, Method *method)
{
	if (type_is_range(type))
		*method = METHOD_RANGE;
	else if (type_is_multirange(type))
		*method = METHOD_MULTIRANGE;
	else if (EqualsByImage(type))
		*method = METHOD_IMAGE;
	else if (OidIsValid(lookup_type_cache(type, TYPECACHE_HASH_PROC)->hash_proc))
		*method = METHOD_HASH;
	else
		return false;
	return true;
}

/* How the canonical bytes of a family are made. */
static Method
MethodOfFamily(UcFamily family)
{
	return family == UC_FAMILY_ROW	   ? METHOD_ROW
		   : family == UC_FAMILY_ARRAY ? METHOD_ARRAY
		   : family == UC_FAMILY_JSONB ? METHOD_JSONB
									   : METHOD_SCALAR;
}

/* Any family can be an id. A key must be a scalar, or a row of scalars. */
static bool
HasCanonicalBytes(UcFamily family, Role role, bool is_part)
{
	if (role != ROLE_KEY)
		return family != UC_FAMILY_NONE;
	return uc_family_is_scalar(family) || (family == UC_FAMILY_ROW && !is_part);
}

/* An errdetail for a type that cannot be stored as an id, but could be counted. */
static int
DetailCountable(Role role, bool countable)
{
	return role == ROLE_ID && countable ? errdetail("Only ucsketch_count takes such ids.") : 0;
}

/* NOLINTBEGIN(misc-no-recursion): it checks the stack */
static Encoder
Resolve(Oid type, Oid collation, Role role, bool is_part, MemoryContext context)
{
	const char *name = is_part ? "part" : role == ROLE_KEY ? "key" : "id";
	Encoder encoder = {
		.type = getBaseType(type), .role = role, .collation = collation, .context = context};

	if (type_is_enum(encoder.type))
		encoder.type = ANYENUMOID;
	encoder.family = FamilyOfType(encoder.type);
	encoder.method = MethodOfFamily(encoder.family);

	if (!HasCanonicalBytes(encoder.family, role, is_part))
	{
		bool countable = ChooseCountingMethod(encoder.type, &encoder.method);

		if (role != ROLE_COUNTED || !countable)
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("type %s is not supported as %s%s", format_type_be(type),
						   is_part ? "part of " : "", role == ROLE_KEY ? "a key" : "an id"),
					DetailCountable(role, countable), HintCast(encoder.type, name));
		encoder.family = UC_FAMILY_BYTEA;
	}
	else if (encoder.method == METHOD_ARRAY)
	{
		/* This is only a check, so that it does not wait for an array that is not NULL. */
		check_stack_depth();
		Resolve(get_element_type(encoder.type), collation, role, true, NULL);
	}
	else if (type_is_collatable(encoder.type) && OidIsValid(collation) &&
			 !get_collation_isdeterministic(collation))
	{
		/* Such a collation calls different bytes equal, and they would count twice. */
		if (role != ROLE_COUNTED)
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("text under nondeterministic collation \"%s\" is not supported",
						   get_collation_name(collation)),
					DetailCountable(role, true),
					errhint("Write %s COLLATE \"C\" to count every spelling, or lower(%s) COLLATE "
							"\"C\" to ignore case. Other differences that the collation ignores, "
							"such as accents, still count.",
							name, name));
		encoder.method = METHOD_HASH;
	}
	return encoder;
}
/* NOLINTEND(misc-no-recursion) */

Encoder
EncoderForType(Oid type, Oid collation, Role role, MemoryContext context)
{
	return Resolve(type, collation, role, false, context);
}

Encoder
EncoderForPart(Oid type, Oid collation, Role role, MemoryContext context)
{
	return Resolve(type, collation, role, true, context);
}
