/*
 * Building the statements as the parser would, planning them, and running them.
 */
#include "pg/live/statements.h"

#include "access/sysattr.h"
#include "access/xact.h"
#include "catalog/heap.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "parser/parse_coerce.h"
#include "parser/parse_oper.h"
#include "parser/parse_relation.h"
#include "parser/parser.h"
#include "tcop/tcopprot.h"
#include "utils/array.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

/* What logs and other extensions are shown as the text of a DELETE or an INSERT. */
#define STATEMENT_TEXT "/* ucmap_compact */"

/*
 * The DELETE must go straight to its rows. With stale statistics the planner would rather use
 * an index on the partition key, and read a whole day's rows for every union. JIT is off because
 * a policy's subquery that needs a disabled scan would look costly enough to be compiled.
 */
static const char *const delete_settings[][2] = {
	{"enable_partition_pruning", "on"}, {"enable_tidscan", "on"},	  {"enable_seqscan", "off"},
	{"enable_indexscan", "off"},		{"enable_bitmapscan", "off"}, {"jit", "off"},
};

/* The pieces of a query. */

ParseNamespaceItem *
AddTableToQuery(ParseState *parser, Relation table, LOCKMODE lock)
{
	bool with_partitions = table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE;
	ParseNamespaceItem *item =
		addRangeTableEntryForRelation(parser, table, lock, NULL, with_partitions, true);

	Assert(item->p_rtindex == 1);
	addNSItemToQuery(parser, item, true, false, false);
	return item;
}

Node *
MakeColumn(ParseState *parser, const FormData_pg_attribute *column)
{
	Var *var =
		makeVar(1, column->attnum, column->atttypid, column->atttypmod, column->attcollation, 0);

	markVarForSelectPriv(parser, var);
	return (Node *) var;
}

Node *
MakeParameter(int number, Oid type, int32 typmod)
{
	Param *parameter = makeNode(Param);

	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = number;
	parameter->paramtype = type;
	parameter->paramtypmod = typmod;
	parameter->paramcollid = get_typcollation(type);
	parameter->location = -1;
	return (Node *) parameter;
}

ParamListInfo
MakeArguments(int capacity)
{
	ParamListInfo arguments = makeParamList(capacity);

	arguments->numParams = 0;
	return arguments;
}

void
AddArgument(ParamListInfo arguments, Oid type, NullableDatum value)
{
	arguments->params[arguments->numParams++] = (ParamExternData){
		.value = value.value, .isnull = value.isnull, .pflags = PARAM_FLAG_CONST, .ptype = type};
}

/* The target list "tableoid, ctid, columns...". */
static List *
MakeTargets(ParseState *parser, List *columns)
{
	List *identity = list_make2((void *) SystemAttributeDefinition(TableOidAttributeNumber),
								(void *) SystemAttributeDefinition(SelfItemPointerAttributeNumber));
	List *targets = NIL;

	foreach_ptr (FormData_pg_attribute, column, list_concat(identity, columns))
		targets = lappend(targets, makeTargetEntry((Expr *) MakeColumn(parser, column),
												   (AttrNumber) (list_length(targets) + 1),
												   pstrdup(NameStr(column->attname)), false));
	return targets;
}

/* A query on the table that the parser has been given. An INSERT does not scan its table. */
static Query *
MakeQuery(ParseState *parser, CmdType command, Expr *condition)
{
	Query *query = makeNode(Query);

	query->commandType = command;
	query->querySource = QSRC_ORIGINAL;
	query->canSetTag = true;
	query->resultRelation = command == CMD_SELECT ? 0 : 1;
	query->jointree =
		makeFromExpr(command == CMD_INSERT ? NIL : parser->p_joinlist, (Node *) condition);
	TakeRangeTable(query, parser);
	return query;
}

/* Reading. */

SPIPlanPtr
PrepareSelect(const char *sql, ParserSetupHook setup, const void *argument, int options)
{
	MemoryContext caller = CurrentMemoryContext;
	SPIPrepareOptions how = {.parserSetup = setup,
							 .parserSetupArg = unconstify(void *, argument),
							 .parseMode = RAW_PARSE_DEFAULT,
							 .cursorOptions = options};
	SPIPlanPtr plan = SPI_prepare_extended(sql, &how);

	if (plan == NULL)
		elog(ERROR, "could not prepare \"%s\": %s", sql, SPI_result_code_string(SPI_result));
	MemoryContextSwitchTo(caller);
	return plan;
}

