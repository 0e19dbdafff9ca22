/*
 * What the catalogs must say of a table before it is compacted. What cannot be known
 * beforehand, such as the effect of a trigger, is checked afterwards in rows.c.
 */
#include "pg/live/log.h"

#include "access/genam.h"
#include "access/relation.h"
#include "catalog/dependency.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteDefine.h"
#include "rewrite/rewriteHandler.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/rel.h"
#include "utils/typcache.h"

int
CannotCompact(Relation table)
{
	return errmsg("cannot compact \"%s\"", RelationGetRelationName(table));
}

/* Tables that are refused. */

/* Rows can be locked and replaced only in a plain table that this session can read. */
static void
CheckKind(Relation table)
{
	char kind = table->rd_rel->relkind;

	if (kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE), CannotCompact(table),
				errdetail_relkind_not_supported(kind),
				errhint("Call ucmap_compact for each table that stores the rows, on its own "
						"server."));
	if (RELATION_IS_OTHER_TEMP(table))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), CannotCompact(table),
				errdetail("It is a temporary table of another session."));
}

/*
 * The statements check the rights on the table too, but a call with nothing to do would run none
 * of them. They do not name the table, so only this asks for the use of its schema.
 */
static void
CheckRights(Relation table)
{
	const AclMode needed = ACL_SELECT | ACL_INSERT | ACL_DELETE;
	Oid schema = RelationGetNamespace(table);

	if (!DatumGetBool(DirectFunctionCall2(has_schema_privilege_id, ObjectIdGetDatum(schema),
										  CStringGetTextDatum("USAGE"))))
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_SCHEMA, get_namespace_name(schema));
	if (pg_class_aclmask(RelationGetRelid(table), GetUserId(), needed, ACLMASK_ALL) != needed)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to compact \"%s\"", RelationGetRelationName(table)),
				errhint("Ask its owner to GRANT SELECT, INSERT, DELETE on it."));
}

/* A rule could turn the DELETE or the INSERT into something else. */
static void
CheckRules(Relation table)
{
	for (int i = 0; table->rd_rules != NULL && i < table->rd_rules->numLocks; i++)
	{
		const RewriteRule *rule = table->rd_rules->rules[i];

		if (rule->enabled != RULE_DISABLED &&
			(rule->event == CMD_INSERT || rule->event == CMD_DELETE))
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), CannotCompact(table),
					errdetail("It has a rule on %s, which could keep rows from being replaced.",
							  rule->event == CMD_INSERT ? "INSERT" : "DELETE"),
					errhint("Drop the rule, or turn it off with ALTER TABLE ... DISABLE RULE."));
	}
}

/* The internal triggers are those of the log's foreign keys, which change nothing. */
static void
CheckTriggers(Relation table)
{
	for (int i = 0; table->trigdesc != NULL && i < table->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &table->trigdesc->triggers[i];

		if (trigger->tgdeferrable && !trigger->tgisinternal &&
			trigger->tgenabled != TRIGGER_DISABLED &&
			(TRIGGER_FOR_INSERT(trigger->tgtype) || TRIGGER_FOR_DELETE(trigger->tgtype)))
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED), CannotCompact(table),
					errdetail("Trigger \"%s\" is deferrable, so it could change the new rows after "
							  "they have been checked.",
							  trigger->tgname),
					errhint("Create the trigger as NOT DEFERRABLE."));
	}
}

/* A foreign key depends on the unique index that it refers to, even if it is not enforced. */
static void
CheckNotReferenced(Relation table, Oid index)
{
	foreach_oid (constraint, get_index_ref_constraints(index))
	{
		const char *name = get_constraint_name(constraint);

		if (name != NULL)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), CannotCompact(table),
					errdetail("Foreign key \"%s\" refers to its rows.", name),
					errhint("Keep the maps in a table that nothing refers to."));
	}
}

/* A unique key or an exclusion constraint lets no two rows agree, unless columns are ignored. */
static void
CheckIndexes(const Log *log, Relation table)
{
	List *indexes = RelationGetIndexList(table);

	foreach_oid (oid, indexes)
		CheckNotReferenced(table, oid);
	if (log->request->ignoring != NIL)
		return;

	foreach_oid (oid, indexes)
	{
		Relation index = index_open(oid, AccessShareLock);

		if (index->rd_index->indisunique || index->rd_index->indisexclusion)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), CannotCompact(table),
					errdetail("%s \"%s\" keeps its rows apart.",
							  index->rd_index->indisunique ? "Unique key" : "Exclusion constraint",
							  RelationGetRelationName(index)),
					errhint("Ignore any columns that only number or date the rows, as in "
							"ucmap_compact(log, fully => false, ignoring => '{name,...}')."));
		index_close(index, AccessShareLock);
	}
}

/* The map, the labels and the carried columns. */

