/*
 * The bytes of ids that have parts: rows, arrays, jsonb and ranges. docs/format.md specifies them.
 *
 * Each part is written as its kind (1 byte), its length (4 bytes) and its bytes, so different parts
 * can never run together into the same id.
 */
#include "pg/types/internal.h"

#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"
#include "utils/multirangetypes.h"
#include "utils/rangetypes.h"

/* Like all of this framing it is hashed, and so can never change. */
#define LENGTH_BYTES 4

/* What a length can tell. Compressed parts can make an id many times larger than its value. */
#define MAX_ID_BYTES PG_UINT32_MAX

/* A fixed limit, so that max_stack_depth does not usually decide what can be counted. */
#define MAX_DEPTH 1000

typedef struct IdWriter
{
	PgHost host;
	UcBuffer bytes;
	int depth; /* the parts that have been started and not ended */
} IdWriter;

/* Appends canonical bytes, without their length. */
static inline void
WriteBytes(IdWriter *writer, UcKey key)
{
	uint8 room[UC_HEAD_BYTES];

	uc_buffer_append(&writer->host.base, &writer->bytes, uc_key_bytes(&key, room), key.length);
}

/* Writes the low bytes of a number, little-endian. */
static inline void
WriteNumber(IdWriter *writer, uint64 number, unsigned size)
{
	uc_store(uc_buffer_extend(&writer->host.base, &writer->bytes, size), number, size);
}

/* Writes a part's kind and leaves room for its length. Returns what EndPart needs. */
static size_t
StartPart(IdWriter *writer, uint8 kind)
{
	if (++writer->depth > MAX_DEPTH)
		ereport(ERROR, errcode(ERRCODE_STATEMENT_TOO_COMPLEX),
				errmsg("id is nested more than %d levels deep", MAX_DEPTH),
				errhint("Cast it, as in id::text, to count values by how they print."));
	check_stack_depth();
	CHECK_FOR_INTERRUPTS();

	WriteNumber(writer, kind, 1);
	WriteNumber(writer, 0, LENGTH_BYTES);
	return writer->bytes.size;
}

/* Fills in the length of the part whose bytes began at "start". */
static void
EndPart(IdWriter *writer, size_t start)
{
	if (writer->bytes.size >= MAX_ID_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("id is larger than 4 GB when uncompressed"),
				errhint("Put digests in place of its largest parts, as in md5(part)."));
	uc_store(writer->bytes.data + start - LENGTH_BYTES, writer->bytes.size - start, LENGTH_BYTES);
	writer->depth--;
}

/* jsonb. A value is one part, and an array or an object has more parts as its bytes. */

/* These numbers are permanent. */
typedef enum JsonKind
{
	KIND_NULL,
	KIND_BOOLEAN,
	KIND_NUMBER,
	KIND_STRING,
	KIND_ARRAY,
	KIND_OBJECT
} JsonKind;

typedef struct JsonMember
{
	UcKey name;
	JsonbValue value;
} JsonMember;

/* NOLINTBEGIN(misc-no-recursion): StartPart limits the depth */

static void WriteJsonValue(IdWriter *writer, const JsonbValue *value);

/* Writes a part that has none inside it. */
static void
WriteJsonScalar(IdWriter *writer, JsonKind kind, UcKey bytes)
{
	size_t start = StartPart(writer, kind);

	WriteBytes(writer, bytes);
	EndPart(writer, start);
}

/* A number of a few bytes can take 131,072 digits on its way, so those are freed at once. */
static void
WriteJsonNumber(IdWriter *writer, Numeric number)
{
	static const Encoder encoder = {.type = NUMERICOID, .family = UC_FAMILY_NUMERIC};
	MemoryContext digits =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap number", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(digits);

	WriteJsonScalar(writer, KIND_NUMBER, EncodeScalar(&encoder, NumericGetDatum(number)));
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(digits);
}

/* Writes each element of an array as a part. */
static void
WriteJsonElements(IdWriter *writer, JsonbContainer *array)
{
	JsonbIterator *iterator = JsonbIteratorInit(array);
	JsonbIteratorToken token;
	JsonbValue value;

	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
		if (token == WJB_ELEM)
			WriteJsonValue(writer, &value);
}

/* The order of an object's members: shorter names first, and then by their bytes in UTF-8. */
static int
CompareMembers(const void *a, const void *b, void *unused)
{
	const UcKey *first = &((const JsonMember *) a)->name;
	const UcKey *second = &((const JsonMember *) b)->name;

	if (first->length != second->length)
		return first->length < second->length ? -1 : 1;
	return uc_key_compare(first, second);
}

