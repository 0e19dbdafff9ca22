/*
 * Buckets of time, such as date_trunc('day', at), for a whole column with few calls.
 *
 * Events are mostly stored in order of time. If a function never falls, and gives one value for the
 * least and the greatest time of some rows, it gives that value for all of them. That holds for
 * date_trunc, date_bin and a cast to date, also of a time that has been moved to another zone,
 * except where a zone's clocks are changed. Rows near such a change are done one by one.
 */
#include "pg/node/intake/pages.h"

#include "catalog/pg_type_d.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/timestamp.h"

/* Only times within about a thousand years of 2000 are trusted, so none is infinite or BC. */
#define TRUSTED_DAYS 365000

/* A move to another zone shifts a time by at most a day, and looks a day further for changes. */
#define DAYS_PER_MOVE 2

/* In place of an argument's number: the function uses the session's zone, or none at all. */
#define SESSION_ZONE (-1)
#define NO_ZONE (-2)

/* A function that never falls while its zone's offset stays the same. */
typedef struct TimeFunction
{
	Oid function;
	bool makes_bucket; /* otherwise it only moves a time */
	int time;		   /* the numbers of its arguments */
	int zone;
} TimeFunction;

static const TimeFunction time_functions[] = {
	{F_DATE_TRUNC_TEXT_TIMESTAMP, true, 1, NO_ZONE},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ, true, 1, SESSION_ZONE},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, true, 1, 2},
	{F_DATE_BIN_INTERVAL_TIMESTAMP_TIMESTAMP, true, 1, NO_ZONE},
	{F_DATE_BIN_INTERVAL_TIMESTAMPTZ_TIMESTAMPTZ, true, 1, NO_ZONE},
	{F_DATE_TIMESTAMP, true, 0, NO_ZONE},
	{F_DATE_TIMESTAMPTZ, true, 0, SESSION_ZONE},
	{F_TIMEZONE_TEXT_TIMESTAMP, false, 1, 0},
	{F_TIMEZONE_TEXT_TIMESTAMPTZ, false, 1, 0},
	{F_TIMESTAMP_TIMESTAMPTZ, false, 0, SESSION_ZONE},
	{F_TIMESTAMPTZ_TIMESTAMP, false, 0, SESSION_ZONE},
	{F_TIMESTAMP_DATE, false, 0, NO_ZONE},
	{F_TIMESTAMPTZ_DATE, false, 0, SESSION_ZONE}};

/* Recognising. */

/* The entry for a call of one of those functions, or NULL. */
static const TimeFunction *
FindTimeFunction(const Expr *expr)
{
	for (size_t i = 0; IsA(expr, FuncExpr) && i < lengthof(time_functions); i++)
		if (((const FuncExpr *) expr)->funcid == time_functions[i].function)
			return &time_functions[i];
	return NULL;
}

/* Where a call or a cast has its only argument that reads a column, or else NULL. */
static Expr **
FindOnlyVaryingArgument(Expr *expr)
{
	Expr **found = NULL;
	ListCell *cell;

	if (IsA(expr, RelabelType))
		return &((RelabelType *) expr)->arg;
	if (IsA(expr, CoerceViaIO))
		return &((CoerceViaIO *) expr)->arg;
	if (!IsA(expr, FuncExpr) && !IsA(expr, OpExpr))
		return NULL;
	foreach (cell, IsA(expr, FuncExpr) ? ((FuncExpr *) expr)->args : ((OpExpr *) expr)->args)
		if (contain_var_clause(lfirst(cell)))
		{
			if (found != NULL)
				return NULL;
			found = (Expr **) &lfirst(cell);
		}
	return found;
}

/* Puts a placeholder where an expression was, and returns that expression. */
static Expr *
CutOut(Expr **where)
{
	CaseTestExpr *placeholder = makeNode(CaseTestExpr);
	Expr *expr = *where;

	placeholder->typeId = exprType((Node *) expr);
	placeholder->typeMod = exprTypmod((Node *) expr);
	*where = (Expr *) placeholder;
	return expr;
}

