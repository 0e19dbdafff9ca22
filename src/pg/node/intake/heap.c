/*
 * Reading a heap page's visible rows column by column. All that depends on the heap's internals is
 * here.
 *
 * The scan is still PostgreSQL's: it reads the pages, decides what is visible, takes predicate
 * locks and shares the pages out among workers. When it has returned the first row of a page, we
 * take the rest from its list of visible rows, and move it on to the last.
 *
 * This is what heapgettup_pagemode and slot_deform_heap_tuple do, with the loops turned inside out.
 */
#include "pg/node/intake/pages.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "executor/instrument.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

/* Looking for a page that is not in a buffer costs a system call, so it is done this seldom. */
#define PAUSE_PAGES 64

/* In a recheck of a locked row, only the scan's own function returns just that row. */
bool
IsHeapScan(const PlanState *node)
{
	return IsA(node, SeqScanState) && node->state->es_epq_active == NULL &&
		   ((const ScanState *) node)->ss_currentRelation->rd_tableam == GetHeapamTableAmRoutine();
}

/* This is SeqNext. A parallel scan has been begun already. */
TupleTableSlot *
ExecNextHeapRow(PlanState *node)
{
	ScanState *scan = (ScanState *) node;

	if (scan->ss_currentScanDesc == NULL)
		scan->ss_currentScanDesc = BeginTableScan(
			scan->ss_currentRelation, node->state->es_snapshot,
			(ScanRelIsReadOnly(scan) ? SO_HINT_REL_READ_ONLY : SO_NONE) |
				(node->state->es_instrument & INSTRUMENT_IO ? SO_SCAN_INSTRUMENT : SO_NONE));
	table_scan_getnextslot(scan->ss_currentScanDesc, ForwardScanDirection, scan->ss_ScanTupleSlot);
	return scan->ss_ScanTupleSlot;
}

/*
 * Waiting for a page's bytes takes as long as all the work on them, unless they are loaded during
 * the work on the page before. The buffer is not pinned, but nothing is read from it either.
 */
static void
FindNextPage(HeapPage *page, HeapScanDesc heap)
{
	Buffer next;

	page->ahead = (Lookahead){0};
	if (heap->rs_cblock + 1 >= heap->rs_nblocks ||
		(page->pages_to_pause > 0 && page->pages_to_pause--))
		return;
	next = PrefetchBuffer(heap->rs_base.rs_rd, MAIN_FORKNUM, heap->rs_cblock + 1).recent_buffer;
	if (BufferIsValid(next))
		page->ahead = (Lookahead){BufferGetPage(next), BufferGetPage(next) + BLCKSZ};
	else
		page->pages_to_pause = PAUSE_PAGES;
}

/* The scan keeps the page pinned, so its visible rows stay where they are without a lock. */
void
TakeHeapPage(HeapPage *page, ScanState *scan)
{
	HeapScanDesc heap = (HeapScanDesc) scan->ss_currentScanDesc;
	Page contents = BufferGetPage(heap->rs_cbuf);
	bool has_list = (heap->rs_base.rs_flags & SO_ALLOW_PAGEMODE) != 0;
	const OffsetNumber *numbers =
		has_list ? heap->rs_vistuples + heap->rs_cindex : &heap->rs_ctup.t_self.ip_posid;
	int count = has_list ? (int) (heap->rs_ntuples - heap->rs_cindex) : 1;
	int fewest_columns = MaxHeapAttributeNumber;
	unsigned flags = 0;

	Assert(count >= 1 && numbers[0] == ItemPointerGetOffsetNumber(&heap->rs_ctup.t_self));
	for (int row = 0; row < count; row++)
	{
		HeapTupleHeader tuple =
			(HeapTupleHeader) PageGetItem(contents, PageGetItemId(contents, numbers[row]));

		page->tuples[row] = tuple;
		page->positions[row] = (const char *) tuple + tuple->t_hoff;
		flags |= tuple->t_infomask;
		fewest_columns = Min(fewest_columns, (int) HeapTupleHeaderGetNatts(tuple));
	}
	page->scan = scan;
	page->first = has_list ? (int) heap->rs_cindex : -1;
	page->count = count;
	page->fewest_columns = fewest_columns;
	page->any_nulls = (flags & HEAP_HASNULL) != 0;
	page->has_default = false;
	page->common_alignment = MAXIMUM_ALIGNOF;
	page->next_column = 0;
	page->common_offset = 0;

	FindNextPage(page, heap);
	LookAhead(&page->ahead);
	if (has_list)
		heap->rs_cindex += count - 1;

	/* This is the counter of pgstat_count_heap_getnext, which the first row has had. */
	pgstat_count_index_tuples(scan->ss_currentRelation, count - 1);
}

