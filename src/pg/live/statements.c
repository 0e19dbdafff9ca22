/*
 * Writing, planning and running the statements.
 */
#include "pg/live/statements.h"

#include "catalog/pg_type.h"
#include "rewrite/rewriteManip.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/plancache.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

/* This order of records compares the bytes of their fields, of whatever type. */
#define BY_BYTES "USING OPERATOR(pg_catalog.*<)"

/*
 * The DELETE must go straight to its rows. With stale statistics the planner would rather use
 * an index on the partition key, and read a whole day's rows for every union. JIT is off because
 * a policy's subquery that needs a disabled scan would look costly enough to be compiled.
 */
static const char *const delete_settings[][2] = {
	{"enable_partition_pruning", "on"}, {"enable_tidscan", "on"},	  {"enable_seqscan", "off"},
	{"enable_indexscan", "off"},		{"enable_bitmapscan", "off"}, {"jit", "off"},
};

SPIPlanPtr
Prepare(const char *sql, int count, Oid *types, int options)
{
	MemoryContext caller = CurrentMemoryContext;
	SPIPlanPtr plan = SPI_prepare_cursor(sql, count, types, options);

	if (plan == NULL)
		elog(ERROR, "could not prepare \"%s\": %s", sql, SPI_result_code_string(SPI_result));
	MemoryContextSwitchTo(caller);
	return plan;
}

SPITupleTable *
Execute(SPIPlanPtr plan, Datum *values, const char *nulls, Snapshot snapshot)
{
	MemoryContext caller = CurrentMemoryContext;
	int result =
		SPI_execute_snapshot(plan, values, nulls, snapshot, InvalidSnapshot, false, true, 0);

	if (result < 0)
		elog(ERROR, "could not run a statement on a log: %s", SPI_result_code_string(result));
	MemoryContextSwitchTo(caller);
	return SPI_tuptable;
}

static char *
NameTable(Relation table)
{
	const char *schema = get_namespace_name(RelationGetNamespace(table));

	return quote_qualified_identifier(schema, RelationGetRelationName(table));
}

char *
NameOwnRows(Relation table)
{
	char *name = NameTable(table);

	return table->rd_rel->relkind == RELKIND_RELATION ? psprintf("ONLY %s", name) : name;
}

static const char *
NameColumn(Form_pg_attribute column)
{
	return quote_identifier(NameStr(column->attname));
}

/* The columns' names, each after a comma and the prefix. */
static char *
JoinColumns(List *columns, const char *prefix)
{
	StringInfoData names;
	ListCell *cell;

	initStringInfo(&names);
	foreach (cell, columns)
		appendStringInfo(&names, ", %s%s", prefix, NameColumn(lfirst(cell)));
	return names.data;
}

/*
 * OFFSET 0 keeps the planner from looking for a sorted path in each partition, which takes
 * time in the square of their number.
 */
static char *
SelectPlaces(const Log *log, const char *columns)
{
	return psprintf("(SELECT tableoid, ctid%s FROM %s OFFSET 0) AS places", columns,
					NameOwnRows(log->table));
}

SPIPlanPtr
PrepareListing(const Log *log)
{
	const char *labels = JoinColumns(log->labels, "");
	const char *places = SelectPlaces(log, psprintf("%s, %s", labels, NameColumn(log->map)));

	return Prepare(psprintf("SELECT * FROM %s ORDER BY ROW(tableoid%s) " BY_BYTES, places, labels),
				   0, NULL, CURSOR_OPT_NO_SCROLL);
}

SPIPlanPtr
PrepareCensus(const Log *log)
{
	return Prepare(psprintf("SELECT tableoid, pg_catalog.bit_xor(pg_catalog.hashtidextended("
							"ctid, tableoid::pg_catalog.int8)) FROM %s GROUP BY 1",
							SelectPlaces(log, "")),
				   0, NULL, 0);
}

uint64
HashPlace(Oid holder, const ItemPointerData *place)
{
	return DatumGetUInt64(
		DirectFunctionCall2(hashtidextended, PointerGetDatum(place), Int64GetDatum(holder)));
}

/* PostgreSQL may parse the statement again and so lose the condition. That only costs time. */
static void
AddCondition(SPIPlanPtr plan, Expr *condition)
{
	CachedPlanSource *source = linitial(SPI_plan_get_plan_sources(plan));
	MemoryContext caller = MemoryContextSwitchTo(source->query_context);

	AddQual(linitial_node(Query, source->query_list), (Node *) condition);
	MemoryContextSwitchTo(caller);
}

/* The DELETE is planned before it is run, so that the log's triggers do not get the settings. */
static void
PlanDelete(SPIPlanPtr plan, Snapshot snapshot)
{
	int level = NewGUCNestLevel();

	for (size_t i = 0; i < lengthof(delete_settings); i++)
		(void) set_config_option(delete_settings[i][0], delete_settings[i][1], PGC_USERSET,
								 PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
	PushCopiedSnapshot(snapshot);
	ReleaseCachedPlan(SPI_plan_get_cached_plan(plan), NULL);
	PopActiveSnapshot();
	AtEOXact_GUC(true, level);
}

SPIPlanPtr
PrepareDelete(const Log *log, Expr *condition, Snapshot snapshot)
{
	Oid types[] = {OIDOID, TIDARRAYOID};
	SPIPlanPtr plan =
		Prepare(psprintf("DELETE FROM %s WHERE tableoid " EQUALS " $1 AND ctid " EQUALS " ANY ($2)",
						 NameOwnRows(log->table)),
				lengthof(types), types, CURSOR_OPT_GENERIC_PLAN);

	AddCondition(plan, condition);
	PlanDelete(plan, snapshot);
	return plan;
}

/*
 * The carried columns are passed as one row, whose fields keep their type modifiers. Separate
 * parameters would be cast, and a cast to varchar(10)[], say, can change a value's bytes. The
 * new map is a parameter, so it is checked against its column's modifier and domain.
 *
 * The plan is generic because a custom one would hold another copy of the map.
 */
SPIPlanPtr
PrepareInsert(const Log *log)
{
	Oid types[] = {log->descriptor->tdtypeid, log->request->map_type};

	return Prepare(psprintf("INSERT INTO %s (%s%s) OVERRIDING SYSTEM VALUE VALUES ($2%s) "
							"RETURNING tableoid, ctid%s",
							NameTable(log->table), NameColumn(log->map),
							JoinColumns(log->carried, ""), JoinColumns(log->carried, "($1)."),
							JoinColumns(log->labels, "")),
				   lengthof(types), types, CURSOR_OPT_GENERIC_PLAN);
}