Bucket *
MakeBucket(Expr *expr, PlanState *parent, Expr **outer)
{
	Bucket *bucket = palloc0(sizeof(Bucket));
	List *chain = NIL; /* where each call on the way to the column is, the innermost first */
	Expr **column = outer;
	Expr **argument;
	const Var *var;
	ListCell *cell;

	*outer = copyObjectImpl(expr);
	for (; (argument = FindOnlyVaryingArgument(*column)) != NULL; column = argument)
		if (!IsA(*column, RelabelType))
			chain = lcons(column, chain);
	if (!IsA(*column, Var) || ((Var *) *column)->varattno <= 0 || !FLOAT8PASSBYVAL)
		return NULL;
	var = (const Var *) *column;
	bucket->column = var->varattno - 1;
	bucket->is_date = getBaseType(var->vartype) == DATEOID;

	foreach (cell, chain)
	{
		Expr **call = lfirst(cell);
		const TimeFunction *known = FindTimeFunction(*call);
		List *args = known != NULL ? ((FuncExpr *) *call)->args : NIL;

		if (known == NULL || !contain_var_clause(list_nth(args, known->time)))
			return NULL;
		if (known->zone == SESSION_ZONE)
			bucket->zones = lappend(bucket->zones, NULL);
		else if (known->zone != NO_ZONE)
			bucket->zones =
				lappend(bucket->zones, ExecInitExpr(list_nth(args, known->zone), parent));
		bucket->moves += !known->makes_bucket;
		if (!known->makes_bucket)
			continue;
		CutOut(column);
		bucket->call = ExecInitExpr(CutOut(call), parent);
		if (call == outer)
			*outer = NULL;
		return bucket;
	}
	return NULL;
}

/* Evaluating. */

/* The rows of a batch whose time is not NULL. */
typedef struct Times
{
	const Bucket *bucket;
	ExprContext *context;
	Column in;
	Column out;
	int count;
	uint16 rows[MAX_BATCH_ROWS];
} Times;

/* Calls the function for one row. */
static inline void
EvalRow(const Times *times, int row)
{
	times->context->caseValue_datum = times->in.values[row];
	times->context->caseValue_isNull = times->in.nulls[row];
	times->out.values[row] =
		ExecEvalExprSwitchContext(times->bucket->call, times->context, &times->out.nulls[row]);
}

/* Whether two rows that are done have the same bucket, and it is not NULL. */
static inline bool
HaveOneBucket(const Times *times, int a, int b)
{
	return !times->out.nulls[a] && !times->out.nulls[b] &&
		   times->out.values[a] == times->out.values[b];
}

/* Gives the rows from position "from" up to "to" the bucket of one row. */
static void
CopyBucket(const Times *times, int from, int to, int row)
{
	Datum value = times->out.values[row];

	for (int i = from; i < to; i++)
	{
		times->out.values[times->rows[i]] = value;
		times->out.nulls[times->rows[i]] = false;
	}
}

/* Does the rows between two positions that are done, by halving. They must be in order of time. */
static void
FillBetween(const Times *times, int first, int last) /* NOLINT(misc-no-recursion) */
{
	int middle = first + (last - first) / 2;

	if (HaveOneBucket(times, times->rows[first], times->rows[last]))
		CopyBucket(times, first + 1, last, times->rows[first]);
	else if (middle > first)
	{
		EvalRow(times, times->rows[middle]);
		FillBetween(times, first, middle);
		FillBetween(times, middle, last);
	}
}

/* Whether a zone has one offset, of at most a day, from one time to another. */
static bool
KeepsOffset(const pg_tz *zone, pg_time_t from, pg_time_t to)
{
	long offsets[2];
	int is_dst[2];
	pg_time_t change;
	int found = pg_next_dst_boundary(&from, &offsets[0], &is_dst[0], &change, &offsets[1],
									 &is_dst[1], zone);

	return found >= 0 && labs(offsets[0]) <= SECS_PER_DAY && (found == 0 || change > to);
}

