/*
 * Stored sketches, and validation by writing a value again: one comparison
 * covers the directory, the padding and every choice of code, and cannot fall
 * behind the writer.
 */
#include "value.h"

#include "scan.h"
#include "writer.h"

UcBuffer
uc_value_empty(UcHost *host, UcKind kind, UcParams params)
{
	UcView view = uc_view_sparse(params, NULL, 0);
	UcWriter writer;

	if (kind == UC_KIND_SKETCH)
		return uc_value_from_view(host, UC_FAMILY_NONE, &view);
	uc_writer_init(&writer, host, (UcIdentity){.params = params}, 0);
	return uc_writer_finish(&writer);
}

UcBuffer
uc_value_from_view(UcHost *host, UcFamily id_family, const UcView *view)
{
	UcHeader header = {.kind = UC_KIND_SKETCH,
					   .identity = {.params = view->params, .id_family = id_family},
					   .count = view->count};
	UcBuffer value = {0};

	uc_buffer_extend(host, &value, UC_HEADROOM + UC_SKETCH_HEADER_BYTES);
	uc_payload_write(host, &value, view);
	header.size = (uint32_t) (value.size - UC_HEADROOM);
	uc_header_write(&header, value.data + UC_HEADROOM);
	return value;
}

UcView
uc_value_to_view(UcHost *host, UcSpan value, UcFamily *id_family, UcBuffer *scratch)
{
	UcHeader header = uc_header_verify(host, UC_KIND_SKETCH, value);
	UcSpan payload = {value.data + UC_SKETCH_HEADER_BYTES, value.size - UC_SKETCH_HEADER_BYTES};

	*id_family = header.identity.id_family;
	return uc_payload_read(host, header.identity.params, header.count, payload, scratch);
}

static _Noreturn void
not_canonical(UcHost *host)
{
	uc_malformed(host, "The value is not in canonical form.");
}

static UcBuffer
rewrite_sketch(UcHost *host, UcSpan value, UcBuffer *scratch)
{
	UcFamily id_family;
	UcView view = uc_value_to_view(host, value, &id_family, scratch);

	return uc_value_from_view(host, id_family, &view);
}

static UcBuffer
rewrite_map(UcHost *host, UcSpan value, UcBuffer *scratch)
{
	UcScan scan;
	UcWriter writer;
	const UcEntry *entry;

	uc_scan_open(&scan, host, value);
	uc_writer_init(&writer, host, scan.header.identity, value.size);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, scratch);

		if (!uc_key_is_valid(scan.header.identity.key_family, &entry->key))
			uc_malformed(host, "A key is not a member of the map's key family.");
		uc_writer_add(&writer, &entry->key, &view);
		if (uc_value_span(&writer.out).size > value.size)
			not_canonical(host);
	}
	uc_scan_close(&scan);
	return uc_writer_finish(&writer);
}

void
uc_value_validate(UcHost *host, UcKind kind, UcSpan value)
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
