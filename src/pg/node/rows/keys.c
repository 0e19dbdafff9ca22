/*
 * Choosing how a group's key is kept, and hashing and comparing varying ones.
 */
#include "pg/node/rows/keys.h"

#include "catalog/objectaccess.h"
#include "catalog/pg_proc.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/acl.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "core/base/hash.h"
#include "pg/node/node.h"

/* Whether an equality function is one of those that only compare bytes. */
static bool
IsBytewise(Oid equality_function, Oid collation)
{
	static const Oid bytewise[] = {
		F_BOOLEQ, F_BYTEAEQ, F_CASH_EQ,		 F_CHAREQ,		   F_DATE_EQ,	 F_ENUM_EQ,
		F_INT2EQ, F_INT4EQ,	 F_INT8EQ,		 F_MACADDR8_EQ,	   F_MACADDR_EQ, F_NETWORK_EQ,
		F_OIDEQ,  F_TIME_EQ, F_TIMESTAMP_EQ, F_TIMESTAMPTZ_EQ, F_UUID_EQ};

	for (size_t i = 0; i < lengthof(bytewise); i++)
		if (equality_function == bytewise[i])
			return true;
	return equality_function == F_TEXTEQ && OidIsValid(collation) &&
		   get_collation_isdeterministic(collation);
}

void
CheckFunctionRights(Oid function, Oid role, ObjectType kind)
{
	AclResult result;

	if (!OidIsValid(function))
		return;
	result = FunctionAclCheck(function, role);
	if (result != ACLCHECK_OK)
		aclcheck_error(result, kind, get_func_name(function));
	InvokeFunctionExecuteHook(function);
}

/* Looks up how the plan's key of this number, from 0, is hashed and compared. */
static void
InitKeyColumn(KeyColumn *column, const Agg *plan, int number, TupleDesc columns)
{
	int index = plan->grpColIdx[number] - 1;
	Oid equality = plan->grpOperators[number];
	Oid function = get_opcode(equality);
	Oid hash;

	CheckFunctionRights(function, GetUserId(), OBJECT_FUNCTION);
	column->field = (Field){index, TupleDescAttr(columns, index)->attlen,
							TupleDescAttr(columns, index)->attbyval};
	column->collation = plan->grpCollations[number];
	column->bytewise = IsBytewise(function, column->collation);
	fmgr_info(function, &column->equal);
	if (column->bytewise)
		return;
	if (!get_op_hash_functions(equality, &hash, NULL))
		elog(ERROR, "could not find hash function for hash operator %u", equality);
	fmgr_info(hash, &column->hash);
}

/* Adds to a list the columns that an expression reads after the grouping. */
static bool
FindOutputColumns(Node *expr, void *context) /* NOLINT(misc-no-recursion) */
{
	List **columns = context;

	if (expr == NULL || IsA(expr, GroupingFunc))
		return false;
	if (IsA(expr, Aggref))
		return FindOutputColumns((Node *) ((Aggref *) expr)->aggdirectargs, context);
	if (IsA(expr, Var))
		*columns = list_append_unique_int(*columns, ((Var *) expr)->varattno - 1);
	return expression_tree_walker(expr, FindOutputColumns, context);
}

/* "numbers" are those of the plan's keys that the set has. */
static void
InitSetKey(SetKey *key, List *numbers, Inputs *inputs, List *others)
{
	bool bytewise = true;

	foreach_int (number, numbers)
	{
		KeyColumn *column = &key->keys->columns[number];

		key->columns = lappend(key->columns, column);
		key->attnos = bms_add_member(key->attnos, column->field.index + 1);
		AddColumnField(inputs, &key->packing, column->field.index);
		bytewise &= column->bytewise;
	}
	foreach_int (column, others)
		AddColumnField(inputs, &key->packing, column);

	/* No record can be empty, so the key of the empty set is a byte of NULL bits without fields. */
	if (key->packing.count == 0)
		key->packing.fixed_bytes = key->packing.null_bytes = 1;
	key->fixed = bytewise && others == NIL && PackingBytes(&key->packing) <= UC_MAX_FIXED_KEY_BYTES;
	if (!key->fixed)
		key->keys->hashed = list_concat_unique_ptr(key->keys->hashed, key->columns);
}