/* Writes two parts for each member of an object: its name and its value. */
static void
WriteJsonMembers(IdWriter *writer, JsonbContainer *object)
{
	JsonMember *members =
		palloc_extended(JsonContainerSize(object) * sizeof(JsonMember), MCXT_ALLOC_HUGE);
	JsonbIterator *iterator = JsonbIteratorInit(object);
	JsonbIteratorToken token;
	JsonbValue value;
	size_t count = 0;

	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
	{
		CHECK_FOR_INTERRUPTS();
		if (token == WJB_KEY)
			members[count].name = EncodeString(value.val.string.val, value.val.string.len);
		else if (token == WJB_VALUE)
			members[count++].value = value;
	}

	/* PostgreSQL has put them in this order, but by their bytes in the database's encoding. */
	if (GetDatabaseEncoding() != PG_UTF8)
		qsort_interruptible(members, count, sizeof(JsonMember), CompareMembers, NULL);

	for (size_t i = 0; i < count; i++)
	{
		WriteJsonScalar(writer, KIND_STRING, members[i].name);
		WriteJsonValue(writer, &members[i].value);
	}
	pfree(members);
}

/* Writes an array or an object as one part. */
static void
WriteJsonContainer(IdWriter *writer, JsonbContainer *container)
{
	size_t start = StartPart(writer, JsonContainerIsObject(container) ? KIND_OBJECT : KIND_ARRAY);

	if (JsonContainerIsObject(container))
		WriteJsonMembers(writer, container);
	else
		WriteJsonElements(writer, container);
	EndPart(writer, start);
}

/* Writes any value as one part. Numbers that are equal, such as 1 and 1.0, get the same bytes. */
static void
WriteJsonValue(IdWriter *writer, const JsonbValue *value)
{
	switch (value->type)
	{
		case jbvNull:
			WriteJsonScalar(writer, KIND_NULL, (UcKey){0});
			break;
		case jbvBool:
			WriteJsonScalar(writer, KIND_BOOLEAN, uc_key_from_word(value->val.boolean, 1));
			break;
		case jbvNumeric:
			WriteJsonNumber(writer, value->val.numeric);
			break;
		case jbvString:
			WriteJsonScalar(writer, KIND_STRING,
							EncodeString(value->val.string.val, value->val.string.len));
			break;
		case jbvBinary:
			WriteJsonContainer(writer, value->val.binary.data);
			break;
		default:
			elog(ERROR, "unexpected jsonb value type %d", value->type);
	}
}

/* Writes a jsonb datum, which may be toasted. */
static void
WriteJsonb(IdWriter *writer, Datum value)
{
	JsonbContainer *root = &DatumGetJsonbP(value)->root;

	/* PostgreSQL keeps a lone scalar as a marked array of one. */
	if (JsonContainerIsScalar(root))
		WriteJsonElements(writer, root);
	else
		WriteJsonContainer(writer, root);
}

/* Other ids. The kind of each part is its family. */

static void WriteId(IdWriter *writer, Encoder *encoder, Datum value);

/* Writes a field, an element or a bound. A NULL has no family and no bytes. */
static void
WritePart(IdWriter *writer, Encoder *encoder, Datum value, bool isnull)
{
	size_t start = StartPart(writer, isnull ? UC_FAMILY_NONE : encoder->family);

	if (!isnull)
		WriteId(writer, encoder, value);
	EndPart(writer, start);
}

/* Writes a part for each field. Their names and the row's type make no difference. */
static void
WriteRow(IdWriter *writer, Encoder *encoder, Datum value)
{
	HeapTupleHeader row = DatumGetHeapTupleHeader(value);
	PartEncoders *parts = GetRowParts(encoder, row);

	SplitRow(parts, row);
	for (int i = 0; i < parts->count; i++)
		if (!IsDropped(&parts->encoders[i]))
			WritePart(writer, &parts->encoders[i], parts->values[i], parts->nulls[i]);
}

/* Writes the dimensions and lower bounds, which array equality compares too, and the elements. */
static void
WriteArray(IdWriter *writer, Encoder *encoder, Datum value)
{
	ArrayType *array = DatumGetArrayTypeP(value);
	Encoder *element = GetPartEncoder(encoder, ARR_ELEMTYPE(array), encoder->collation);
	ArrayIterator iterator = array_create_iterator(array, 0, NULL);
	MemoryContext per_element =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap element", ALLOCSET_SMALL_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(per_element);
	bool isnull;

	WriteNumber(writer, ARR_NDIM(array), 1);
	for (int i = 0; i < ARR_NDIM(array); i++)
	{
		WriteNumber(writer, ARR_DIMS(array)[i], 4);
		WriteNumber(writer, ARR_LBOUND(array)[i], 4);
	}
	while (array_iterate(iterator, &value, &isnull))
	{
		WritePart(writer, element, value, isnull);
		MemoryContextReset(per_element);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_element);
}

/*
 * PostgreSQL can hash a range, but only as well as its bounds: that of a numeric ignores
 * the sign, and that of a bigint or a timestamp has only 32 bits' worth of values.
 */
