/*
 * Uniting sketches, for the aggregates and the plain functions alike.
 */
#include "union.h"

#include "core/estimate.h"

SketchUnion *
CreateUnion(PgHost host, UcIdentity identity, Mismatch mismatch)
{
	SketchUnion *united = MemoryContextAlloc(host.base.context, sizeof(SketchUnion));

	united->host = host;
	united->mismatch = mismatch;
	united->id_family = identity.id_family;
	uc_sketch_init(&united->sketch, &united->host.base, identity.params);
	return united;
}

static UcIdentity
UnionIdentity(const SketchUnion *united)
{
	return (UcIdentity){.params = united->sketch.params, .id_family = united->id_family};
}

SketchUnion *
AddToUnion(SketchUnion *united, PgHost host, const Sketch *sketch, Mismatch mismatch)
{
	UcIdentity identity;

	if (united == NULL)
		united = CreateUnion(host, sketch->identity, mismatch);
	CheckSameMismatch(united->mismatch, mismatch);
	identity = UniteIdentities(UC_KIND_SKETCH, UnionIdentity(united), sketch->identity, mismatch);

	/* This can raise the parameters, but only those of a sketch with no coupons. */
	uc_sketch_fold(&united->sketch, identity.params);
	united->id_family = identity.id_family;
	uc_sketch_merge(&united->sketch, &sketch->view);
	return united;
}

Sketch
UnionGetSketch(SketchUnion *united)
{
	return (Sketch){UnionIdentity(united), uc_sketch_view(&united->sketch)};
}

UcBuffer
UnionGetValue(SketchUnion *united, PgHost *host)
{
	UcView view = uc_sketch_view(&united->sketch);
	UcBuffer value = uc_value_from_view(&host->base, united->id_family, &view);

	uc_sketch_drop_view(&united->sketch);
	return value;
}

Datum
UnionGetDatum(SketchUnion *united)
{
	PgHost host = CallHost(UC_KIND_SKETCH);

	if (united == NULL)
		return DefaultEmptyDatum(UC_KIND_SKETCH);
	return ValueGetDatum(UnionGetValue(united, &host));
}

int64
UnionEstimate(SketchUnion *united)
{
	UcView view;
	int64 estimate;

	if (united == NULL)
		return 0;
	view = uc_sketch_view(&united->sketch);
	estimate = uc_estimate(&view);
	uc_sketch_drop_view(&united->sketch);
	return estimate;
}
