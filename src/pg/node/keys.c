/*
 * Choosing how a group's key is kept, and hashing and comparing varying ones.
 */
#include "pg/node/keys.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "core/base/hash.h"
#include "pg/node/aggregates.h"
#include "pg/node/plan.h"

typedef struct KeyColumn
{
	Field field;
	uint64 row_hash; /* of its value in the current row */
	bool bytewise;	 /* values are equal only if their bytes are, once detoasted */
	Oid collation;
	FmgrInfo equal;
	FmgrInfo hash; /* unless bytewise */
} KeyColumn;

static bool
IsBytewise(Oid equality_function, Oid collation)
{
	switch (equality_function)
	{
		case F_BOOLEQ:
		case F_BYTEAEQ:
		case F_CASH_EQ:
		case F_CHAREQ:
		case F_DATE_EQ:
		case F_ENUM_EQ:
		case F_INT2EQ:
		case F_INT4EQ:
		case F_INT8EQ:
		case F_MACADDR8_EQ:
		case F_MACADDR_EQ:
		case F_NETWORK_EQ:
		case F_OIDEQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
		case F_UUID_EQ:
			return true;
		case F_TEXTEQ:
			return OidIsValid(collation) && get_collation_isdeterministic(collation);
		default:
			return false;
	}
}

static void
InitKeyColumn(KeyColumn *column, const CustomScan *plan, int index, Oid equality)
{
	Oid collation = exprCollation(GetScanColumn(plan, index));
	Oid function = get_opcode(equality);
	Oid hash;

	CheckFunctionRights(function, GetUserId(), false);
	column->field.index = index;
	get_typlenbyval(exprType(GetScanColumn(plan, index)), &column->field.length,
					&column->field.by_value);
	column->collation = collation;
	column->bytewise = IsBytewise(function, collation);
	fmgr_info(function, &column->equal);
	if (column->bytewise)
		return;
	if (!get_op_hash_functions(equality, &hash, NULL))
		elog(ERROR, "could not find hash function for hash operator %u", equality);
	fmgr_info(hash, &column->hash);
}

/*
 * The input's columns that the output uses without grouping by them. They depend on a
 * primary key, or the planner has found that they are the same throughout a group.
 */
static List *
OtherOutputColumns(const CustomScan *plan)
{
	List *vars =
		pull_var_clause((Node *) list_make2(plan->scan.plan.targetlist, plan->scan.plan.qual), 0);
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, vars)
		if (lfirst_node(Var, cell)->varattno <= CountInputColumns(plan))
			columns = list_append_unique_int(columns, lfirst_node(Var, cell)->varattno - 1);
	return list_difference_int(columns, GetPlanList(plan, PLAN_KEY_COLUMNS));
}

static void
AddColumn(SetKey *key, const CustomScan *plan, Inputs *inputs, int column)
{
	AddField(&key->packing, UseColumn(inputs, column), exprType(GetScanColumn(plan, column)));
}

static void
InitSetKey(SetKey *key, const CustomScan *plan, Inputs *inputs, List *others)
{
	bool bytewise = true;
	ListCell *cell;

	foreach (cell, key->refs)
	{
		KeyColumn *column = &key->keys->columns[FindPlanKey(plan, lfirst_int(cell))];

		key->columns = lappend(key->columns, column);
		AddColumn(key, plan, inputs, column->field.index);
		bytewise &= column->bytewise;
	}
	foreach (cell, others)
		AddColumn(key, plan, inputs, lfirst_int(cell));

	key->fixed = bytewise && others == NIL && PackingBytes(&key->packing) <= UC_MAX_FIXED_KEY_BYTES;
	if (!key->fixed)
		key->keys->hashed = list_concat_unique_ptr(key->keys->hashed, key->columns);
}

void
InitKeys(Keys *keys, const CustomScan *plan, Inputs *inputs)
{
	List *columns = GetPlanList(plan, PLAN_KEY_COLUMNS);
	List *sets = GetPlanSets(plan);
	List *others = OtherOutputColumns(plan);

	*keys = (Keys){.columns = palloc0(list_length(columns) * sizeof(KeyColumn)),
				   .set_count = list_length(sets),
				   .sets = palloc(list_length(sets) * sizeof(SetKey)),
				   .context = AllocSetContextCreate(CurrentMemoryContext, NODE_NAME " keys",
													ALLOCSET_DEFAULT_SIZES)};
	for (int i = 0; i < list_length(columns); i++)
		InitKeyColumn(&keys->columns[i], plan, list_nth_int(columns, i),
					  list_nth_oid(GetPlanList(plan, PLAN_KEY_OPERATORS), i));
	for (int i = 0; i < keys->set_count; i++)
	{
		keys->sets[i] = (SetKey){.keys = keys, .refs = list_nth(sets, i)};
		InitSetKey(&keys->sets[i], plan, inputs, others);
	}
	for (int side = 0; side < 2; side++)
	{
		keys->values[side] = palloc(CountInputColumns(plan) * sizeof(Datum));
		keys->nulls[side] = palloc(CountInputColumns(plan) * sizeof(bool));
	}
}