static void
WriteRange(IdWriter *writer, Encoder *encoder, Datum value)
{
	TypeCacheEntry *type = lookup_type_cache(encoder->type, TYPECACHE_RANGE_INFO);
	Encoder *bound = GetPartEncoder(encoder, type->rngelemtype->type_id, type->rng_collation);
	RangeBound bounds[2];
	bool empty;

	range_deserialize(type, DatumGetRangeTypeP(value), &bounds[0], &bounds[1], &empty);
	for (int i = 0; i < 2 && !empty; i++)
	{
		WriteNumber(writer, bounds[i].inclusive, 1);
		WritePart(writer, bound, bounds[i].val, bounds[i].infinite);
	}
}

/* Writes a part for each range. PostgreSQL keeps them sorted and merged, so that is canonical. */
static void
WriteMultirange(IdWriter *writer, Encoder *encoder, Datum value)
{
	TypeCacheEntry *type = lookup_type_cache(encoder->type, TYPECACHE_MULTIRANGE_INFO)->rngtype;
	Encoder *range = GetPartEncoder(encoder, type->type_id, InvalidOid);
	RangeType **ranges;
	int32 count;

	multirange_deserialize(type, DatumGetMultirangeTypeP(value), &count, &ranges);
	for (int i = 0; i < count; i++)
		WritePart(writer, range, RangeTypePGetDatum(ranges[i]), false);
}

/* Writes a value as PostgreSQL holds it, for a type whose equal values have equal bytes. */
static void
WriteImage(IdWriter *writer, const Encoder *encoder, Datum value)
{
	const TypeCacheEntry *type = lookup_type_cache(encoder->type, 0);

	if (type->typbyval)
		WriteNumber(writer, value, type->typlen);
	else if (type->typlen > 0)
		WriteBytes(writer, uc_key_from_bytes((const uint8 *) DatumGetPointer(value), type->typlen));
	else
	{
		struct varlena *plain = PG_DETOAST_DATUM_PACKED(value);

		WriteBytes(writer,
				   uc_key_from_bytes((const uint8 *) VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain)));
	}
}

/*
 * Under a nondeterministic collation, strings are hashed as text. The hash of a name
 * ignores the collation, and in some releases the long hash of a char(n) keeps its padding.
 */
static void
WriteHash(IdWriter *writer, const Encoder *encoder, Datum value)
{
	TypeCacheEntry *type =
		lookup_type_cache(encoder->family == UC_FAMILY_TEXT ? TEXTOID : encoder->type,
						  TYPECACHE_HASH_PROC_FINFO | TYPECACHE_HASH_EXTENDED_PROC_FINFO);
	uint64 hash;

	if (encoder->type == NAMEOID)
		value = DirectFunctionCall1(name_text, value);
	else if (encoder->type == BPCHAROID)
		value = DirectFunctionCall1(rtrim1, value);

	if (OidIsValid(type->hash_extended_proc))
		hash = DatumGetUInt64(FunctionCall2Coll(&type->hash_extended_proc_finfo, encoder->collation,
												value, Int64GetDatum(0)));
	else if (OidIsValid(type->hash_proc))
		hash = DatumGetUInt32(FunctionCall1Coll(&type->hash_proc_finfo, encoder->collation, value));
	else
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
				errmsg("could not identify a hash function for type %s",
					   format_type_be(encoder->type)));
	WriteNumber(writer, hash, 8);
}

/* Writes the bytes of any value, without a kind and a length of its own. */
static void
WriteId(IdWriter *writer, Encoder *encoder, Datum value)
{
	switch (encoder->method)
	{
		case METHOD_SCALAR:
			WriteBytes(writer, EncodeScalar(encoder, value));
			break;
		case METHOD_ROW:
			WriteRow(writer, encoder, value);
			break;
		case METHOD_ARRAY:
			WriteArray(writer, encoder, value);
			break;
		case METHOD_JSONB:
			WriteJsonb(writer, value);
			break;
		case METHOD_RANGE:
			WriteRange(writer, encoder, value);
			break;
		case METHOD_MULTIRANGE:
			WriteMultirange(writer, encoder, value);
			break;
		case METHOD_IMAGE:
			WriteImage(writer, encoder, value);
			break;
		case METHOD_HASH:
			WriteHash(writer, encoder, value);
			break;
	}
}

/* NOLINTEND(misc-no-recursion) */

UcKey
EncodeCompoundId(Encoder *encoder, Datum value)
{
	/* The bytes are dropped once they are hashed, so ucmap.memory_limit does not count them. */
	IdWriter writer = {.host = UnlimitedHost(CurrentMemoryContext, UC_KIND_SKETCH)};

	WriteId(&writer, encoder, value);
	return uc_key_from_bytes(writer.bytes.data, writer.bytes.size);
}
