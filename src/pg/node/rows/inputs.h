/*
 * The values that the node needs from a row of its input: some of the columns, and after
 * them the filters and arguments that have to be evaluated. Each is known by its index. A filter's
 * value is NULL if the row fails it, and the arguments behind it are then not evaluated.
 *
 * The values for the aggregates other than the sketches are *carried* in the row's record. They
 * can be far larger than the columns that they are computed from, as repeat(url, 100) is. A record
 * that must wait in a partition then carries those columns, and the values are evaluated *late*.
 */
#ifndef UCMAP_INPUTS_H
#define UCMAP_INPUTS_H

#include "pg/host/compat.h"

#include "executor/executor.h"

#include "pg/node/rows/packing.h"

/* In place of an index, for a filter that is not there or an argument that needs no value. */
#define NO_VALUE (-1)

/* All values of one row, by their indexes. */
typedef struct RowValues
{
	const Datum *values;
	const bool *nulls;
} RowValues;

/* What a value is wanted for. */
typedef enum Use
{
	USE_AT_ONCE,	 /* for a sketch */
	USE_CARRIED,	 /* for another aggregate */
	USE_CARRIED_NULL /* likewise, but only whether it is NULL */
} Use;

/* A value that has to be evaluated. */
typedef struct Computed
{
	Expr *expr;
	int index;
	int filter; /* the value that must not be NULL for this one to be evaluated, or NO_VALUE */
	bool is_filter;
	bool is_carried;
	ExprState *state; /* NULL if it is part of a projection */
} Computed;

/* Some values that are evaluated together. */
typedef struct Program
{
	List *projected; /* of Computed; one call evaluates them all */
	ProjectionInfo *projection;
	List *in_turn; /* of Computed, each evaluated by itself after those */
} Program;

typedef struct Inputs
{
	PlanState *parent;
	TupleDesc columns;		 /* of the input */
	List *used_columns;		 /* their indexes */
	int last_column;		 /* the number of the last of those, from 1 */
	Bitmapset *read_columns; /* those, and the ones that expressions read */
	List *computed;			 /* of Computed, in the order of PostgreSQL's own node */
	bool is_volatile;		 /* that order matters, and each must be evaluated exactly once */
	ExprContext *context;	 /* for evaluating them */
	Program at_once;
	Program for_carrying;
	Datum *values;
	bool *nulls;

	Packing carried;
	bool may_be_late;	  /* what is carried then starts with a byte that says whether it is */
	Packing sources;	  /* the columns that are carried instead */
	int64 late_saving;	  /* a moving average of the bytes that this would save, less a margin */
	uint32 rows;		  /* so far, for taking samples */
	TupleTableSlot *slot; /* for those columns, when they have been unpacked */
	ExprContext *late_context;
} Inputs;

/* Expressions will be compiled for "parent", and refer to the columns as its outer tuple. */
void InitInputs(Inputs *inputs, PlanState *parent, TupleDesc columns);

/* Has a column, from 0, extracted from each row, and makes it a field of a packing. */
void AddColumnField(Inputs *inputs, Packing *packing, int column);

/* These two return the index of a value. "filter" is that of its aggregate, or NO_VALUE. */
int AddFilterValue(Inputs *inputs, Expr *expr, Use use);
int AddArgumentValue(Inputs *inputs, Expr *expr, int filter, Use use);

/* Call this when all values have been added. */
void CompileInputs(Inputs *inputs);

/* An expression without the casts around it that change no byte. */
static inline Expr *
StripRelabels(Expr *expr)
{
	while (IsA(expr, RelabelType))
		expr = ((RelabelType *) expr)->arg;
	return expr;
}

/* Adds an expression to a targetlist, as its next column. */
List *AppendTarget(List *targets, void *expr);

/* The number of indexes. */
static inline int
CountValues(const Inputs *inputs)
{
	return inputs->columns->natts + list_length(inputs->computed);
}

/* The size of what a record carries, or UC_VARYING. */
static inline uint32
CarriedBytes(const Inputs *inputs)
{
	return inputs->may_be_late ? UC_VARYING : PackingBytes(&inputs->carried);
}

/* The functions from here on may allocate in the current memory context. */

/* The slow path of GetRow. */
void EvalInputs(Inputs *inputs, TupleTableSlot *slot);

/* Returns a row's values. If they may be late, the carried ones are not evaluated yet. */
static pg_attribute_always_inline RowValues
GetRow(Inputs *inputs, TupleTableSlot *slot)
{
	slot_getsomeattrs(slot, inputs->last_column);
	if (inputs->computed == NIL)
		return (RowValues){slot->tts_values, slot->tts_isnull};
	EvalInputs(inputs, slot);
	return (RowValues){inputs->values, inputs->nulls};
}

/* Appends the carried values of a row. They must not be ones that may be late. */
static pg_attribute_always_inline void
AppendCarried(const Inputs *inputs, RowValues row, UcHost *host, UcBuffer *out)
{
	bool varies = PackingBytes(&inputs->carried) == UC_VARYING;
	size_t start = out->size;

	Assert(!inputs->may_be_late);
	if (inputs->carried.count == 0)
		return;
	if (varies)
		uc_buffer_extend(host, out, UC_VARYING_INPUT_HEADER);
	Pack(&inputs->carried, row.values, row.nulls, host, out);
	if (varies)
		uc_store(out->data + start, PackedSize(out, start + UC_VARYING_INPUT_HEADER), 4);
}

/* The rest is for values that may be late, and for the row of the last GetRow. */

/* Whether it saves room to make this row late. Call it once for each row. */
bool IsWorthDelaying(Inputs *inputs, UcHost *host, UcBuffer *scratch);

/* Appends the row's source columns if "late", and otherwise evaluates and appends its values. */
void AppendEarlyOrLate(Inputs *inputs, bool late, UcHost *host, UcBuffer *out);

/* Whether the input of a record has source columns. */
static inline bool
IsLate(const uint8 *input)
{
	return *input != 0;
}

/* Returns the packed values of a record. Those of a late one are valid until the next call. */
const uint8 *GetEarlyOrLate(Inputs *inputs, const uint8 *input);

/*
 * Resets a context for short-lived values, but only if they have outgrown its first block or
 * made contexts of their own, as expanded arrays do. That is cheap enough for every row.
 */
static inline void
LimitGarbage(MemoryContext context)
{
	if (unlikely(context->mem_allocated > ALLOCSET_DEFAULT_INITSIZE || context->firstchild != NULL))
		MemoryContextReset(context);
}

#endif