/* The one column whose type is ucmap, or a domain over that. */
static Form_pg_attribute
FindMap(const Log *log)
{
	Form_pg_attribute map = NULL;

	for (int i = 0; i < log->descriptor->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(log->descriptor, i);

		if (column->attisdropped || getBaseType(column->atttypid) != log->request->map_type)
			continue;
		if (map != NULL)
			ereport(ERROR, errcode(ERRCODE_AMBIGUOUS_COLUMN), CannotCompact(log->table),
					errdetail("It has several ucmap columns, among them \"%s\" and \"%s\".",
							  NameStr(map->attname), NameStr(column->attname)),
					errhint("Keep each kind of map in a table of its own."));
		map = column;
	}
	if (map == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN), CannotCompact(log->table),
				errdetail("It has no ucmap column."));
	if (map->attgenerated)
		ereport(ERROR, errcode(ERRCODE_GENERATED_ALWAYS), CannotCompact(log->table),
				errdetail("Its ucmap column \"%s\" is generated.", NameStr(map->attname)));
	return map;
}

/* The numbers of the columns that the request names, each once. */
static List *
FindIgnored(const Log *log)
{
	List *columns = NIL;

	foreach_ptr (String, ignored, log->request->ignoring)
	{
		const char *name = strVal(ignored);
		int number = SPI_fnumber(log->descriptor, name); /* negative for a system column */

		CHECK_FOR_INTERRUPTS();
		if (number <= 0)
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN), CannotCompact(log->table),
					errdetail("It has no column \"%s\" to ignore.", name),
					errhint("Names are not folded to lower case."));
		if (number == log->map->attnum)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), CannotCompact(log->table),
					errdetail("Its ucmap column \"%s\" cannot be ignored.", name));
		columns = list_append_unique_int(columns, number);
	}
	return columns;
}

/*
 * Most generated columns follow from the labels or the map. But one that follows from an
 * ignored column, such as the day of a time, tells rows apart that nothing else does.
 */
static bool
IsGeneratedLabel(const Log *log, Form_pg_attribute column, List *ignored)
{
	bool uses_ignored = false;

	foreach_ptr (Var, source, pull_var_clause(build_column_default(log->table, column->attnum), 0))
	{
		if (source->varattno == log->map->attnum)
			return false;
		uses_ignored |= list_member_int(ignored, source->varattno);
	}
	return uses_ignored;
}

/* Sets the log's labels and its carried columns. */
static void
ListColumns(Log *log)
{
	List *ignored = FindIgnored(log);

	for (int i = 0; i < log->descriptor->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(log->descriptor, i);

		if (column == log->map || column->attisdropped)
			continue;
		if (!column->attgenerated)
			log->carried = lappend(log->carried, column);
		if (list_member_int(ignored, column->attnum) ||
			(column->attgenerated && !IsGeneratedLabel(log, column, ignored)))
			continue;

		/* Labels are compared by their bytes, but users need equality for their GROUP BY. */
		if (!OidIsValid(lookup_type_cache(column->atttypid, TYPECACHE_EQ_OPR)->eq_opr))
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION), CannotCompact(log->table),
					errdetail("Column \"%s\" is of type %s, which has no equality operator.",
							  NameStr(column->attname), format_type_be(column->atttypid)),
					errhint("Give it a type that GROUP BY accepts, such as jsonb or text."));
		log->labels = lappend(log->labels, column);
	}
}

/* Finding and opening logs. */

List *
LockTables(Oid table)
{
	Relation relation = try_relation_open(table, RowExclusiveLock);
	List *tables;

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	CheckKind(relation);
	CheckRights(relation);
	relation_close(relation, NoLock);

	tables = find_all_inheritors(table, RowExclusiveLock, NULL);
	list_sort(tables, list_oid_cmp);
	return tables;
}

bool
HasTable(const List *tables, Oid table)
{
	ListCell key = {.oid_value = table};

	/* A cell is a union, so oid_cmp can read it as an OID. */
	return tables != NIL &&
		   bsearch(&key, tables->elements, tables->length, sizeof(ListCell), oid_cmp) != NULL;
}

Log *
OpenLog(const Request *request, Oid table, List *tables)
{
	Log *log = palloc0(sizeof(Log));

	log->request = request;
	log->context = CurrentMemoryContext;
	log->delete_context =
		AllocSetContextCreate(log->context, "ucmap log delete", ALLOCSET_DEFAULT_SIZES);
	log->table = relation_open(table, NoLock);
	CheckKind(log->table);
	CheckRights(log->table);
	CheckRules(log->table);

	log->descriptor = CreateTupleDescCopyConstr(RelationGetDescr(log->table));
	log->map = FindMap(log);
	ListColumns(log);

	log->tables =
		log->table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE ? tables : list_make1_oid(table);
	foreach_oid (member, log->tables)
	{
		Relation relation = relation_open(member, NoLock);

		CHECK_FOR_INTERRUPTS();
		CheckKind(relation);
		CheckIndexes(log, relation);
		CheckTriggers(relation);
		relation_close(relation, NoLock);
	}
	return log;
}

/* The locks are kept until the transaction ends. */
void
CloseLog(Log *log)
{
	relation_close(log->table, NoLock);
}
