/*
 * Making the records of each row, and handing them over in batches.
 */
#include "pg/node/exec/intake.h"

/* A set's records are handed over once they take this much, or less if memory is short. */
#define MAX_BATCH_BYTES 7168
#define MIN_BATCH_BYTES 768

void
BeginIntake(Intake *intake, UcGrouper *grouper, const UcGrouperSetup *setup)
{
	intake->grouper = grouper;
	intake->host = uc_grouper_host(grouper);
	intake->seed = setup->sets->seed;
	intake->batches = uc_alloc_zero(intake->host, setup->set_count * sizeof(UcBuffer));
	intake->batch_bytes =
		Max(Min(setup->memory_bytes / 128 / setup->set_count, MAX_BATCH_BYTES), MIN_BATCH_BYTES);
}

static void
HandOver(Intake *intake, int set)
{
	UcBuffer *batch = &intake->batches[set];

	intake->any_rows |= batch->size > 0;
	uc_buffer_reserve(intake->host, batch, UC_ROW_SLACK);
	uc_grouper_add(intake->grouper, set, (UcSpan){batch->data, batch->size});
	batch->size = 0;
}

bool
EndIntake(Intake *intake)
{
	for (int set = 0; set < intake->keys->set_count; set++)
	{
		HandOver(intake, set);
		uc_buffer_free(intake->host, &intake->batches[set]);
	}
	uc_free(intake->host, intake->batches, intake->keys->set_count * sizeof(UcBuffer));
	uc_buffer_free(intake->host, &intake->tails[0]);
	uc_buffer_free(intake->host, &intake->tails[1]);
	ResetExprContext(intake->inputs->context);
	return intake->any_rows;
}

/*
 * Makes a row's record for each set, where its values may be late. A set that aggregates its
 * records at once gains nothing by that, so the row may be needed in both forms.
 */
static pg_noinline void
AddEarlyOrLate(Intake *intake, RowValues row)
{
	const Keys *keys = intake->keys;
	UcHost *host = intake->host;
	bool is_worth_delaying = IsWorthDelaying(intake->inputs, host, &intake->tails[0]);

	for (int set = 0; set < keys->set_count; set++)
	{
		bool late = is_worth_delaying && uc_grouper_holds_rows(intake->grouper, set);
		UcBuffer *tail = &intake->tails[late];

		if (tail->size == 0)
		{
			AppendCoupons(intake->sketches, row, host, tail);
			AppendEarlyOrLate(intake->inputs, late, host, tail);
		}
		AppendKey(&keys->sets[set], row, host, &intake->batches[set]);
		uc_buffer_append(host, &intake->batches[set], tail->data, tail->size);
	}
	intake->tails[0].size = intake->tails[1].size = 0;

	for (int set = 0; set < keys->set_count; set++)
		if (intake->batches[set].size >= intake->batch_bytes)
			HandOver(intake, set);
}

/* The other sets' records differ from the first's only in their keys. */
static pg_noinline void
AddToOtherSets(Intake *intake, RowValues row, UcSpan tail)
{
	for (int set = 1; set < intake->keys->set_count; set++)
	{
		UcBuffer *batch = &intake->batches[set];

		AppendKey(&intake->keys->sets[set], row, intake->host, batch);
		uc_buffer_append(intake->host, batch, tail.data, tail.size);
		if (batch->size >= intake->batch_bytes)
			HandOver(intake, set);
	}
}

/* Makes a row's record for each set. */
static pg_attribute_always_inline void
AddRecords(Intake *intake, RowValues row)
{
	UcBuffer *batch = intake->batches;
	size_t key_end;

	AppendKey(intake->keys->sets, row, intake->host, batch);
	key_end = batch->size;
	AppendCoupons(intake->sketches, row, intake->host, batch);
	AppendCarried(intake->inputs, row, intake->host, batch);

	if (intake->keys->set_count > 1)
		AddToOtherSets(intake, row, (UcSpan){batch->data + key_end, batch->size - key_end});
	if (batch->size >= intake->batch_bytes)
		HandOver(intake, 0);
}

/* Takes one row of the input. */
static pg_attribute_always_inline void
AddSlot(Intake *intake, TupleTableSlot *slot)
{
	MemoryContext memory = intake->inputs->context->ecxt_per_tuple_memory;
	MemoryContext caller = MemoryContextSwitchTo(memory);
	RowValues row = GetRow(intake->inputs, slot);

	if (intake->keys->hashed != NIL)
		HashKeyColumns(intake->keys, row, intake->seed);
	if (unlikely(intake->inputs->may_be_late))
		AddEarlyOrLate(intake, row);
	else
		AddRecords(intake, row);
	MemoryContextSwitchTo(caller);
	LimitGarbage(memory);
}

void
AddAllRows(Intake *intake, PlanState *input)
{
	for (TupleTableSlot *slot = ExecProcNode(input); !TupIsNull(slot); slot = ExecProcNode(input))
		AddSlot(intake, slot);
}

void
AddEmptyGroups(Intake *intake)
{
	int count = intake->inputs->columns->natts;
	RowValues nulls = {palloc0(count * sizeof(Datum)), memset(palloc(count), true, count)};
	UcBuffer key = {0};

	intake->sketches->had_no_rows = true;
	for (int set = 0; set < intake->keys->set_count; set++)
		if (intake->keys->sets[set].columns == NIL)
		{
			key.size = 0;
			AppendKey(&intake->keys->sets[set], nulls, intake->host, &key);
			uc_buffer_reserve(intake->host, &key, UC_ROW_SLACK);
			uc_grouper_add_key(intake->grouper, set, key.data);
		}
	uc_buffer_free(intake->host, &key);
}
