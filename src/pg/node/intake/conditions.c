/*
 * Conditions that can be tested on a whole column at once: IS NULL, a boolean column, and
 * comparisons of a column with a constant or a list of them. The column may be an integer, a date,
 * a time or a uuid, or a text that is only tested for equality.
 *
 * A constant is any expression without columns. It is evaluated once in a scan, when the first row
 * reaches the condition, as PostgreSQL would first do. The test itself cannot fail.
 *
 * Each comes down to one comparison, whose outcome is less, equal or greater, and the set of
 * outcomes that pass. With a list, the outcome is equal if the value is in it.
 */
#include "pg/node/intake/pages.h"

#include "access/detoast.h"
#include "access/stratnum.h"
#include "access/transam.h"
#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"
#include "utils/uuid.h"

/* The outcomes, as bits of a set. TestNumber relies on their order. */
#define LESS 1
#define EQUAL 2
#define GREATER 4
#define ANY_OUTCOME 7

/* The kinds of type. Those of one kind compare alike, but only integers do so with each other. */
typedef enum TypeKind
{
	TYPE_OTHER,
	TYPE_INTEGER,
	TYPE_TIME,
	TYPE_UUID,
	TYPE_TEXT
} TypeKind;

/* A value in the form that is compared: by its number first, which for bytes is their length. */
typedef struct Operand
{
	int64 number;
	const char *bytes; /* or NULL */
} Operand;

struct Condition
{
	int column;
	TypeKind kind;
	int length;			 /* of the column's type */
	unsigned wanted;	 /* the outcomes that pass */
	ExprState *constant; /* NULL for a test of NULL or of a boolean */
	Oid constant_type;	 /* or that of the list's elements */
	bool is_list;

	/* These depend on the constant, if there is one, and then hold for one scan. */
	bool is_ready;
	unsigned passing; /* "wanted", unless a constant is NULL */
	bool passes_null;
	int count;
	Operand *operands; /* in order */
};

/* Recognising. */

static TypeKind
KindOfType(Oid type)
{
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return TYPE_INTEGER;
		case DATEOID:
		case TIMEOID:
		case TIMESTAMPOID:
		case TIMESTAMPTZOID:
			return TYPE_TIME;
		case UUIDOID:
			return TYPE_UUID;
		case TEXTOID:
			return TYPE_TEXT;
		default:
			return TYPE_OTHER;
	}
}

/* The number, from 0, of the ordinary column that an expression is, or -1. */
static int
ColumnOf(Expr *expr)
{
	const Var *var = (const Var *) StripRelabels(expr);

	return IsA(var, Var) && var->varattno > 0 ? var->varattno - 1 : -1;
}

/* The outcomes for which an operator of PostgreSQL's own is true, or 0 if it is no comparison. */
static unsigned
OutcomesOf(Oid comparison, Oid type)
{
	static const unsigned by_strategy[BTMaxStrategyNumber + 1] = {
		[BTLessStrategyNumber] = LESS,
		[BTLessEqualStrategyNumber] = LESS | EQUAL,
		[BTEqualStrategyNumber] = EQUAL,
		[BTGreaterEqualStrategyNumber] = EQUAL | GREATER,
		[BTGreaterStrategyNumber] = GREATER};
	Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	int strategy = get_op_opfamily_strategy(comparison, family);

	if (comparison >= FirstGenbkiObjectId)
		return 0;
	if (strategy == InvalidStrategy &&
		get_op_opfamily_strategy(get_negator(comparison), family) == BTEqualStrategyNumber)
		return LESS | GREATER;
	return by_strategy[strategy];
}

/* Fills in a comparison of a column with a constant. Returns false if we do not know its kind. */
static bool
DescribeComparison(Condition *condition, Oid comparison, Oid collation, Expr *column,
				   Expr *constant)
{
	Oid type;
	bool is_equality;

	condition->column = ColumnOf(column);
	if (condition->column < 0 || !OidIsValid(comparison) || contain_var_clause((Node *) constant) ||
		contain_subplans((Node *) constant))
		return false;
	op_input_types(comparison, &type, &condition->constant_type);
	condition->kind = KindOfType(type);
	if (condition->kind == TYPE_OTHER || KindOfType(condition->constant_type) != condition->kind ||
		(condition->kind != TYPE_INTEGER && condition->constant_type != type))
		return false;

	condition->length = get_typlen(type);
	condition->wanted = OutcomesOf(comparison, type);
	is_equality = condition->wanted == EQUAL || condition->wanted == (LESS | GREATER);
	if (condition->kind == TYPE_TEXT)
		return is_equality && OidIsValid(collation) && get_collation_isdeterministic(collation);
	return condition->wanted != 0 && (condition->kind == TYPE_UUID || FLOAT8PASSBYVAL);
}

