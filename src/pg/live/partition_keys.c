/*
 * Computing a row's partition keys, and making a condition of their values.
 *
 * The condition is a tree and not SQL text, because to name a key's functions, operator or
 * collation the caller would need rights on their schemas.
 */
#include "pg/live/partition_keys.h"

#include "access/stratnum.h"
#include "access/table.h"
#include "catalog/partition.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/rel.h"

/* One column or expression of a partition key. */
typedef struct KeyPart
{
	Expr *in_log;
	ExprState *in_holder;
	Oid equality;
	Oid collation;
} KeyPart;

struct PartitionKeys
{
	EState *estate;
	List *parts;
};

/*
 * The tables of a partition tree have the same columns, but may number them differently. The
 * expression is copied first, or its constants would still point into the relation cache.
 */
static Expr *
Renumber(Expr *expression, Relation from, Relation to)
{
	return linitial(map_partition_varattnos(list_make1(copyObject(expression)), 1, to, from));
}

static void
AddLevel(PartitionKeys *keys, Relation level, Relation log, Relation holder)
{
	/* PostgreSQL keeps this for as long as the table is open. */
	PartitionKey key = RelationGetPartitionKey(level);
	int16 strategy =
		key->strategy == PARTITION_STRATEGY_HASH ? HTEqualStrategyNumber : BTEqualStrategyNumber;
	int expressions = 0;

	for (int i = 0; i < key->partnatts; i++)
	{
		KeyPart *part = palloc(sizeof(KeyPart));
		Expr *expression = key->partattrs[i] == InvalidAttrNumber
							   ? list_nth(key->partexprs, expressions++)
							   : (Expr *) makeVar(1, key->partattrs[i], key->parttypid[i],
												  key->parttypmod[i], key->parttypcoll[i], 0);

		part->in_log = Renumber(expression, level, log);
		part->in_holder = ExecPrepareExpr(Renumber(expression, level, holder), keys->estate);
		part->collation = key->partcollation[i];
		part->equality = get_opfamily_member(key->partopfamily[i], key->partopcintype[i],
											 key->partopcintype[i], strategy);
		if (OidIsValid(part->equality))
			keys->parts = lappend(keys->parts, part);
	}
}

PartitionKeys *
OpenPartitionKeys(Relation log, Relation holder)
{
	PartitionKeys *keys = palloc0(sizeof(PartitionKeys));

	keys->estate = CreateExecutorState();
	for (Oid table = RelationGetRelid(holder); table != RelationGetRelid(log);)
	{
		Relation level;

		table = get_partition_parent(table, true);
		level = table_open(table, NoLock);
		AddLevel(keys, level, log, holder);
		table_close(level, NoLock);
	}
	return keys;
}

void
ClosePartitionKeys(PartitionKeys *keys)
{
	FreeExecutorState(keys->estate);
}

static Expr *
MatchNull(const KeyPart *part)
{
	NullTest *test = makeNode(NullTest);

	test->arg = part->in_log;
	test->nulltesttype = IS_NULL;
	test->location = -1;
	return (Expr *) test;
}

static Expr *
MatchValue(const KeyPart *part, Datum value)
{
	Oid type = exprType((Node *) part->in_log);
	Const *constant;
	int16 length;
	bool by_value;

	get_typlenbyval(type, &length, &by_value);
	constant = makeConst(type, -1, part->collation, length, datumCopy(value, by_value, length),
						 false, by_value);
	return make_opclause(part->equality, BOOLOID, false, part->in_log, (Expr *) constant,
						 InvalidOid, part->collation);
}

Expr *
MatchPartitionKeys(PartitionKeys *keys, TupleTableSlot *row)
{
	ExprContext *context = GetPerTupleExprContext(keys->estate);
	List *matches = NIL;
	ListCell *cell;

	context->ecxt_scantuple = row;
	foreach (cell, keys->parts)
	{
		const KeyPart *part = lfirst(cell);
		bool isnull;
		Datum value = ExecEvalExprSwitchContext(part->in_holder, context, &isnull);

		matches = lappend(matches, isnull ? MatchNull(part) : MatchValue(part, value));
	}
	ResetExprContext(context);
	return make_ands_explicit(matches);
}