/* Whether the bucket never falls between two times. It must have given a value already. */
static bool
NeverFalls(const Times *times, int64 least, int64 greatest)
{
	const Bucket *bucket = times->bucket;
	int64 unit = bucket->is_date ? USECS_PER_DAY : 1;
	int64 limit = TRUSTED_DAYS * (USECS_PER_DAY / unit);
	int64 margin = (int64) bucket->moves * DAYS_PER_MOVE * SECS_PER_DAY + 1;

	if (least < -limit || greatest > limit)
		return false;
	foreach_ptr (ExprState, zone_name, bucket->zones)
	{
		const pg_tz *zone = session_timezone;

		if (zone_name != NULL)
		{
			char name[TZ_STRLEN_MAX + 1]; /* the functions cut it to this too */
			MemoryContext caller = MemoryContextSwitchTo(times->context->ecxt_per_tuple_memory);
			bool isnull;
			Datum value = ExecEvalExpr(zone_name, times->context, &isnull);

			Assert(!isnull);
			text_to_cstring_buffer(DatumGetTextPP(value), name, sizeof(name));
			zone = DecodeTimezoneNameToTz(name);
			MemoryContextSwitchTo(caller);
		}
		if (zone == NULL || !KeepsOffset(zone, timestamptz_to_time_t(least * unit) - margin,
										 timestamptz_to_time_t(greatest * unit) + margin))
			return false;
	}
	return true;
}

/* A row's time, in days or in microseconds. */
static inline int64
GetTime(const Times *times, int row)
{
	Datum value = times->in.values[row];

	return times->bucket->is_date ? DatumGetDateADT(value) : DatumGetTimestamp(value);
}

/* Does the rows of a batch whose time is NULL with one call, and lists the others. */
static void
SetNullsAside(Times *times, const Batch *batch)
{
	int null_row = -1;

	times->count = 0;
	for (int i = 0; i < batch->count; i++)
	{
		int row = batch->rows[i];

		if (likely(!times->in.nulls[row]))
			times->rows[times->count++] = row;
		else if (null_row < 0)
			EvalRow(times, null_row = row);
		else
			times->out.nulls[row] = true;
	}
}

/* Only the times of actual rows are tried, so this fails only if doing all one by one would. */
void
EvalBucket(const Bucket *bucket, const Batch *batch, Column out, ExprContext *context)
{
	Times times;
	int64 least = PG_INT64_MAX;
	int64 greatest = PG_INT64_MIN;
	int least_row;
	int greatest_row;
	bool in_order = true;

	times.bucket = bucket;
	times.context = context;
	times.in = batch->columns[bucket->column];
	times.out = out;
	SetNullsAside(&times, batch);
	if (times.count == 0)
		return;

	least_row = greatest_row = times.rows[0];
	for (int i = 0; i < times.count; i++)
	{
		int64 time = GetTime(&times, times.rows[i]);

		in_order &= time >= greatest;
		least_row = time < least ? times.rows[i] : least_row;
		greatest_row = time >= greatest ? times.rows[i] : greatest_row;
		least = Min(least, time);
		greatest = Max(greatest, time);
	}
	EvalRow(&times, least_row);
	EvalRow(&times, greatest_row);

	if ((in_order || HaveOneBucket(&times, least_row, greatest_row)) && !out.nulls[least_row] &&
		NeverFalls(&times, least, greatest))
	{
		if (in_order)
			FillBetween(&times, 0, times.count - 1);
		else
			CopyBucket(&times, 0, times.count, least_row);
		return;
	}
	for (int i = 0; i < times.count; i++)
		if (times.rows[i] != least_row && times.rows[i] != greatest_row)
			EvalRow(&times, times.rows[i]);
}