void
InitKeys(Keys *keys, const Agg *plan, Inputs *inputs)
{
	List *others = NIL;
	List *all = NIL;
	List *sets;

	*keys = (Keys){.columns = palloc0(plan->numCols * sizeof(KeyColumn)),
				   .context = AllocSetContextCreate(CurrentMemoryContext, NODE_NAME " keys",
													ALLOCSET_DEFAULT_SIZES)};

	/*
	 * The output may use other columns than those that it groups by. They depend on a primary key,
	 * or the planner has found that they are the same throughout a group.
	 */
	FindOutputColumns((Node *) list_make2(plan->plan.targetlist, plan->plan.qual), &others);
	for (int i = 0; i < plan->numCols; i++)
	{
		InitKeyColumn(&keys->columns[i], plan, i, inputs->columns);
		others = list_delete_int(others, keys->columns[i].field.index);
		all = lappend_int(all, i);
	}

	/* A plain GROUP BY is one grouping set. */
	sets = plan->groupingSets != NIL ? plan->groupingSets : list_make1(all);
	keys->set_count = list_length(sets);
	keys->sets = palloc(keys->set_count * sizeof(SetKey));
	for (int i = 0; i < keys->set_count; i++)
	{
		keys->sets[i] = (SetKey){.keys = keys};
		InitSetKey(&keys->sets[i], list_nth(sets, i), inputs, others);
	}
	for (int side = 0; side < 2; side++)
	{
		keys->values[side] = palloc(inputs->columns->natts * sizeof(Datum));
		keys->nulls[side] = palloc(inputs->columns->natts * sizeof(bool));
	}
}

/* Compares two packed keys with their types' own functions. */
static bool
KeysAreEqual(void *context, const uint8_t *a, const uint8_t *b)
{
	const SetKey *key = context;
	const Keys *keys = key->keys;
	MemoryContext caller = MemoryContextSwitchTo(keys->context);
	bool equal = true;

	Unpack(&key->packing, a, keys->values[0], keys->nulls[0]);
	Unpack(&key->packing, b, keys->values[1], keys->nulls[1]);
	for (int i = 0; equal && i < list_length(key->columns); i++)
	{
		KeyColumn *column = list_nth(key->columns, i);
		int index = column->field.index;

		if (keys->nulls[0][index] || keys->nulls[1][index])
			equal = keys->nulls[0][index] == keys->nulls[1][index];
		else
			equal = DatumGetBool(FunctionCall2Coll(&column->equal, column->collation,
												   keys->values[0][index], keys->values[1][index]));
	}
	MemoryContextSwitchTo(caller);
	LimitGarbage(keys->context);
	return equal;
}

void
DescribeKey(SetKey *key, UcGrouping *grouping)
{
	grouping->key_bytes = key->fixed ? key->packing.fixed_bytes : UC_VARYING;
	grouping->keys_equal = KeysAreEqual;
	grouping->context = key;
}

/* Hashes a value. The result need not be well mixed, but must be unpredictable without the seed. */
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
HashKeyColumns(Keys *keys, RowValues row, uint64 seed)
{
	foreach_ptr (KeyColumn, column, keys->hashed)
	{
		int index = column->field.index;

		column->hashes[0] = row.nulls[index] ? ~seed : HashColumn(column, row.values[index], seed);
	}
}

/* Writes the header of a varying key of this size, from the hashes of row i of the batch. */
static inline void
StoreHeader(const SetKey *key, int i, uint32 size, uint8 *to)
{
	uint64 hash = 0;

	foreach_ptr (const KeyColumn, column, key->columns)
		hash = uc_mix_word(hash, column->hashes[i]);
	uc_store(to, hash >> 32 | (uint64) size << 32, UC_VARYING_KEY_HEADER);
}

void
AppendVaryingKey(const SetKey *key, RowValues row, UcHost *host, UcBuffer *out)
{
	size_t start = out->size;

	uc_buffer_extend(host, out, UC_VARYING_KEY_HEADER);
	Pack(&key->packing, row.values, row.nulls, host, out);
	StoreHeader(key, 0, PackedSize(out, start + UC_VARYING_KEY_HEADER), out->data + start);
}

void
HashKeyBatch(Keys *keys, const Batch *batch, uint64 seed)
{
	foreach_ptr (KeyColumn, column, keys->hashed)
	{
		Column in = batch->columns[column->field.index];

		for (int i = 0; i < batch->count; i++)
		{
			int row = batch->rows[i];

			column->hashes[i] = in.nulls[row] ? ~seed : HashColumn(column, in.values[row], seed);
			LimitGarbage(CurrentMemoryContext);
		}
	}
}

void
PackKeys(const SetKey *key, const Batch *batch, const uint32 *sizes, uint8 **to)
{
	int count = batch->count;

	for (int i = 0; !key->fixed && i < count; i++)
	{
		StoreHeader(key, i, sizes[i] - UC_VARYING_KEY_HEADER, to[i]);
		to[i] += UC_VARYING_KEY_HEADER;
	}
	for (int i = 0; key->packing.count == 0 && i < count; i++)
		*to[i]++ = 0;
	PackColumns(&key->packing, batch, to);
}