/* Fills in the condition, and finds its constant, if it has one. Returns false as above. */
static bool
DescribeCondition(Condition *condition, Expr *expr, Expr **constant)
{
	if (IsA(expr, OpExpr) && list_length(((OpExpr *) expr)->args) == 2)
	{
		const OpExpr *call = (const OpExpr *) expr;
		int side = ColumnOf(linitial(call->args)) < 0;

		*constant = list_nth(call->args, !side);
		return DescribeComparison(condition, side == 0 ? call->opno : get_commutator(call->opno),
								  call->inputcollid, list_nth(call->args, side), *constant);
	}
	if (IsA(expr, ScalarArrayOpExpr))
	{
		const ScalarArrayOpExpr *call = (const ScalarArrayOpExpr *) expr;

		*constant = lsecond(call->args);
		condition->is_list = true;
		return DescribeComparison(condition, call->opno, call->inputcollid, linitial(call->args),
								  *constant) &&
			   condition->wanted == (call->useOr ? EQUAL : LESS | GREATER);
	}
	if (IsA(expr, NullTest))
	{
		condition->column = ColumnOf(((NullTest *) expr)->arg);
		condition->passes_null = ((NullTest *) expr)->nulltesttype == IS_NULL;
		condition->passing = condition->passes_null ? 0 : ANY_OUTCOME;
		return condition->column >= 0 && !((NullTest *) expr)->argisrow;
	}

	/* A boolean is compared with 0. */
	condition->column = ColumnOf(is_notclause(expr) ? get_notclausearg(expr) : expr);
	condition->length = 1;
	condition->passing = is_notclause(expr) ? EQUAL : LESS | GREATER;
	condition->operands = palloc0(sizeof(Operand));
	condition->count = 1;
	return condition->column >= 0;
}

Condition *
MakeCondition(Expr *expr, PlanState *parent)
{
	Condition condition = {0};
	Expr *constant = NULL;

	if (!DescribeCondition(&condition, expr, &constant))
		return NULL;
	condition.constant = ExecInitExpr(constant, parent);
	return memcpy(palloc(sizeof(Condition)), &condition, sizeof(Condition));
}

int
ConditionColumn(const Condition *condition)
{
	return condition->column;
}

/* The constants. */

/* The bits of a Datum beyond its type's length are not to be relied on. */
static inline int64
GetInteger(Datum value, int length)
{
	return (int64) ((uint64) value << (64 - 8 * length)) >> (64 - 8 * length);
}

/* A text must have been detoasted. */
static inline Operand
GetOperand(TypeKind kind, Datum value, int length)
{
	const char *pointer = DatumGetPointer(value);

	if (kind == TYPE_TEXT)
		return (Operand){VARSIZE_ANY_EXHDR(pointer), VARDATA_ANY(pointer)};
	if (kind == TYPE_UUID)
		return (Operand){UUID_LEN, pointer};
	return (Operand){GetInteger(value, length), NULL};
}

/* Orders texts by length first, which serves for equality and spares most of the memcmp. */
static inline int
CompareOperands(const void *first, const void *second, void *unused)
{
	const Operand *a = first;
	const Operand *b = second;

	if (a->number != b->number || a->bytes == NULL)
		return (a->number > b->number) - (a->number < b->number);
	return memcmp(a->bytes, b->bytes, a->number);
}

void
ResetCondition(Condition *condition)
{
	condition->is_ready = false;
}

