/*
 * A jsonb value is one part, and an array or an object has more parts as its bytes.
 */
#include "pg/types/jsonb_ids.h"

#include "catalog/pg_type_d.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"

#include "pg/types/encode_scalar.h"

/* These numbers are permanent. */
typedef enum Kind
{
	KIND_NULL,
	KIND_BOOLEAN,
	KIND_NUMBER,
	KIND_STRING,
	KIND_ARRAY,
	KIND_OBJECT
} Kind;

typedef struct Member
{
	UcKey name;
	JsonbValue value;
} Member;

/* NOLINTBEGIN(misc-no-recursion): StartPart limits the depth */

static void WriteValue(IdWriter *writer, const JsonbValue *value);

static void
WriteScalar(IdWriter *writer, Kind kind, UcKey bytes)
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

	WriteScalar(writer, KIND_NUMBER, EncodeScalar(&encoder, NumericGetDatum(number)));
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(digits);
}

static void
WriteElements(IdWriter *writer, JsonbContainer *array)
{
	JsonbIterator *iterator = JsonbIteratorInit(array);
	JsonbIteratorToken token;
	JsonbValue value;

	while ((token = JsonbIteratorNext(&iterator, &value, true)) != WJB_DONE)
		if (token == WJB_ELEM)
			WriteValue(writer, &value);
}

static int
CompareMembers(const void *a, const void *b, void *unused)
{
	const UcKey *first = &((const Member *) a)->name;
	const UcKey *second = &((const Member *) b)->name;

	if (first->length != second->length)
		return first->length < second->length ? -1 : 1;
	return uc_key_compare(first, second);
}

static void
WriteMembers(IdWriter *writer, JsonbContainer *object)
{
	Member *members = palloc_extended(JsonContainerSize(object) * sizeof(Member), MCXT_ALLOC_HUGE);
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
		qsort_interruptible(members, count, sizeof(Member), CompareMembers, NULL);

	for (size_t i = 0; i < count; i++)
	{
		WriteScalar(writer, KIND_STRING, members[i].name);
		WriteValue(writer, &members[i].value);
	}
	pfree(members);
}

static void
WriteContainer(IdWriter *writer, JsonbContainer *container)
{
	size_t start = StartPart(writer, JsonContainerIsObject(container) ? KIND_OBJECT : KIND_ARRAY);

	if (JsonContainerIsObject(container))
		WriteMembers(writer, container);
	else
		WriteElements(writer, container);
	EndPart(writer, start);
}

static void
WriteValue(IdWriter *writer, const JsonbValue *value)
{
	switch (value->type)
	{
		case jbvNull:
			WriteScalar(writer, KIND_NULL, (UcKey){0});
			break;
		case jbvBool:
			WriteScalar(writer, KIND_BOOLEAN, uc_key_from_word(value->val.boolean, 1));
			break;
		case jbvNumeric:
			WriteJsonNumber(writer, value->val.numeric);
			break;
		case jbvString:
			WriteScalar(writer, KIND_STRING,
						EncodeString(value->val.string.val, value->val.string.len));
			break;
		case jbvBinary:
			WriteContainer(writer, value->val.binary.data);
			break;
		default:
			elog(ERROR, "unexpected jsonb value type %d", value->type);
	}
}

/* NOLINTEND(misc-no-recursion) */

void
WriteJsonb(IdWriter *writer, Datum value)
{
	JsonbContainer *root = &DatumGetJsonbP(value)->root;

	/* PostgreSQL keeps a lone scalar as a marked array of one. */
	if (JsonContainerIsScalar(root))
		WriteElements(writer, root);
	else
		WriteContainer(writer, root);
}