void
StoreHeapRow(const HeapPage *page, int row)
{
	ScanState *scan = page->scan;
	HeapScanDesc heap = (HeapScanDesc) scan->ss_currentScanDesc;

	if (page->first >= 0)
	{
		OffsetNumber number = heap->rs_vistuples[page->first + row];

		heap->rs_ctup.t_data = page->tuples[row];
		heap->rs_ctup.t_len = ItemIdGetLength(PageGetItemId(BufferGetPage(heap->rs_cbuf), number));
		ItemPointerSetOffsetNumber(&heap->rs_ctup.t_self, number);
	}
	ExecStoreBufferHeapTuple(&heap->rs_ctup, scan->ss_ScanTupleSlot, heap->rs_cbuf);
	scan->ps.ps_ExprContext->ecxt_scantuple = scan->ss_ScanTupleSlot;
}

/* Reading a column. */

/* Whether a row has NULL in a column, from 0. It must not be older than the column. */
static inline bool
IsNullIn(HeapTupleHeader tuple, int column)
{
	return (tuple->t_infomask & HEAP_HASNULL) != 0 && att_isnull(column, tuple->t_bits);
}

/* Whether some row of the batch has no bytes for a column: it is NULL, or older than the column. */
static bool
IsAbsentAnywhere(const HeapPage *page, int column, const Batch *batch)
{
	bool any = column >= page->fewest_columns;

	for (int i = 0; page->any_nulls && !any && i < batch->count; i++)
		any = IsNullIn(page->tuples[batch->rows[i]], column);
	return any;
}

/* "length" is that of a value that is passed by value, and otherwise 0. */
static pg_attribute_always_inline Datum
FetchValue(const char *bytes, int length)
{
	return length > 0 ? fetch_att(bytes, true, length) : PointerGetDatum(bytes);
}

/* Stores a column that is at the common offset in every row. */
static pg_attribute_always_inline void
ReadAtCommonOffset(const HeapPage *page, Batch batch, Column out, int length)
{
	uint32 offset = page->common_offset;

	for (int i = 0; i < batch.count; i++)
		out.values[batch.rows[i]] = FetchValue(page->positions[batch.rows[i]] + offset, length);
}

/*
 * Moves a row's position past the next value, which is at "bytes" but for any padding. Returns
 * where the value is. A varlena with a one-byte header has no padding, and padding is never such a
 * header.
 */
static pg_attribute_always_inline const char *
StepOver(const char **position, const char *bytes, int length, uint32 alignment)
{
	if (length == VARLENA_LENGTH && likely(IsShortVarlena(PointerGetDatum(bytes))))
	{
		*position = bytes + VARSIZE_1B(bytes);
		return bytes;
	}
	if (length != VARLENA_LENGTH || !VARATT_NOT_PAD_BYTE(bytes))
		bytes = (const char *) TYPEALIGN(alignment, bytes);
	*position = bytes + (length == VARLENA_LENGTH ? VARSIZE_ANY(bytes) : (size_t) length);
	return bytes;
}

