/*
 * A leaf table's rows through its access method, and the values of their partition keys.
 */
#include "pg/live/leaf_table.h"

#include "access/stratnum.h"
#include "access/table.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/partition.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/partcache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "pg/live/references.h"

/* One column or expression of a partition key. */
typedef struct KeyColumn
{
	Expr *in_log;
	ExprState *in_leaf;
	Oid equality;
	Oid collation;
} KeyColumn;

struct LeafTable
{
	MemoryContext context;
	Relation table;
	TupleTableSlot *slot; /* the row that was fetched or locked last */
	AttrNumber *numbers;  /* of the log's columns here, where their order may differ */
	List *references;

	/* The partition keys of all levels between the log and this table. */
	List *keys;
	EState *estate;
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

/*
 * Adds the key of one partitioned table above the leaf. Its columns become expressions and not
 * text, because to name their functions, operators or collations would take rights on those
 * schemas.
 */
static void
AddPartitionKey(LeafTable *leaf, Relation level, Relation log)
{
	/* PostgreSQL keeps this for as long as the table is open. */
	PartitionKey key = RelationGetPartitionKey(level);
	int16 strategy =
		key->strategy == PARTITION_STRATEGY_HASH ? HTEqualStrategyNumber : BTEqualStrategyNumber;
	int expressions = 0;

	for (int i = 0; i < key->partnatts; i++)
	{
		KeyColumn *column = palloc(sizeof(KeyColumn));
		Expr *expression = key->partattrs[i] == InvalidAttrNumber
							   ? list_nth(key->partexprs, expressions++)
							   : (Expr *) makeVar(1, key->partattrs[i], key->parttypid[i],
												  key->parttypmod[i], key->parttypcoll[i], 0);

		column->in_log = Renumber(expression, level, log);
		column->in_leaf = ExecPrepareExpr(Renumber(expression, level, leaf->table), leaf->estate);
		column->collation = key->partcollation[i];
		column->equality = get_opfamily_member(key->partopfamily[i], key->partopcintype[i],
											   key->partopcintype[i], strategy);
		if (OidIsValid(column->equality))
			leaf->keys = lappend(leaf->keys, column);
	}
}

LeafTable *
OpenLeafTable(const Log *log, Oid table)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap leaf table", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	LeafTable *leaf = palloc0(sizeof(LeafTable));
	Oid top = RelationGetRelid(log->table);

	leaf->context = context;
	leaf->table = table_open(table, NoLock);
	leaf->slot = table_slot_create(leaf->table, NULL);
	leaf->references = ListReferences(leaf->table);

	/* The names in the log's descriptor will not do, since a trigger may have renamed a column. */
	leaf->numbers = palloc(log->descriptor->natts * sizeof(AttrNumber));
	for (int i = 0; i < log->descriptor->natts; i++)
		leaf->numbers[i] = get_attnum(table, get_attname(top, (AttrNumber) (i + 1), false));

	leaf->estate = CreateExecutorState();
	while (table != top)
	{
		Relation level;

		table = get_partition_parent(table, true);
		level = table_open(table, NoLock);
		AddPartitionKey(leaf, level, log->table);
		table_close(level, NoLock);
	}
	MemoryContextSwitchTo(caller);
	return leaf;
}

void
CloseLeafTable(LeafTable *leaf)
{
	FreeExecutorState(leaf->estate);
	ExecDropSingleTupleTableSlot(leaf->slot);
	table_close(leaf->table, NoLock);
	MemoryContextDelete(leaf->context);
}

/*
 * FOR UPDATE SKIP LOCKED would need the right to update. Under REPEATABLE READ it would
 * also fail at a row that another call has replaced, where passing it over does no harm.
 */
bool
TryLockTid(LeafTable *leaf, ItemPointerData tid, Snapshot snapshot)
{
	TM_FailureData failure;
	TM_Result result =
		table_tuple_lock(leaf->table, &tid, snapshot, leaf->slot, GetCurrentCommandId(true),
						 LockTupleExclusive, LockWaitSkip, 0, &failure);

	return result == TM_Ok && TryLockReferences(leaf->references, leaf->slot);
}

void
FetchTid(LeafTable *leaf, ItemPointerData tid)
{
	if (!table_tuple_fetch_row_version(leaf->table, &tid, SnapshotAny, leaf->slot))
		elog(ERROR, "could not fetch a locked row of a log");
}

NullableDatum
GetFetchedColumn(const LeafTable *leaf, Form_pg_attribute column)
{
	AttrNumber number = leaf->numbers[column->attnum - 1];
	NullableDatum field;

	Assert(number > 0 && !TTS_EMPTY(leaf->slot));
	field.value = slot_getattr(leaf->slot, number, &field.isnull);
	return field;
}

/* The condition "column IS NULL". */
static Expr *
MatchNull(const KeyColumn *column)
{
	NullTest *test = makeNode(NullTest);

	test->arg = column->in_log;
	test->nulltesttype = IS_NULL;
	test->location = -1;
	return (Expr *) test;
}

/* The condition "column = value", with the key's own operator and collation, so that it prunes. */
static Expr *
MatchValue(const KeyColumn *column, Datum value)
{
	Oid type = exprType((Node *) column->in_log);
	Const *constant;
	int16 length;
	bool by_value;

	get_typlenbyval(type, &length, &by_value);
	constant = makeConst(type, -1, column->collation, length, datumCopy(value, by_value, length),
						 false, by_value);
	return make_opclause(column->equality, BOOLOID, false, column->in_log, (Expr *) constant,
						 InvalidOid, column->collation);
}

Expr *
MatchFetchedRow(const LeafTable *leaf)
{
	ExprContext *context = GetPerTupleExprContext(leaf->estate);
	List *matches = NIL;
	ListCell *cell;

	context->ecxt_scantuple = leaf->slot;
	foreach (cell, leaf->keys)
	{
		const KeyColumn *column = lfirst(cell);
		bool isnull;
		Datum value = ExecEvalExprSwitchContext(column->in_leaf, context, &isnull);

		matches = lappend(matches, isnull ? MatchNull(column) : MatchValue(column, value));
	}
	ResetExprContext(context);
	return make_ands_explicit(matches);
}
