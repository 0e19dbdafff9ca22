/*
 * A union of sketches in progress, under SQL's rules: families must agree,
 * parameters must unless folding is allowed, and an empty sketch is neutral.
 */
#ifndef UCMAP_SKETCH_UNION_H
#define UCMAP_SKETCH_UNION_H

#include "pg/host/compat.h"

#include "core/sketch/sketch.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

typedef struct SketchUnion
{
	PgHost host;
	Mismatch mismatch;
	UcFamily id_family;
	UcSketch sketch;
} SketchUnion;

/* An empty union, in the host's memory context, that takes ids of this value type. */
SketchUnion *CreateUnion(PgHost host, UcValueType value_type, Mismatch mismatch);

/* Adds to a union, or if that is NULL to a new one with this host. Returns it. */
SketchUnion *AddToUnion(SketchUnion *united, PgHost host, const Sketch *sketch, Mismatch mismatch);

/* The view is valid until the union changes. */
Sketch UnionGetSketch(SketchUnion *united);

/* The stored form, in the host's memory. The union is left no larger than it was. */
UcBuffer UnionGetValue(SketchUnion *united, PgHost *host);

/* This takes NULL for the union of nothing. */
Datum UnionGetDatum(SketchUnion *united);

#endif
