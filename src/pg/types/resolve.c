/*
 * Choosing how the values of a type and their parts are encoded, and the errors when they cannot
 * be.
 */
#include "pg/types/internal.h"

#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"

/* The family of a base type, or UC_FAMILY_NONE if it has none. */
static UcFamily
FamilyOfType(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
			return UC_FAMILY_INTEGER;
		case VARCHAROID:
		case BPCHAROID:
		case NAMEOID:
		case UNKNOWNOID:
		case ANYENUMOID:
			return UC_FAMILY_TEXT;
		case CIDROID:
			return UC_FAMILY_INET;
		case FLOAT4OID:
			return UC_FAMILY_FLOAT;
		default:
			for (UcFamily family = 0; family < UC_FAMILIES; family++)
				if (NaturalType(family) == type)
					return family;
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
Encoder
ResolveType(Oid type, Oid collation, Role role, bool is_part, MemoryContext context)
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
		ResolveType(get_element_type(encoder.type), collation, role, true, NULL);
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
	return ResolveType(type, collation, role, false, context);
}

/* The parts of a value. */

/* Allocates so many encoders, all zeros, in a memory context below that of the whole's encoder. */
static PartEncoders *
CreateParts(const Encoder *encoder, Oid type, int count)
{
	MemoryContext context =
		AllocSetContextCreate(encoder->context, "ucmap parts", ALLOCSET_SMALL_SIZES);
	PartEncoders *parts =
		MemoryContextAllocZero(context, offsetof(PartEncoders, encoders) + count * sizeof(Encoder));

	parts->context = context;
	parts->type = type;
	parts->count = count;
	return parts;
}

/* Works out the shape of a row key. Fails if it has no fields, or too many. */
static void
SetShape(PartEncoders *parts)
{
	int count = 0;

	for (int i = 0; i < parts->count; i++)
		count += !IsDropped(&parts->encoders[i]);
	if (count < 1 || count > UC_MAX_KEY_FIELDS)
		ereport(ERROR,
				errcode(count < 1 ? ERRCODE_FEATURE_NOT_SUPPORTED : ERRCODE_TOO_MANY_COLUMNS),
				errmsg("a row key must have between 1 and %d fields, not %d", UC_MAX_KEY_FIELDS,
					   count));
	for (int i = 0; i < parts->count; i++)
		if (!IsDropped(&parts->encoders[i]))
			parts->shape.families[parts->shape.count++] = (uint8) parts->encoders[i].family;
}

/* Notes where the columns lie if all are ints and bigints, for the shortcut in encode.c. */
static void
SetOffsets(PartEncoders *parts)
{
	uintptr_t offset = 0;

	for (int i = 0; i < parts->count; i++)
	{
		Form_pg_attribute column = TupleDescAttr(parts->desc, i);

		if (parts->encoders[i].type != INT4OID && parts->encoders[i].type != INT8OID)
			return;
		offset = att_align_nominal(offset, column->attalign);
		parts->offsets[i] = (uint16) offset;
		offset += column->attlen;
	}
	parts->only_integers = true;
}

/* Gives an encoder new parts. This comes last, so an error on the way leaves nothing half kept. */
static void
ReplaceParts(Encoder *encoder, PartEncoders *parts)
{
	if (encoder->parts != NULL)
		MemoryContextDelete(encoder->parts->context);
	encoder->parts = parts;
}

/* The identifier is read first, so if the type changes meanwhile, the parts are resolved again. */
PartEncoders *
ResolveRowParts(Encoder *encoder, Oid type, int32 typmod)
{
	uint64 identifier = assign_record_type_identifier(type, typmod);
	TupleDesc desc = lookup_rowtype_tupdesc(type, typmod);
	PartEncoders *parts = CreateParts(encoder, type, desc->natts);
	MemoryContext caller = MemoryContextSwitchTo(parts->context);

	parts->typmod = typmod;
	parts->identifier = identifier;
	parts->desc = CreateTupleDescCopyConstr(desc);
	parts->values = palloc(parts->count * sizeof(Datum));
	parts->nulls = palloc(parts->count * sizeof(bool));
	parts->host = UnlimitedHost(parts->context, UC_KIND_MAP);
	MemoryContextSwitchTo(caller);
	ReleaseTupleDesc(desc);

	for (int i = 0; i < parts->count; i++)
	{
		Form_pg_attribute column = TupleDescAttr(parts->desc, i);

		if (!column->attisdropped)
			parts->encoders[i] = ResolveType(column->atttypid, column->attcollation, encoder->role,
											 true, parts->context);
	}
	if (encoder->role == ROLE_KEY)
	{
		SetShape(parts);
		SetOffsets(parts);
	}
	ReplaceParts(encoder, parts);
	return parts;
}

UcShape
KeyShapeOfType(Encoder *encoder)
{
	return ResolveRowParts(encoder, encoder->type, -1)->shape;
}

Encoder *
GetPartEncoder(Encoder *encoder, Oid type, Oid collation)
{
	if (encoder->parts == NULL || encoder->parts->type != type)
	{
		PartEncoders *parts = CreateParts(encoder, type, 1);

		parts->encoders[0] = ResolveType(type, collation, encoder->role, true, parts->context);
		ReplaceParts(encoder, parts);
	}
	return &encoder->parts->encoders[0];
}
