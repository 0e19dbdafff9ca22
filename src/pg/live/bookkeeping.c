/*
 * Reading columns' defaults, and writing the call that would ignore them.
 */
#include "pg/live/bookkeeping.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

/* Defaults with these give a period or a tenant, which many rows are meant to share. */
static const char *const label_functions[] = {"current_setting", "date_bin", "date_trunc",
											  "time_bucket"};

static bool
CallsLabelFunction(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, FuncExpr))
	{
		const char *name = get_func_name(((FuncExpr *) node)->funcid);

		for (size_t i = 0; name != NULL && i < lengthof(label_functions); i++)
			if (strcmp(name, label_functions[i]) == 0)
				return true;
	}
	return expression_tree_walker(node, CallsLabelFunction, context);
}

static bool
LooksLikeBookkeeping(Relation table, Form_pg_attribute column)
{
	Node *value;

	if (column->attidentity)
		return true;
	value = build_column_default(table, column->attnum);
	if (getBaseType(column->atttypid) == DATEOID || CallsLabelFunction(value, NULL))
		return false;

	/* A string that is the same throughout a statement is a name, such as current_user. */
	return OidIsValid(column->attcollation) ? contain_volatile_functions(value)
											: contain_mutable_functions(value);
}

List *
GuessBookkeeping(Relation table, List *columns)
{
	List *names = NIL;
	ListCell *cell;

	foreach (cell, columns)
	{
		Form_pg_attribute column = lfirst(cell);

		if (LooksLikeBookkeeping(table, column))
			names = lappend(names, makeString(NameStr(column->attname)));
	}
	return names;
}

char *
WriteCallIgnoring(const Request *request, Relation table, List *names)
{
	ArrayBuildState *array = initArrayResult(TEXTOID, CurrentMemoryContext, false);
	Oid named = request->table;
	ListCell *cell;

	foreach (cell, list_concat_unique(list_copy(request->ignoring), names))
	{
		const char *name = strVal(lfirst(cell));

		/* A column that only a child has can be ignored only in a call for that child. */
		if (get_attnum(request->table, name) == InvalidAttrNumber &&
			get_attnum(RelationGetRelid(table), name) != InvalidAttrNumber)
			named = RelationGetRelid(table);
		accumArrayResult(array, CStringGetTextDatum(name), false, TEXTOID, CurrentMemoryContext);
	}
	return psprintf(
		"ucmap_compact(%s, fully => %s, ignoring => %s)",
		quote_literal_cstr(OidOutputFunctionCall(F_REGCLASSOUT, ObjectIdGetDatum(named))),
		request->fully ? "true" : "false",
		quote_literal_cstr(
			OidOutputFunctionCall(F_ARRAY_OUT, makeArrayResult(array, CurrentMemoryContext))));
}

int
HintAtCall(const char *call)
{
	return errhint("Ignore any columns that are only bookkeeping, as in %s.", call);
}
