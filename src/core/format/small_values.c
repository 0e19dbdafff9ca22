/*
 * Values that need no table to be written: single sketches, and the empty map.
 */
#include "core/format/small_values.h"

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
