/*
 * Both go through entries in key order, and hand some to a writer.
 */
#include "core/map/subset.h"

#include "core/format/reader.h"
#include "core/format/writer.h"
#include "core/sketch/estimate.h"

typedef struct Slicer
{
	UcHost *host;
	const UcValueType *value_type;
	const UcKey *low;
	const UcKey *high;
	UcBlockReader reader;
	UcBuffer scratch;
	UcBuffer last_key; /* of the leaf before */
	UcWriter writer;
} Slicer;

/*
 * A slice reads only part of a map, so the checksum cannot be checked, yet the result gets a
 * right one. Each entry is therefore checked and decoded before it is written. Otherwise damage
 * could end up in a value that can be dumped but not restored.
 */
static void
keep_if_within(Slicer *slicer, const UcEntry *entry)
{
	UcView view;

	if ((slicer->low != NULL && uc_key_compare(&entry->key, slicer->low) < 0) ||
		(slicer->high != NULL && uc_key_compare(&entry->key, slicer->high) > 0))
		return;
	uc_check_key(slicer->host, slicer->value_type, &entry->key);
	view = uc_payload_read(slicer->host, slicer->value_type->params, entry->coupon_count,
						   entry->payload, &slicer->scratch);
	uc_writer_add(&slicer->writer, &entry->key, &view);
}

/* Goes through adjacent leaves, and checks that the keys ascend from each to the next. */
static void
read_leaves(Slicer *slicer, UcSpan leaves)
{
	UcBlockReader *reader = &slicer->reader;
	UcKey last = {0};

	for (bool first = true; leaves.size > 0; first = false)
	{
		uc_block_open(reader, slicer->host, uc_leaf_rules(slicer->value_type->params), leaves);
		if (uc_key_compare(&uc_block_next(reader)->key, &last) <= 0 && !first)
			uc_malformed(slicer->host, "The keys are out of order.");
		keep_if_within(slicer, uc_block_entry(reader));
		while (uc_block_unread(reader) > 0)
			keep_if_within(slicer, uc_block_next(reader));

		last = uc_key_keep(slicer->host, &uc_block_entry(reader)->key, &slicer->last_key);
		leaves = uc_block_rest(reader);
	}
}

UcBuffer
uc_slice(UcHost *host, UcSource *source, const UcHeader *header, const UcKey *low,
		 const UcKey *high)
{
	Slicer slicer = {.host = host, .value_type = &header->value_type, .low = low, .high = high};
	UcSpan leaves = uc_fetch_leaves(host, source, header, low, high, &slicer.reader);

	uc_writer_init(&slicer.writer, host, header->value_type, leaves.size);
	read_leaves(&slicer, leaves);

	uc_block_reader_free(&slicer.reader, host);
	uc_buffer_free(host, &slicer.scratch);
	uc_buffer_free(host, &slicer.last_key);
	return uc_writer_finish(&slicer.writer);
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
