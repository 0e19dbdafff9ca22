/*
 * Both go through entries in key order, and hand some to a writer.
 */
#include "core/map/subset.h"

#include "core/format/reader.h"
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
