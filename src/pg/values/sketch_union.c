/*
 * Uniting sketches, for the aggregates and the plain functions alike.
 */
#include "pg/values/sketch_union.h"

SketchUnion *
CreateUnion(PgHost host, UcValueType value_type, Mismatch mismatch)
{
	SketchUnion *united = MemoryContextAlloc(host.base.context, sizeof(SketchUnion));

	united->host = host;
	united->mismatch = mismatch;
	united->id_family = value_type.id_family;
	uc_sketch_init(&united->sketch, &united->host.base, value_type.params);
	return united;
}

/* That of the union so far. */
static UcValueType
UnionValueType(const SketchUnion *united)
{
	return (UcValueType){.params = uc_sketch_params(&united->sketch),
						 .id_family = united->id_family};
}

SketchUnion *
AddToUnion(SketchUnion *united, PgHost host, const Sketch *sketch, Mismatch mismatch)
{
	UcValueType value_type;

	if (united == NULL)
		united = CreateUnion(host, sketch->value_type, mismatch);
	CheckSameMismatch(united->mismatch, mismatch);
	value_type =
		UniteValueTypes(UC_KIND_SKETCH, UnionValueType(united), sketch->value_type, mismatch);

	/* This can raise the parameters, but only those of a sketch with no coupons. */
	uc_sketch_fold(&united->sketch, value_type.params);
	united->id_family = value_type.id_family;
	uc_sketch_merge(&united->sketch, &sketch->view);
	return united;
}

Sketch
UnionGetSketch(SketchUnion *united)
{
	return (Sketch){UnionValueType(united), uc_sketch_view(&united->sketch)};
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
