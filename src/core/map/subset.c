/*
 * Each subset is one scan of the entries, which hands some to a writer or to a heap.
 */
#include "core/map/subset.h"

#include "core/format/writer.h"
#include "core/sketch/estimate.h"

/*
 * A slice reads only part of a map, so the checksum cannot be checked, yet the result gets a
 * right one. Each entry is therefore checked and decoded before it is written. Otherwise damage
 * could end up in a value that can be dumped but not restored.
 */
UcBuffer
uc_slice(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
		 const UcKey *high)
{
	UcBuffer scratch = {0};
	const UcEntry *entry;
	UcWriter writer;
	UcScan scan;

	uc_scan_open_range(&scan, host, source, header, low, high);
	uc_writer_init(&writer, host, header->value_type, uc_scan_unread(&scan).size);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view;

		if ((low != NULL && uc_key_compare(&entry->key, low) < 0) ||
			(high != NULL && uc_key_compare(&entry->key, high) > 0))
			continue;
		uc_check_key(host, &header->value_type, &entry->key);
		view = uc_scan_view(&scan, &scratch);
		uc_writer_add(&writer, &entry->key, &view);
	}
	uc_scan_close(&scan);
	uc_buffer_free(host, &scratch);
	return uc_writer_finish(&writer);
}

UcBuffer
uc_filter(UcHost *host, UcSpan map, int64_t least)
{
	UcBuffer scratch = {0};
	const UcEntry *entry;
	UcWriter writer;
	UcScan scan;

	uc_scan_open(&scan, host, map);
	uc_writer_init(&writer, host, uc_scan_header(&scan)->value_type, 0);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_skim(&scan, &scratch);

		if (uc_estimate(&view) >= least)
			uc_writer_copy(&writer, entry);
	}
	uc_scan_close(&scan);
	uc_buffer_free(host, &scratch);
	return uc_writer_finish(&writer);
}

/* Whether "a" ranks below "b". Of two equal estimates, the later key does. */
static bool
is_weaker(const UcRanked *a, const UcRanked *b)
{
	if (a->estimate != b->estimate)
		return a->estimate < b->estimate;
	return uc_key_compare(&a->entry.key, &b->entry.key) > 0;
}

/* Puts "moving" in the place of heap[at], or as far below as it belongs. */
static void
sift_down(UcRanked *heap, size_t count, size_t at, UcRanked moving)
{
	size_t child;

	while ((child = 2 * at + 1) < count)
	{
		if (child + 1 < count && is_weaker(&heap[child + 1], &heap[child]))
			child++;
		if (!is_weaker(&heap[child], &moving))
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = moving;
}

/* Makes a row outlive its place in the scan. */
static UcRanked
keep(UcHost *host, UcRanked row)
{
	UcKey *key = &row.entry.key;

	if (key->length > UC_HEAD_BYTES)
		key->bytes = memcpy(uc_alloc(host, key->length), key->bytes, key->length);
	else
		key->bytes = NULL;
	return row;
}

/* Reads the next entry, with its estimate; false at the end. */
static bool
next_row(UcScan *scan, UcBuffer *scratch, UcRanked *row)
{
	const UcEntry *entry = uc_scan_next(scan);
	UcView view;

	if (entry == NULL)
		return false;
	view = uc_scan_skim(scan, scratch);
	*row = (UcRanked){uc_estimate(&view), *entry};
	return true;
}

/* A bounded heap with the weakest key on top, which is then sorted in place. */
UcBuffer
uc_top(UcHost *host, UcScan *scan, uint64_t limit)
{
	UcBuffer ranking = {0};
	UcBuffer scratch = {0};
	size_t count = 0;
	UcRanked *heap;
	UcRanked row;

	for (; count < limit && next_row(scan, &scratch, &row); count++)
	{
		row = keep(host, row);
		uc_buffer_append(host, &ranking, &row, sizeof(row));
	}
	heap = (UcRanked *) ranking.data;
	for (size_t at = count / 2; at-- > 0;)
	{
		uc_poll_at(host, at);
		sift_down(heap, count, at, heap[at]);
	}

	/* Later keys lose ties, so only a larger estimate gets in. */
	while (count > 0 && next_row(scan, &scratch, &row))
	{
		if (row.estimate <= heap[0].estimate)
			continue;
		uc_free(host, (void *) heap[0].entry.key.bytes, heap[0].entry.key.length);
		sift_down(heap, count, 0, keep(host, row));
	}
	uc_buffer_free(host, &scratch);

	while (count > 1)
	{
		uc_poll_at(host, count);
		row = heap[--count];
		heap[count] = heap[0];
		sift_down(heap, count, 0, row);
	}
	return ranking;
}
