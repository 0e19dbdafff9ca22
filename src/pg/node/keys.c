/*
 * Choosing how a group's key is kept, and hashing and comparing varying ones.
 */
#include "pg/node/keys.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "core/base/hash.h"
#include "pg/node/plan.h"

typedef struct KeyColumn
{
	Field field;
	bool bytewise; /* values are equal only if their bytes are, once detoasted */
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
InitKeyColumn(KeyColumn *column, Field field, Oid equality, Oid collation)
{
	Oid function = get_opcode(equality);
	Oid hash;

	column->field = field;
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

void
InitKeys(Keys *keys, const CustomScan *plan, bool may_be_fixed, int *columns_read)
{
	List *grouped = GetPlanList(plan, PLAN_KEY_COLUMNS);
	List *all = list_concat_copy(grouped, OtherOutputColumns(plan));
	ListCell *cell;

	*keys = (Keys){.count = list_length(grouped),
				   .columns = palloc0(list_length(grouped) * sizeof(KeyColumn))};
	foreach (cell, all)
	{
		AddField(&keys->packing, lfirst_int(cell), exprType(GetScanColumn(plan, lfirst_int(cell))));
		*columns_read = Max(*columns_read, lfirst_int(cell) + 1);
	}

	keys->fixed = may_be_fixed && list_length(all) == keys->count &&
				  PackingBytes(&keys->packing) <= UC_MAX_FIXED_KEY_BYTES;
	for (int i = 0; i < keys->count; i++)
	{
		InitKeyColumn(&keys->columns[i], GetField(&keys->packing, i),
					  list_nth_oid(GetPlanList(plan, PLAN_KEY_OPERATORS), i),
					  exprCollation(GetScanColumn(plan, list_nth_int(grouped, i))));
		keys->fixed &= keys->columns[i].bytewise;
	}
	for (int side = 0; side < 2; side++)
	{
		keys->values[side] = palloc(CountInputColumns(plan) * sizeof(Datum));
		keys->nulls[side] = palloc(CountInputColumns(plan) * sizeof(bool));
	}
}

static inline uint64
HashWord(uint64 word, uint64 seed)
{
	return XXH3_64bits_withSeed(&word, sizeof(word), seed);
}

static inline uint64
HashColumn(KeyColumn *column, Datum value, uint64 seed)
{
	struct varlena *plain = (struct varlena *) DatumGetPointer(value);

	if (!column->bytewise)
		return HashWord(DatumGetUInt32(FunctionCall1Coll(&column->hash, column->collation, value)),
						seed);

	/* The bits of a Datum beyond its type's length are not always alike. */
	if (column->field.by_value)
		return HashWord((uint64) value << (64 - 8 * column->field.length), seed);
	if (column->field.length > 0)
		return XXH3_64bits_withSeed(plain, column->field.length, seed);

	if (VARATT_IS_EXTERNAL(plain) || VARATT_IS_COMPRESSED(plain))
		plain = PG_DETOAST_DATUM_PACKED(value);
	return XXH3_64bits_withSeed(VARDATA_ANY(plain), VARSIZE_ANY_EXHDR(plain), seed);
}

void
AppendVaryingKey(Keys *keys, const TupleTableSlot *row, uint64 seed, UcHost *host, UcBuffer *out)
{
	size_t start = out->size;
	uint64 hash = seed;

	for (int i = 0; i < keys->count; i++)
	{
		int index = keys->columns[i].field.index;

		hash = row->tts_isnull[index] ? HashWord(0, ~hash)
									  : HashColumn(&keys->columns[i], row->tts_values[index], hash);
	}
	uc_buffer_extend(host, out, UC_VARYING_KEY_HEADER);
	Pack(&keys->packing, row->tts_values, row->tts_isnull, host, out);
	uc_store(out->data + start, hash >> 32, 4);
	uc_store(out->data + start + 4, PackedSize(out, start + UC_VARYING_KEY_HEADER), 4);
}

bool
KeysAreEqual(Keys *keys, const uint8 *a, const uint8 *b)
{
	Unpack(&keys->packing, a, keys->values[0], keys->nulls[0]);
	Unpack(&keys->packing, b, keys->values[1], keys->nulls[1]);

	for (int i = 0; i < keys->count; i++)
	{
		KeyColumn *column = &keys->columns[i];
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