/* Reads a column that every row has. Hot callers make both lengths constants. */
static pg_attribute_always_inline void
ReadAtOwnOffsets(HeapPage *page, Batch batch, Column out, int length, uint32 alignment,
				 int value_length)
{
	uint32 offset = page->common_offset;

	for (int i = 0; i < batch.count; i++)
	{
		const char **position = &page->positions[batch.rows[i]];
		const char *bytes = StepOver(position, *position + offset, length, alignment);

		if (out.values != NULL)
			out.values[batch.rows[i]] = FetchValue(bytes, value_length);
	}
}

/* Reads a column that some rows lack. Those older than it have its default of that time. */
static void
ReadWithGaps(HeapPage *page, int column, const Batch *batch, Column out, uint32 alignment)
{
	TupleDesc columns = page->scan->ss_ScanTupleSlot->tts_tupleDescriptor;
	int length = TupleDescAttr(columns, column)->attlen;
	int value_length = TupleDescAttr(columns, column)->attbyval ? length : 0;

	for (int i = 0; i < batch->count; i++)
	{
		int row = batch->rows[i];
		bool is_older = column >= (int) HeapTupleHeaderGetNatts(page->tuples[row]);
		bool isnull = is_older || IsNullIn(page->tuples[row], column);
		const char *bytes = page->positions[row] += page->common_offset;

		if (!isnull)
			bytes = StepOver(&page->positions[row], bytes, length, alignment);
		if (out.values == NULL)
			continue;
		out.values[row] = isnull ? (Datum) 0 : FetchValue(bytes, value_length);
		out.nulls[row] = isnull;
		if (is_older)
		{
			out.values[row] = getmissingattr(columns, column + 1, &out.nulls[row]);
			page->has_default |= value_length == 0 && !out.nulls[row];
		}
	}
}

/* Reads the next column. No table has one of the type cstring, whose length is given otherwise. */
static void
ReadColumn(HeapPage *page, int column, const Batch *batch)
{
	Form_pg_attribute about =
		TupleDescAttr(page->scan->ss_ScanTupleSlot->tts_tupleDescriptor, column);
	uint32 alignment = att_align_nominal(1, about->attalign);
	int length = about->attlen;
	int value_length = about->attbyval ? length : 0;
	bool has_gaps = IsAbsentAnywhere(page, column, batch);
	Column out = batch->columns[column];

	Assert(length > 0 || length == VARLENA_LENGTH);
	if (out.values != NULL && !has_gaps)
		memset(out.nulls, 0, page->count);
	if (alignment <= page->common_alignment && !has_gaps && length > 0)
	{
		page->common_offset = TYPEALIGN(alignment, page->common_offset);
		if (out.values != NULL && value_length == 8)
			ReadAtCommonOffset(page, *batch, out, 8);
		else if (out.values != NULL && value_length == 4)
			ReadAtCommonOffset(page, *batch, out, 4);
		else if (out.values != NULL)
			ReadAtCommonOffset(page, *batch, out, value_length);
		page->common_offset += length;
		return;
	}

	if (has_gaps)
		ReadWithGaps(page, column, batch, out, alignment);
	else if (length == VARLENA_LENGTH)
		ReadAtOwnOffsets(page, *batch, out, VARLENA_LENGTH, alignment, 0);
	else if (value_length == 8)
		ReadAtOwnOffsets(page, *batch, out, 8, alignment, 8);
	else if (value_length == 4)
		ReadAtOwnOffsets(page, *batch, out, 4, alignment, 4);
	else
		ReadAtOwnOffsets(page, *batch, out, Max(length, 1), alignment, value_length);

	page->common_offset = 0;
	page->common_alignment = has_gaps || length < 0 || length % alignment != 0 ? 1 : alignment;
}

void
ReadHeapColumns(HeapPage *page, int count, const Batch *batch)
{
	for (; page->next_column < count; page->next_column++)
		ReadColumn(page, page->next_column, batch);
	LookAhead(&page->ahead);
}
