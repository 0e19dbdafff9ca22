/*
 * Evaluating filters and arguments, at once or late.
 */
#include "pg/node/rows/inputs.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"

#include "pg/host/host.h"

/* Delaying costs some time, so it must save half of the bytes and this many more. */
#define LEAST_SAVING 48

/* One row in so many is packed both ways, and the average follows about that many samples. */
#define SAMPLE_ROWS 64
#define SAMPLES 16

void
InitInputs(Inputs *inputs, PlanState *parent, TupleDesc columns)
{
	*inputs =
		(Inputs){.parent = parent, .columns = columns, .context = CreateExprContext(parent->state)};
}

/* Has a column, from 0, extracted from each row. Returns its index, which is the same number. */
static int
UseColumn(Inputs *inputs, int column)
{
	inputs->used_columns = list_append_unique_int(inputs->used_columns, column);
	inputs->read_columns = bms_add_member(inputs->read_columns, column);
	inputs->last_column = Max(inputs->last_column, column + 1);
	return column;
}

void
AddColumnField(Inputs *inputs, Packing *packing, int column)
{
	AddField(packing, UseColumn(inputs, column), TupleDescAttr(inputs->columns, column)->atttypid);
}

/* Returns the index of an expression's value. Equal ones share it, unless they are volatile. */
static int
AddComputed(Inputs *inputs, Computed wanted)
{
	/* There is no telling what a subquery calls. */
	bool is_volatile =
		contain_subplans((Node *) wanted.expr) || contain_volatile_functions((Node *) wanted.expr);

	foreach_ptr (const Computed, other, inputs->computed)
		if (!is_volatile && other->filter == wanted.filter &&
			other->is_filter == wanted.is_filter && other->is_carried == wanted.is_carried &&
			equal(other->expr, wanted.expr))
			return other->index;
	foreach_ptr (const Var, var, pull_var_clause((Node *) wanted.expr, 0))
		inputs->read_columns = bms_add_member(inputs->read_columns, var->varattno - 1);
	wanted.index = CountValues(inputs);
	inputs->is_volatile |= is_volatile;
	inputs->computed =
		lappend(inputs->computed, memcpy(palloc(sizeof(Computed)), &wanted, sizeof(Computed)));
	return wanted.index;
}

int
AddFilterValue(Inputs *inputs, Expr *expr, Use use)
{
	int index = AddComputed(inputs, (Computed){.expr = expr,
											   .filter = NO_VALUE,
											   .is_filter = true,
											   .is_carried = use != USE_AT_ONCE});

	if (use != USE_AT_ONCE)
		AddField(&inputs->carried, index, InvalidOid);
	return index;
}

int
AddArgumentValue(Inputs *inputs, Expr *expr, int filter, Use use)
{
	int index;

	/* A column of varying length is copied behind its filter, so as to be NULL and take no room. */
	expr = StripRelabels(expr);
	if (IsA(expr, Var) &&
		(filter == NO_VALUE || use != USE_CARRIED || get_typlen(((Var *) expr)->vartype) > 0))
		index = UseColumn(inputs, ((Var *) expr)->varattno - 1);
	else
		index = AddComputed(
			inputs, (Computed){.expr = expr, .filter = filter, .is_carried = use != USE_AT_ONCE});

	if (use != USE_AT_ONCE)
		AddField(&inputs->carried, index,
				 use == USE_CARRIED ? exprType((Node *) expr) : InvalidOid);
	return index;
}

/* Compiling. */

List *
AppendTarget(List *targets, void *expr)
{
	return lappend(targets,
				   makeTargetEntry(expr, (AttrNumber) (list_length(targets) + 1), NULL, false));
}

/* One call for all values saves most of their cost, and only their order can show it. */
static void
CompileProgram(Inputs *inputs, Program *program, bool for_carrying)
{
	List *targets = NIL;

	foreach_ptr (Computed, computed, inputs->computed)
	{
		if (for_carrying != (inputs->may_be_late && computed->is_carried))
			continue;
		if (inputs->is_volatile || computed->filter != NO_VALUE)
		{
			computed->state = ExecInitExpr(computed->expr, inputs->parent);
			program->in_turn = lappend(program->in_turn, computed);
			continue;
		}
		program->projected = lappend(program->projected, computed);
		targets = AppendTarget(targets, computed->expr);
	}
	if (targets != NIL)
		program->projection = ExecBuildProjectionInfo(
			targets, inputs->context,
			ExecInitExtraTupleSlot(inputs->parent->state, ExecTypeFromTL(targets), &TTSOpsVirtual),
			inputs->parent, NULL);
}

/* Whether some carried argument is computed, and could be large. */
static bool
MayBeLate(const Inputs *inputs)
{
	if (inputs->is_volatile)
		return false;
	foreach_ptr (const Computed, computed, inputs->computed)
		if (computed->is_carried && !computed->is_filter && !IsA(computed->expr, Var) &&
			(inputs->carried.fixed_bytes > LEAST_SAVING ||
			 get_typlen(exprType((Node *) computed->expr)) < 0))
			return true;
	return false;
}