/* Evaluates the constants and sorts them, in the context's memory for one tuple. */
static void
PrepareOperands(Condition *condition, ExprContext *context)
{
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	bool isnull;
	Datum value = ExecEvalExpr(condition->constant, context, &isnull);
	Datum *values = &value;
	bool *nulls = &isnull;
	int count = 1;
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(condition->constant_type, &length, &by_value, &alignment);
	if (condition->is_list && !isnull)
	{
		ArrayType *array = DatumGetArrayTypePCopy(value);

		deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &values, &nulls,
						  &count);
	}
	else if (!isnull)
		value = condition->kind == TYPE_TEXT ? PointerGetDatum(PG_DETOAST_DATUM_COPY(value))
											 : datumCopy(value, by_value, length);

	condition->operands = MemoryContextAllocHuge(CurrentMemoryContext, count * sizeof(Operand));
	condition->count = 0;
	for (int i = 0; i < count; i++)
		if (!nulls[i])
			condition->operands[condition->count++] =
				GetOperand(condition->kind, values[i], length);
	qsort_interruptible(condition->operands, condition->count, sizeof(Operand), CompareOperands,
						NULL);

	/* A NULL can only be passed over by IN. And anything is NOT IN an empty list, even a NULL. */
	condition->passing = condition->wanted;
	if (condition->count < count && !(condition->is_list && condition->wanted == EQUAL))
		condition->passing = 0;
	condition->passes_null = count == 0 && condition->wanted != EQUAL;
	condition->is_ready = true;
	MemoryContextSwitchTo(caller);
}

/* Testing. */

/* The outcome of a binary search among the constants. */
static inline unsigned
Search(const Condition *condition, Operand value)
{
	int low = 0;
	int high = condition->count;
	int order = 1;

	while (low < high)
	{
		int middle = low + (high - low) / 2;

		order = CompareOperands(&value, &condition->operands[middle], NULL);
		if (order == 0)
			return EQUAL;
		if (order < 0)
			high = middle;
		else
			low = middle + 1;
	}
	return order < 0 ? LESS : GREATER;
}

/* Like texteq, this does not fetch a text that is too long to be equal. */
static pg_noinline unsigned
SearchToasted(const Condition *condition, Datum value)
{
	int64 length = (int64) toast_raw_datum_size(value) - VARHDRSZ;
	struct varlena *plain;
	unsigned outcome;

	if (condition->count == 0 || length > condition->operands[condition->count - 1].number)
		return GREATER;
	plain = PG_DETOAST_DATUM_PACKED(value);
	outcome = Search(condition, GetOperand(TYPE_TEXT, PointerGetDatum(plain), VARLENA_LENGTH));
	pfree(plain);
	return outcome;
}

/* The outcome for a value that is not NULL. */
static inline unsigned
Compare(const Condition *condition, Datum value)
{
	if (condition->kind == TYPE_OTHER)
		return EQUAL;
	if (condition->kind == TYPE_TEXT && (VARATT_IS_EXTERNAL(DatumGetPointer(value)) ||
										 VARATT_IS_COMPRESSED(DatumGetPointer(value))))
		return SearchToasted(condition, value);
	return Search(condition, GetOperand(condition->kind, value, condition->length));
}

/* The commonest test, of a number against one other. Its outcome is unpredictable, so no branch. */
static int
TestNumber(const Condition *condition, const Batch *batch, uint16 *passing, int64 constant)
{
	Column column = batch->columns[condition->column];
	const uint16 *rows = batch->rows;
	unsigned outcomes = condition->passing;
	int length = condition->length;
	int all = batch->count;
	int count = 0;

	for (int i = 0; i < all; i++)
	{
		int row = rows[i];
		int64 value = GetInteger(column.values[row], length);

		passing[count] = row;
		count +=
			(int) (outcomes >> ((value >= constant) + (value > constant))) & !column.nulls[row];
	}
	return count;
}

int
TestCondition(Condition *condition, const Batch *batch, uint16 *passing, ExprContext *context)
{
	Column column = batch->columns[condition->column];
	int count = 0;

	if (batch->count == 0)
		return 0;
	if (!condition->is_ready && condition->constant != NULL)
		PrepareOperands(condition, context);
	if (condition->count == 1 && condition->operands->bytes == NULL)
		return TestNumber(condition, batch, passing, condition->operands->number);
	for (int i = 0; i < batch->count; i++)
	{
		int row = batch->rows[i];

		passing[count] = row;
		count += column.nulls[row]
					 ? condition->passes_null
					 : (Compare(condition, column.values[row]) & condition->passing) != 0;
	}
	return count;
}
