/*
 * Writing and preparing the statements.
 */
#include "pg/live/statements.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#define EQUALS "OPERATOR(pg_catalog.=)"

/* This order of records compares the bytes of their fields, of whatever type. */
#define BY_BYTES "USING OPERATOR(pg_catalog.*<)"

static SPIPlanPtr
Prepare(const char *sql, int count, Oid *types, int options)
{
	SPIPlanPtr plan = SPI_prepare_cursor(sql, count, types, options);

	if (plan == NULL)
		elog(ERROR, "could not prepare \"%s\": %s", sql, SPI_result_code_string(SPI_result));
	return plan;
}

/* The names of the first "count" columns, each after a comma. */
static char *
JoinColumns(const Log *log, int count)
{
	StringInfoData names;

	initStringInfo(&names);
	for (int i = 0; i < count; i++)
	{
		Form_pg_attribute column = list_nth(log->columns, i);

		appendStringInfo(&names, ",%s", quote_identifier(NameStr(column->attname)));
	}
	return names.data;
}

/* The plan is generic because a custom one would hold another copy of the map. */
static SPIPlanPtr
PrepareInsert(const Log *log, const char *name)
{
	int count = list_length(log->columns);
	Oid *types = palloc(count * sizeof(Oid));
	StringInfoData parameters;

	initStringInfo(&parameters);
	for (int i = 0; i < count; i++)
	{
		types[i] = ((Form_pg_attribute) list_nth(log->columns, i))->atttypid;
		appendStringInfo(&parameters, ",$%d", i + 1);
	}

	/* The labels have passed their domains' checks before, but the new map has not. */
	types[count - 1] = getBaseType(types[count - 1]);
	return Prepare(
		psprintf("INSERT INTO %s (%s) OVERRIDING SYSTEM VALUE VALUES (%s) RETURNING tableoid, ctid",
				 name, JoinColumns(log, count) + 1, parameters.data + 1),
		count, types, CURSOR_OPT_GENERIC_PLAN);
}

static Datum
ListLeaves(const Log *log)
{
	Datum *leaves = palloc(list_length(log->leaves) * sizeof(Datum));
	ListCell *cell;

	foreach (cell, log->leaves)
		leaves[foreach_current_index(cell)] = ObjectIdGetDatum(lfirst_oid(cell));
	return PointerGetDatum(
		construct_array(leaves, list_length(log->leaves), OIDOID, sizeof(Oid), true, TYPALIGN_INT));
}

Statements
PrepareStatements(const Log *log)
{
	const char *name = quote_qualified_identifier(
		get_namespace_name(RelationGetNamespace(log->table)), RelationGetRelationName(log->table));
	const char *from =
		log->table->rd_rel->relkind == RELKIND_RELATION ? psprintf("ONLY %s", name) : name;
	Oid leaves[] = {OIDARRAYOID};
	Oid places[] = {OIDOID, TIDARRAYOID};
	Statements statements;

	statements.list =
		Prepare(psprintf("SELECT tableoid, ctid%s FROM %s WHERE tableoid " EQUALS " ANY ($1) "
						 "ORDER BY ROW(tableoid%s) " BY_BYTES,
						 JoinColumns(log, list_length(log->columns)), from,
						 JoinColumns(log, CountLabels(log))),
				lengthof(leaves), leaves, CURSOR_OPT_NO_SCROLL);
	statements.census =
		Prepare(psprintf("SELECT COALESCE(pg_catalog.bit_xor(pg_catalog.hashtidextended("
						 "ctid, tableoid::pg_catalog.int8)), 0) "
						 "FROM %s WHERE tableoid " EQUALS " ANY ($1)",
						 from),
				lengthof(leaves), leaves, 0);
	statements.delete = Prepare(
		psprintf("DELETE FROM %s WHERE tableoid " EQUALS " $1 AND ctid " EQUALS " ANY ($2)", from),
		lengthof(places), places, 0);
	statements.insert = PrepareInsert(log, name);
	statements.leaves = ListLeaves(log);
	return statements;
}

uint64
HashPlace(Oid leaf, const ItemPointerData *place)
{
	return DatumGetUInt64(
		DirectFunctionCall2(hashtidextended, PointerGetDatum(place), Int64GetDatum(leaf)));
}
