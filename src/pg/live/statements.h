/*
 * The statements that compaction runs on a log.
 *
 * None of them names a table. A lock on a table does not keep its schema from being renamed, so
 * the schema's owner could make a name lead to a view of their own in the middle of a call, and
 * the view's functions would run with the rights of whoever runs the statement. So a table is put
 * into the range table by its OID, and its columns are reached by their numbers. The only names
 * that are looked up are in pg_catalog, and the search_path stays the caller's, for triggers.
 *
 * From there on a statement goes the usual way, through the rewriter, the planner and the
 * executor. So rights, row security, constraints and triggers apply as they would to SQL text.
 */
#ifndef UCMAP_LIVE_STATEMENTS_H
#define UCMAP_LIVE_STATEMENTS_H

#include "pg/host/compat.h"

#include "executor/spi.h"
#include "parser/parse_node.h"

#include "pg/live/log.h"

/* Makes a locked table the first in a FROM clause, with its partitions but not its children. */
ParseNamespaceItem *AddTableToQuery(ParseState *parser, Relation table, LOCKMODE lock);

/* A reference to a column of that table, which may be a system column. */
Node *MakeColumn(ParseState *parser, const FormData_pg_attribute *column);

/* The parameter $number. */
Node *MakeParameter(int number, Oid type, int32 typmod);

/*
 * Prepares a SELECT that has no FROM clause: "setup" adds one whenever the text is parsed. The
 * caller must be connected to SPI. Unlike SPI_prepare, this keeps the current memory context.
 */
SPIPlanPtr PrepareSelect(const char *sql, ParserSetupHook setup, const void *argument, int options);

/* Such a "setup" for a Log: it adds "FROM (SELECT tableoid, ctid, labels..., map FROM log)". */
void SelectFromLog(ParseState *outer, void *argument);

/* A row of a statement's result. */
typedef struct ResultRow
{
	HeapTuple tuple;
	TupleDesc descriptor;
} ResultRow;

/*
 * Inserts the carried columns and then a map, and returns whether that made one row. If so, its
 * leaf table, TID and labels are put in "returned", in the current memory context. The statement
 * sees the snapshot, and what this transaction has done since.
 */
bool InsertIntoLog(Log *log, ParamListInfo arguments, Snapshot snapshot, ResultRow *returned);

/*
 * Deletes rows of a leaf table in the same way, and returns whether all of them went. They must
 * also meet "condition", which is there to prune partitions.
 */
bool DeleteFromLog(Log *log, Expr *condition, Oid leaf, Datum *tids, int count, Snapshot snapshot);

/* An empty list with room for the values of so many parameters. */
ParamListInfo MakeArguments(int capacity);

/* Appends the value of the next parameter. It is not copied. */
void AddArgument(ParamListInfo arguments, Oid type, NullableDatum value);

/* references.c: a foreign key that an INSERT would check. The caller must be connected to SPI. */
typedef struct Reference Reference;
List *ListReferences(Relation leaf);

/* Never waits. False if another transaction is deleting, or has locked, what the row refers to. */
bool TryLockReference(const Reference *reference, TupleTableSlot *row);

#endif
