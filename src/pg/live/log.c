/*
 * What the catalogs must say of a table before it is compacted. What cannot be known
 * beforehand, such as the effect of a trigger, is checked afterwards in rows.c.
 */
#include "pg/live/log.h"

#include "access/genam.h"
#include "access/relation.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "rewrite/rewriteDefine.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/typcache.h"

static int
CannotCompact(Relation table)
{
	return errmsg("cannot compact \"%s\"", RelationGetRelationName(table));
}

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

/* The statements check these too, but a call with nothing to do would run none of them. */
static void
CheckRights(Relation table)
{
	const AclMode needed = ACL_SELECT | ACL_INSERT | ACL_DELETE;

	if (pg_class_aclmask(RelationGetRelid(table), GetUserId(), needed, ACLMASK_ALL) != needed)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to compact \"%s\"", RelationGetRelationName(table)),
				errhint("Ask its owner to GRANT SELECT, INSERT, DELETE on it."));
}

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

/*
 * Inserting under such an index can also wait for a writer. And since a foreign key needs
 * a unique index to refer to, no DELETE from a log can cascade.
 */
static void
CheckIndexes(Relation table)
{
	List *indexes = RelationGetIndexList(table);
	ListCell *cell;

	foreach (cell, indexes)
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);

		if (index->rd_index->indisunique || index->rd_index->indisexclusion)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE), CannotCompact(table),
					errdetail("%s \"%s\" keeps its rows apart.",
							  index->rd_index->indisunique ? "Unique key" : "Exclusion constraint",
							  RelationGetRelationName(index)),
					errhint("Only rows that agree in all columns but the map are united. Use a "
							"plain index, and drop any column that numbers the rows."));
		index_close(index, AccessShareLock);
	}
}

static Form_pg_attribute
FindMap(Relation table, Oid map_type)
{
	Form_pg_attribute map = NULL;

	for (int i = 0; i < RelationGetNumberOfAttributes(table); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(table), i);

		if (column->attisdropped || getBaseType(column->atttypid) != map_type)
			continue;
		if (map != NULL)
			ereport(ERROR, errcode(ERRCODE_AMBIGUOUS_COLUMN), CannotCompact(table),
					errdetail("It has several ucmap columns, among them \"%s\" and \"%s\".",
							  NameStr(map->attname), NameStr(column->attname)),
					errhint("Keep each kind of map in a table of its own."));
		map = column;
	}
	if (map == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN), CannotCompact(table),
				errdetail("It has no ucmap column."));
	if (map->attgenerated)
		ereport(ERROR, errcode(ERRCODE_GENERATED_ALWAYS), CannotCompact(table),
				errdetail("Its ucmap column \"%s\" is generated.", NameStr(map->attname)));
	return map;
}

/* A generated column is no label: it follows from the others, and is computed again. */
static List *
ListColumns(Relation table, Oid map_type)
{
	Form_pg_attribute map = FindMap(table, map_type);
	List *columns = NIL;

	for (int i = 0; i < RelationGetNumberOfAttributes(table); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(table), i);

		if (column == map || column->attisdropped || column->attgenerated)
			continue;
		if (!OidIsValid(lookup_type_cache(column->atttypid, TYPECACHE_EQ_OPR)->eq_opr))
			ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION), CannotCompact(table),
					errdetail("Column \"%s\" is of type %s, which has no equality operator.",
							  NameStr(column->attname), format_type_be(column->atttypid)),
					errhint("Give it a type that GROUP BY accepts, such as jsonb or text."));
		columns = lappend(columns, column);
	}
	return lappend(columns, map);
}

List *
LockLogs(Oid table)
{
	Relation relation = try_relation_open(table, RowExclusiveLock);
	List *logs = list_make1_oid(table);

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	if (relation->rd_rel->relkind == RELKIND_RELATION)
	{
		List *family = find_all_inheritors(table, RowExclusiveLock, NULL);
		ListCell *cell;

		/* Queries pass over the children that are other sessions' temporary tables. */
		foreach (cell, family)
			if (lfirst_oid(cell) != table &&
				!isOtherTempNamespace(get_rel_namespace(lfirst_oid(cell))))
				logs = lappend_oid(logs, lfirst_oid(cell));
	}
	relation_close(relation, NoLock);
	return logs;
}

Log *
OpenLog(Oid table, Oid map_type)
{
	Log *log = palloc0(sizeof(Log));
	List *members = list_make1_oid(table);
	ListCell *cell;

	log->table = relation_open(table, NoLock);
	CheckKind(log->table);
	CheckRights(log->table);
	CheckRules(log->table);

	/* The columns must outlast any reload of the table's cache entry. */
	log->columns = ListColumns(log->table, map_type);
	foreach (cell, log->columns)
		lfirst(cell) =
			memcpy(palloc(sizeof(FormData_pg_attribute)), lfirst(cell), ATTRIBUTE_FIXED_PART_SIZE);

	if (log->table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE)
		members = find_all_inheritors(table, RowExclusiveLock, NULL);
	foreach (cell, members)
	{
		Relation member = relation_open(lfirst_oid(cell), NoLock);

		CheckKind(member);
		CheckIndexes(member);
		CheckTriggers(member);
		if (member->rd_rel->relkind == RELKIND_RELATION)
			log->leaves = lappend_oid(log->leaves, lfirst_oid(cell));
		relation_close(member, NoLock);
	}
	return log;
}

void
CloseLog(Log *log)
{
	relation_close(log->table, NoLock);
}