/*
 * The subquery has OFFSET 0. That keeps the planner from looking for a sorted path in each
 * partition, which takes time in the square of their number.
 */
void
SelectFromLog(ParseState *outer, void *argument)
{
	const Log *log = argument;
	ParseState *parser = make_parsestate(outer);
	ParseNamespaceItem *item;
	Query *query;

	AddTableToQuery(parser, log->table, AccessShareLock);
	query = MakeQuery(parser, CMD_SELECT, NULL);
	query->targetList = MakeTargets(parser, lappend(list_copy(log->labels), log->map));
	query->limitOffset = (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64),
											Int64GetDatum(0), false, FLOAT8PASSBYVAL);
	query->limitOption = LIMIT_OPTION_COUNT;

	item = addRangeTableEntryForSubquery(outer, query, makeAlias("log", NIL), false, true);
	addNSItemToQuery(outer, item, true, false, true);
}

/* Writing. */

/*
 * Rewrites a query, which applies row security, and plans it without the values of its
 * parameters. Like an SPI plan that has not been saved, the plan is only for the current call.
 *
 * The query's expressions come with their collations. The parser's pass that assigns those would
 * replace the collation of a partition key, and the condition on it would then prune nothing.
 */
static PlannedStmt *
PlanModification(const Log *log, Query *query)
{
	List *queries = pg_rewrite_query(query);

	/* OpenLog has refused rules, but a trigger may have made one since. */
	if (list_length(queries) != 1 || linitial_node(Query, queries)->querySource != QSRC_ORIGINAL)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), CannotCompact(log->table),
				errdetail("It got a rule while it was being compacted."));
	return linitial_node(PlannedStmt, pg_plan_queries(queries, STATEMENT_TEXT, 0, NULL));
}

/*
 * The plan knows the partitions that the snapshot sees. The settings are in force only while it is
 * planned, so the log's triggers do not get them.
 */
