/*
 * Single sketches, the empty map, and the check that every value from outside must pass.
 */
#include "core/format/value.h"

#include "core/format/reader.h"
#include "core/format/writer.h"

/* The empty map or sketch. It has parameters, but no families. */
UcBuffer
uc_value_empty(UcHost *host, UcKind kind, UcParams params)
{
	UcView view = uc_view_sparse(params, NULL, 0);
	UcWriter writer;

	if (kind == UC_KIND_SKETCH)
		return uc_value_from_view(host, UC_FAMILY_NONE, &view);
	uc_writer_init(&writer, host, (UcValueType){.params = params}, 0);
	return uc_writer_finish(&writer);
}

/* The stored ucsketch of a view. The family is left out if the view is empty. */
UcBuffer
uc_value_from_view(UcHost *host, UcFamily id_family, const UcView *view)
{
	UcHeader header = {.kind = UC_KIND_SKETCH,
					   .value_type = {.params = view->params, .id_family = id_family},
					   .count = view->count};
	UcBuffer value = {0};

	uc_buffer_extend(host, &value, UC_HEADROOM + UC_SKETCH_HEADER_BYTES);
	uc_payload_write(host, &value, view);
	header.size = (uint32_t) (value.size - UC_HEADROOM);
	uc_header_write(&header, value.data + UC_HEADROOM);
	return value;
}

/* All of a stored sketch after its header, which must have been checked. */
static UcSpan
payload_of(UcSpan value)
{
	return (UcSpan){value.data + UC_SKETCH_HEADER_BYTES, value.size - UC_SKETCH_HEADER_BYTES};
}

UcView
uc_value_to_view(UcHost *host, UcSpan value, UcFamily *id_family, UcBuffer *scratch)
{
	UcHeader header = uc_header_verify(host, UC_KIND_SKETCH, value);

	*id_family = header.value_type.id_family;
	return uc_payload_read(host, header.value_type.params, header.count, payload_of(value),
						   scratch);
}

UcView
uc_value_skim(UcHost *host, UcSpan value, UcBuffer *scratch)
{
	UcHeader header = uc_header_verify(host, UC_KIND_SKETCH, value);
	UcParams params = header.value_type.params;

	if (header.count > params.sparse_max)
		return uc_dense_payload_skim(host, params, payload_of(value), scratch);
	return uc_payload_read(host, params, header.count, payload_of(value), scratch);
}

/*
 * Validation by writing a value again. One comparison covers the directory, the
 * padding and every choice of code, and needs no rules apart from the writer's own.
 */

static const char not_canonical[] = "The value is not in canonical form.";

/* Writes a map again, and checks its keys on the way. It stops once the copy is too long. */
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
			uc_malformed(host, not_canonical);
	}
	uc_scan_close(&scan);
	return uc_writer_finish(&writer);
}

void
uc_validate(UcHost *host, UcKind kind, UcSpan value)
{
	UcBuffer scratch = {0};
	UcBuffer again;

	if (kind == UC_KIND_MAP)
		again = rewrite_map(host, value, &scratch);
	else
	{
		UcFamily id_family;
		UcView view = uc_value_to_view(host, value, &id_family, &scratch);

		again = uc_value_from_view(host, id_family, &view);
	}
	if (uc_value_span(&again).size != value.size ||
		memcmp(uc_value_span(&again).data, value.data, value.size) != 0)
		uc_malformed(host, not_canonical);
	uc_buffer_free(host, &again);
	uc_buffer_free(host, &scratch);
}
