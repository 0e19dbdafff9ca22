/*
 * Validation by writing a value again. One comparison covers the directory, the
 * padding and every choice of code, and needs no rules apart from the writer's own.
 */
#include "core/format/validate.h"

#include "core/format/scan.h"
#include "core/format/small_values.h"
#include "core/format/writer.h"

static _Noreturn void
not_canonical(UcHost *host)
{
	uc_malformed(host, "The value is not in canonical form.");
}

/* Decodes a stored sketch, and returns what the engine writes for it. */
static UcBuffer
rewrite_sketch(UcHost *host, UcSpan value, UcBuffer *scratch)
{
	UcFamily id_family;
	UcView view = uc_value_to_view(host, value, &id_family, scratch);

	return uc_value_from_view(host, id_family, &view);
}

/* The same for a map, whose keys are checked on the way. It stops once the copy is too long. */
static UcBuffer
rewrite_map(UcHost *host, UcSpan value, UcBuffer *scratch)
{
	UcScan scan;
	UcWriter writer;
	const UcEntry *entry;

	uc_scan_open(&scan, host, value);
	uc_writer_init(&writer, host, uc_scan_header(&scan)->value_type, value.size);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, scratch);

		uc_check_key(host, &uc_scan_header(&scan)->value_type, &entry->key);
		uc_writer_add(&writer, &entry->key, &view);
		if (uc_writer_size(&writer) > value.size)
			not_canonical(host);
	}
	uc_scan_close(&scan);
	return uc_writer_finish(&writer);
}

void
uc_validate(UcHost *host, UcKind kind, UcSpan value)
{
	UcBuffer scratch = {0};
	UcBuffer again = kind == UC_KIND_MAP ? rewrite_map(host, value, &scratch)
										 : rewrite_sketch(host, value, &scratch);
	UcSpan expected = uc_value_span(&again);

	if (expected.size != value.size || memcmp(expected.data, value.data, value.size) != 0)
		not_canonical(host);
	uc_buffer_free(host, &again);
	uc_buffer_free(host, &scratch);
}