static PlannedStmt *
PlanDelete(const Log *log, Expr *condition, Snapshot snapshot)
{
	ParseState *parser = make_parsestate(NULL);
	ParseNamespaceItem *table = AddTableToQuery(parser, log->table, RowExclusiveLock);
	List *equals = list_make2(makeString("pg_catalog"), makeString("="));
	Node *leaf = MakeColumn(parser, SystemAttributeDefinition(TableOidAttributeNumber));
	Node *tid = MakeColumn(parser, SystemAttributeDefinition(SelfItemPointerAttributeNumber));
	int level = NewGUCNestLevel();
	PlannedStmt *plan;

	/* tableoid = $1 AND ctid = ANY ($2) AND condition */
	condition = make_andclause(list_make3(
		make_op(parser, equals, leaf, MakeParameter(1, OIDOID, -1), NULL, -1),
		make_scalar_array_op(parser, equals, true, tid, MakeParameter(2, TIDARRAYOID, -1), -1),
		copyObject(condition)));
	RightsOf(table)->requiredPerms |= ACL_DELETE;

	for (size_t i = 0; i < lengthof(delete_settings); i++)
		(void) set_config_option(delete_settings[i][0], delete_settings[i][1], PGC_USERSET,
								 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	PushCopiedSnapshot(snapshot);
	plan = PlanModification(log, MakeQuery(parser, CMD_DELETE, condition));
	PopActiveSnapshot();
	AtEOXact_GUC(true, level);
	return plan;
}

/* Has an INSERT put a value, which has the column's type and modifier, into a column. */
static void
Assign(Query *query, ParseNamespaceItem *table, Form_pg_attribute column, Node *value)
{
	query->targetList =
		lappend(query->targetList, makeTargetEntry((Expr *) value, column->attnum,
												   pstrdup(NameStr(column->attname)), false));
	RightsOf(table)->insertedCols = bms_add_member(
		RightsOf(table)->insertedCols, column->attnum - FirstLowInvalidHeapAttributeNumber);
}

/*
 * The carried columns are not cast, since even a cast to a value's own type, such as
 * varchar(10)[], can change its bytes. The map is new, so it is cast, which checks it against
 * its column's modifier and domain.
 */
static PlannedStmt *
PlanInsert(const Log *log)
{
	ParseState *parser = make_parsestate(NULL);
	ParseNamespaceItem *table = AddTableToQuery(parser, log->table, RowExclusiveLock);
	Query *query = MakeQuery(parser, CMD_INSERT, NULL);
	Oid map_type = log->request->map_type;
	int number = 1;

	table->p_rte->inh = false; /* an INSERT finds its partition by routing, not by a scan */
	RightsOf(table)->requiredPerms |= ACL_INSERT;
	query->override = OVERRIDING_SYSTEM_VALUE;
	foreach_ptr (FormData_pg_attribute, column, log->carried)
		Assign(query, table, column, MakeParameter(number++, column->atttypid, column->atttypmod));
	Assign(query, table, log->map,
		   coerce_to_target_type(parser, MakeParameter(number, map_type, -1), map_type,
								 log->map->atttypid, log->map->atttypmod, COERCION_ASSIGNMENT,
								 COERCE_IMPLICIT_CAST, -1));
	query->returningList = MakeTargets(parser, log->labels);
	return PlanModification(log, query);
}

/* A destination for a statement's result, which keeps the last row. */
typedef struct RowReceiver
{
	DestReceiver base;
	MemoryContext context;
	ResultRow row;
} RowReceiver;

/* The receiveSlot method of a RowReceiver. */
static bool
ReceiveRow(TupleTableSlot *slot, DestReceiver *base)
{
	RowReceiver *receiver = (RowReceiver *) base;
	MemoryContext caller = MemoryContextSwitchTo(receiver->context);

	receiver->row =
		(ResultRow){ExecCopySlotHeapTuple(slot), CreateTupleDescCopy(slot->tts_tupleDescriptor)};
	MemoryContextSwitchTo(caller);
	return true;
}

/* These are the steps of SPI_execute_snapshot, which takes only statements that have a text. */
static uint64
RunModification(PlannedStmt *plan, ParamListInfo arguments, Snapshot snapshot, ResultRow *returned)
{
	RowReceiver receiver = {.base = *None_Receiver, .context = CurrentMemoryContext};
	QueryDesc *run;
	uint64 count;

	receiver.base.receiveSlot = ReceiveRow;
	PushCopiedSnapshot(snapshot);
	CommandCounterIncrement();
	UpdateActiveSnapshotCommandId();

	run = CreateQueryDesc(plan, STATEMENT_TEXT, GetActiveSnapshot(), InvalidSnapshot,
						  &receiver.base, arguments, NULL, 0);
	ExecutorStart(run, 0);
	ExecutorRunToEnd(run);
	count = run->estate->es_processed;
	ExecutorFinish(run);
	ExecutorEnd(run);
	FreeQueryDesc(run);

	CommandCounterIncrement();
	PopActiveSnapshot();
	*returned = receiver.row;
	return count;
}

bool
InsertIntoLog(Log *log, ParamListInfo arguments, Snapshot snapshot, ResultRow *returned)
{
	if (log->insert == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(log->context);

		log->insert = PlanInsert(log);
		MemoryContextSwitchTo(caller);
	}
	return RunModification(log->insert, arguments, snapshot, returned) == 1;
}

bool
DeleteFromLog(Log *log, Expr *condition, Oid leaf, Datum *tids, int count, Snapshot snapshot)
{
	ArrayType *array =
		construct_array(tids, count, TIDOID, sizeof(ItemPointerData), false, TYPALIGN_SHORT);
	ParamListInfo arguments = MakeArguments(2);
	ResultRow none;

	if (!equal(condition, log->condition))
	{
		MemoryContext caller = MemoryContextSwitchTo(log->delete_context);

		MemoryContextReset(log->delete_context);
		log->condition = copyObject(condition);
		log->delete = PlanDelete(log, condition, snapshot);
		MemoryContextSwitchTo(caller);
	}
	AddArgument(arguments, OIDOID, (NullableDatum){.value = ObjectIdGetDatum(leaf)});
	AddArgument(arguments, TIDARRAYOID, (NullableDatum){.value = PointerGetDatum(array)});
	return RunModification(log->delete, arguments, snapshot, &none) == (uint64) count;
}
