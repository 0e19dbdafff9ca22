/*
 * The fuzz target for stored sketches.
 */
#include "check.h"

#include "core/sketch/estimate.h"
#include "core/sketch/sketch.h"
#include "reference.h"

static UcView
read_view(UcHost *host, const UcSpan *value, UcFamily *family)
{
	UcBuffer scratch = {0};

	return uc_value_to_view(host, *value, family, &scratch);
}

static void
estimate_and_intersect(UcHost *host, void *value)
{
	UcFamily family;
	UcView views[2] = {read_view(host, value, &family)};
	UcSketch other;
	UcOverlap overlap;

	require_sane_count(&views[0]);
	if (views[0].count == 0)
		return;

	uc_sketch_init(&other, host, views[0].params);
	for (uint64_t id = 0; id < 100; id++)
		uc_sketch_add(&other, test_coupon(id, other.params));
	views[1] = uc_sketch_view(&other);
	overlap = uc_overlap(host, views, 2);
	require(overlap.intersection >= 0 && overlap.intersection <= uc_estimate(&views[1]));
	require(uc_shared_count(host, &views[0], &views[1]) == overlap.intersection);
	require(overlap.similarity >= 0 && overlap.similarity <= 1);
}

static void
unite_and_fold(UcHost *host, void *value)
{
	UcFamily family;
	UcView view = read_view(host, value, &family);
	UcSketch sketch;
	UcBuffer folded;

	uc_sketch_init(&sketch, host, view.params);
	uc_sketch_merge(&sketch, &view);
	uc_sketch_merge(&sketch, &view);
	view = uc_sketch_view(&sketch);
	require_same(*(UcSpan *) value, uc_value_from_view(host, family, &view));

	uc_sketch_fold(&sketch, uc_params_common(view.params, uc_params(5, 4)));
	view = uc_sketch_view(&sketch);
	folded = uc_value_from_view(host, family, &view);
	uc_validate(host, UC_KIND_SKETCH, uc_value_span(&folded));
}

/* Takes the payload for a dense one whatever the rest of the header says, to try more of them. */
static void
compare_with_reference(const uint8_t *data, size_t size)
{
	UcSpan payload;

	if (size < UC_SKETCH_HEADER_BYTES || !uc_params_are_valid(data[2], data[3]))
		return;
	payload = (UcSpan){data + UC_SKETCH_HEADER_BYTES, size - UC_SKETCH_HEADER_BYTES};
	require(compare_dense_readers(uc_params(data[2], data[3]), payload) != THEY_DIFFER);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const Reader readers[] = {estimate_and_intersect};

	compare_with_reference(data, size);
	check_input(UC_KIND_SKETCH, (UcSpan){data, size}, readers, 1, unite_and_fold);
	return 0;
}