/* Makes the packing of all columns that the carried values are made of. */
static void
PrepareSources(Inputs *inputs)
{
	for (int i = 0; i < inputs->carried.count; i++)
		if (inputs->carried.fields[i].index < inputs->columns->natts)
			AddColumnField(inputs, &inputs->sources, inputs->carried.fields[i].index);
	foreach_ptr (const Computed, computed, inputs->computed)
		if (computed->is_carried)
			foreach_ptr (const Var, var, pull_var_clause((Node *) computed->expr, 0))
				AddColumnField(inputs, &inputs->sources, var->varattno - 1);

	inputs->slot = ExecInitExtraTupleSlot(inputs->parent->state, inputs->columns, &TTSOpsVirtual);
	ExecStoreAllNullTuple(inputs->slot);
	inputs->late_context = CreateExprContext(inputs->parent->state);
}

void
CompileInputs(Inputs *inputs)
{
	inputs->may_be_late = MayBeLate(inputs);
	if (inputs->may_be_late)
		PrepareSources(inputs);
	CompileProgram(inputs, &inputs->at_once, false);
	CompileProgram(inputs, &inputs->for_carrying, true);
	inputs->values = palloc0(CountValues(inputs) * sizeof(Datum));
	inputs->nulls = palloc0(CountValues(inputs) * sizeof(bool));
}

/* Evaluating. */

/* Stores a result. A filter that is false becomes NULL. */
static inline void
SetValue(Inputs *inputs, const Computed *computed, Datum value, bool isnull)
{
	inputs->values[computed->index] = value;
	inputs->nulls[computed->index] = isnull | (computed->is_filter & !DatumGetBool(value));
}

/* Evaluates some values of the context's outer tuple, in the current memory context. */
static void
RunProgram(Inputs *inputs, const Program *program)
{
	if (program->projection != NULL)
	{
		const TupleTableSlot *results = ExecProject(program->projection);

		foreach_ptr (const Computed, computed, program->projected)
			SetValue(inputs, computed, results->tts_values[foreach_current_index(computed)],
					 results->tts_isnull[foreach_current_index(computed)]);
	}
	foreach_ptr (const Computed, computed, program->in_turn)
	{
		Datum value = (Datum) 0;
		bool isnull = true;

		/* For a row that fails the filter, evaluating an argument might raise an error. */
		if (computed->filter == NO_VALUE || !inputs->nulls[computed->filter])
			value = ExecEvalExpr(computed->state, inputs->context, &isnull);
		SetValue(inputs, computed, value, isnull);
	}
}

/* Makes a slot the row that expressions see, and copies its columns among the values. */
static void
EnterRow(Inputs *inputs, TupleTableSlot *slot)
{
	inputs->context->ecxt_outertuple = slot;
	foreach_int (column, inputs->used_columns)
	{
		inputs->values[column] = slot->tts_values[column];
		inputs->nulls[column] = slot->tts_isnull[column];
	}
}

void
EvalInputs(Inputs *inputs, TupleTableSlot *slot)
{
	EnterRow(inputs, slot);
	RunProgram(inputs, &inputs->at_once);
}

/* Late values. */

void
AppendEarlyOrLate(Inputs *inputs, bool late, UcHost *host, UcBuffer *out)
{
	size_t start = out->size;

	Assert(inputs->may_be_late);
	if (!late)
		RunProgram(inputs, &inputs->for_carrying);
	((uint8 *) uc_buffer_extend(host, out, UC_VARYING_INPUT_HEADER + 1))[UC_VARYING_INPUT_HEADER] =
		late;
	Pack(late ? &inputs->sources : &inputs->carried, inputs->values, inputs->nulls, host, out);
	uc_store(out->data + start, PackedSize(out, start + UC_VARYING_INPUT_HEADER), 4);
}

bool
IsWorthDelaying(Inputs *inputs, UcHost *host, UcBuffer *scratch)
{
	if (inputs->rows++ % SAMPLE_ROWS == 0)
	{
		int64 sizes[2];

		for (int late = 0; late < 2; late++)
		{
			AppendEarlyOrLate(inputs, late, host, scratch);
			sizes[late] = (int64) scratch->size;
			scratch->size = 0;
		}
		inputs->late_saving +=
			sizes[0] - 2 * sizes[1] - LEAST_SAVING - inputs->late_saving / SAMPLES;
	}
	return inputs->late_saving > 0;
}

/*
 * This can be called while a row of the input is being added, and overwrites that row's values.
 * So all records of a row must have been made before any is handed to the grouper.
 */
const uint8 *
GetEarlyOrLate(Inputs *inputs, const uint8 *input)
{
	MemoryContext memory = inputs->late_context->ecxt_per_tuple_memory;
	MemoryContext caller;
	UcBuffer packed = {0};
	PgHost host;

	if (!IsLate(input))
		return input + 1;
	MemoryContextReset(memory);
	LimitGarbage(inputs->context->ecxt_per_tuple_memory);
	caller = MemoryContextSwitchTo(memory);
	host = UnlimitedHost(memory, UC_KIND_SKETCH);

	Unpack(&inputs->sources, input + 1, inputs->slot->tts_values, inputs->slot->tts_isnull);
	EnterRow(inputs, inputs->slot);
	RunProgram(inputs, &inputs->for_carrying);
	Pack(&inputs->carried, inputs->values, inputs->nulls, &host.base, &packed);
	MemoryContextSwitchTo(caller);
	return packed.data;
}
