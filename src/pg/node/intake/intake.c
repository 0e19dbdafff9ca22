/*
 * Making the records of each row, and handing them over in batches.
 */
#include "pg/node/intake/intake.h"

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

/* Gives the grouper the records of one set. */
static void
HandOver(Intake *intake, int set)
{
	UcBuffer *batch = &intake->batches[set];

	intake->any_rows |= batch->size > 0;
	uc_buffer_reserve(intake->host, batch, UC_ROW_SLACK);
	uc_grouper_add(intake->grouper, set, (UcSpan){batch->data, batch->size});
	batch->size = 0;
}

/* The same, once there are enough of them. */
static inline void
HandOverIfFull(Intake *intake, int set)
{
	if (intake->batches[set].size >= intake->batch_bytes)
		HandOver(intake, set);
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
		HandOverIfFull(intake, set);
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
		HandOverIfFull(intake, set);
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
	HandOverIfFull(intake, 0);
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
AddRow(Intake *intake, TupleTableSlot *slot)
{
	AddSlot(intake, slot);
}

void
AddAllRows(Intake *intake, PlanState *input)
{
	for (TupleTableSlot *slot = ExecProcNode(input); !TupIsNull(slot); slot = ExecProcNode(input))
		AddSlot(intake, slot);
}

/* The records of a batch's rows, while they are made. A *tail* is all of a record after its key. */
typedef struct Records
{
	uint8 *to[MAX_BATCH_ROWS]; /* where each goes on */
	uint32 key_sizes[MAX_BATCH_ROWS];
	uint32 tail_sizes[MAX_BATCH_ROWS];
} Records;

/* Makes room for the records of one set, and packs their keys. */
static void
BeginRecords(Intake *intake, int set, const Batch *batch, Records *records)
{
	const SetKey *key = &intake->keys->sets[set];
	int count = batch->count;
	size_t bytes = 0;
	uint8 *next;

	/* Records of one size need no measuring. */
	if (key->fixed && CarriedBytes(intake->inputs) != UC_VARYING)
	{
		bytes = key->packing.fixed_bytes + records->tail_sizes[0];
		next = uc_buffer_extend(intake->host, &intake->batches[set], count * bytes);
		for (int i = 0; i < count; i++)
			records->to[i] = next + i * bytes;
		PackKeys(key, batch, NULL, records->to);
		return;
	}

	MeasureColumns(&key->packing, batch, key->fixed ? 0 : UC_VARYING_KEY_HEADER,
				   records->key_sizes);
	for (int i = 0; i < count; i++)
		bytes += records->key_sizes[i] + records->tail_sizes[i];
	next = uc_buffer_extend(intake->host, &intake->batches[set], bytes);
	for (int i = 0; i < count; i++)
	{
		records->to[i] = next;
		next += records->key_sizes[i] + records->tail_sizes[i];
	}
	PackKeys(key, batch, records->key_sizes, records->to);
}

/* Packs the coupons and the carried values. */
static void
PackTails(Intake *intake, const Batch *batch, Records *records)
{
	const Packing *carried = &intake->inputs->carried;
	uint32 header_end = intake->sketches->coupons_bytes + UC_VARYING_INPUT_HEADER;

	PackCoupons(intake->sketches, batch, records->to);
	for (int i = 0; PackingBytes(carried) == UC_VARYING && i < batch->count; i++)
	{
		uc_store(records->to[i], records->tail_sizes[i] - header_end, UC_VARYING_INPUT_HEADER);
		records->to[i] += UC_VARYING_INPUT_HEADER;
	}
	PackColumns(carried, batch, records->to);
}

/* Makes the records of the other sets, with copies of the first set's tails. */
static pg_noinline void
AddBatchToOtherSets(Intake *intake, const Batch *batch, Records *records)
{
	const uint8 *tails[MAX_BATCH_ROWS];
	int count = batch->count;

	for (int i = 0; i < count; i++)
		tails[i] = records->to[i] - records->tail_sizes[i];
	for (int set = 1; set < intake->keys->set_count; set++)
	{
		BeginRecords(intake, set, batch, records);
		for (int i = 0; i < count; i++)
			uc_copy(records->to[i], tails[i], records->tail_sizes[i]);
		HandOverIfFull(intake, set);
	}
}

void
AddBatch(Intake *intake, const Batch *batch)
{
	const Packing *carried = &intake->inputs->carried;
	MemoryContext caller = MemoryContextSwitchTo(intake->inputs->context->ecxt_per_tuple_memory);
	uint32 header = PackingBytes(carried) == UC_VARYING ? UC_VARYING_INPUT_HEADER : 0;
	Records records;

	Assert(!intake->inputs->may_be_late && batch->count > 0);
	MeasureColumns(carried, batch, intake->sketches->coupons_bytes + header, records.tail_sizes);
	HashKeyBatch(intake->keys, batch, intake->seed);

	LookAhead(batch->ahead);
	BeginRecords(intake, 0, batch, &records);
	LookAhead(batch->ahead);
	PackTails(intake, batch, &records);
	LookAhead(batch->ahead);
	if (intake->keys->set_count > 1)
		AddBatchToOtherSets(intake, batch, &records);
	HandOverIfFull(intake, 0);
	MemoryContextSwitchTo(caller);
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