static bool
ColumnsAreEqual(const SetKey *key, const uint8 *a, const uint8 *b)
{
	const Keys *keys = key->keys;
	ListCell *cell;

	Unpack(&key->packing, a, keys->values[0], keys->nulls[0]);
	Unpack(&key->packing, b, keys->values[1], keys->nulls[1]);
	foreach (cell, key->columns)
	{
		KeyColumn *column = lfirst(cell);
		int index = column->field.index;

		if (keys->nulls[0][index] != keys->nulls[1][index])
			return false;
		if (!keys->nulls[0][index] &&
			!DatumGetBool(FunctionCall2Coll(&column->equal, column->collation,
											keys->values[0][index], keys->values[1][index])))
			return false;
	}
	return true;
}

static bool
KeysAreEqual(void *context, const uint8_t *a, const uint8_t *b)
{
	const SetKey *key = context;
	MemoryContext caller = MemoryContextSwitchTo(key->keys->context);
	bool equal = ColumnsAreEqual(key, a, b);

	MemoryContextSwitchTo(caller);
	LimitGarbage(key->keys->context);
	return equal;
}

/* The key of the empty set is one byte, as a record cannot be empty. */
void
DescribeKey(SetKey *key, UcGrouping *grouping)
{
	grouping->key_bytes = key->fixed ? Max(PackingBytes(&key->packing), 1) : UC_VARYING;
	grouping->keys_equal = KeysAreEqual;
	grouping->context = key;
}

/* The result need not be well mixed, but must be unpredictable without the seed. */
static inline uint64
HashColumn(KeyColumn *column, Datum value, uint64 seed)
{
	struct varlena *plain = (struct varlena *) DatumGetPointer(value);

	if (!column->bytewise)
		return seed ^ DatumGetUInt32(FunctionCall1Coll(&column->hash, column->collation, value));

	/* The bits of a Datum beyond its type's length are not always alike. */
	if (column->field.by_value)
		return seed ^ ((uint64) value & (PG_UINT64_MAX >> (64 - 8 * column->field.length)));
	if (column->field.length > 0)
		return XXH3_64bits_withSeed(plain, column->field.length, seed);

	if (VARATT_IS_EXTERNAL(plain) || VARATT_IS_COMPRESSED(plain))
		plain = PG_DETOAST_DATUM_PACKED(value);
	return XXH3_64bits_withSeed(VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain), seed);
}

void
HashKeyColumns(Keys *keys, Row row, uint64 seed)
{
	ListCell *cell;

	foreach (cell, keys->hashed)
	{
		KeyColumn *column = lfirst(cell);
		int index = column->field.index;

		column->row_hash = row.nulls[index] ? ~seed : HashColumn(column, row.values[index], seed);
	}
}

void
AppendVaryingKey(const SetKey *key, Row row, UcHost *host, UcBuffer *out)
{
	size_t start = out->size;
	uint64 hash = 0;
	ListCell *cell;

	foreach (cell, key->columns)
		hash = uc_mix_word(hash, ((const KeyColumn *) lfirst(cell))->row_hash);
	uc_buffer_extend(host, out, UC_VARYING_KEY_HEADER);
	Pack(&key->packing, row.values, row.nulls, host, out);
	uc_store(out->data + start,
			 hash >> 32 | (uint64) PackedSize(out, start + UC_VARYING_KEY_HEADER) << 32, 8);
}

/* Each argument has a bit, the last the lowest, which is set if the set leaves it out. */
static Datum
EvalGroupingCall(const GroupingFunc *call, const SetKey *key)
{
	int32 bits = 0;
	ListCell *cell;

	foreach (cell, call->refs)
		bits = bits << 1 | !list_member_int(key->refs, lfirst_int(cell));
	return Int32GetDatum(bits);
}

void
StoreSetColumns(const SetKey *key, const CustomScan *plan, TupleTableSlot *slot)
{
	/* A plain GROUP BY rolls nothing up, not even the keys that the planner found redundant. */
	bool has_sets = GetPlanList(plan, PLAN_SETS) != NIL;

	for (int column = 0; column < list_length(plan->custom_scan_tlist); column++)
	{
		const Node *expr = GetScanColumn(plan, column);

		slot->tts_isnull[column] = !IsA(expr, GroupingFunc);
		if (IsA(expr, GroupingFunc))
			slot->tts_values[column] =
				has_sets ? EvalGroupingCall((const GroupingFunc *) expr, key) : Int32GetDatum(0);
	}
}
