/*
 * Functions that make or estimate one ucsketch. As in map_ops.c, none turns a
 * sketch into NULL because of another argument.
 */
#include "pg/host/compat.h"

#include <math.h>

#include "miscadmin.h"
#include "utils/array.h"
#include "utils/float.h"
#include "utils/memutils.h"

#include "core/format/reader.h"
#include "core/sketch/sketch.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* The standard error of large counts, times the root of the registers: see docs/accuracy.md. */
#define DENSE_ERROR 0.76

/* A new ucsketch of all that a growing sketch holds. */
static Datum
SketchGetDatum(UcFamily id_family, UcSketch *sketch)
{
	UcView view = uc_sketch_view(sketch);

	return ViewGetDatum(id_family, &view);
}

/* Two sparse views are merged as sorted lists. Any others go through a growing sketch. */
static Datum
UniteViews(UcValueType value_type, const UcView *a, const UcView *b)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	UcBuffer memory = {0};
	UcView sparse;
	UcSketch united;

	if (uc_unite_sparse(&host.base, a, b, &memory, &sparse))
		return ViewGetDatum(value_type.id_family, &sparse);
	uc_sketch_init(&united, &host.base, value_type.params);
	uc_sketch_merge(&united, a);
	uc_sketch_merge(&united, b);
	return SketchGetDatum(value_type.id_family, &united);
}

/* ucsketch_index_bits(error): the fewest whose standard error is at most that. */
SQL_FUNCTION(ucsketch_index_bits);
Datum
ucsketch_index_bits(PG_FUNCTION_ARGS)
{
	double error = PG_GETARG_FLOAT8(0);

	if (isnan(error) || error <= 0 || error >= 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("error must be above 0 and below 1, not %s", float8out_internal(error)),
				errhint("Write 0.01 for a standard error of 1%%."));
	for (int index_bits = UC_MIN_INDEX_BITS; index_bits <= UC_MAX_INDEX_BITS; index_bits++)
		if (DENSE_ERROR / sqrt(1 << index_bits) <= error)
			PG_RETURN_INT32(index_bits);
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("no sketch has a standard error as small as %s", float8out_internal(error)),
			errhint("Ask for at least 0.00053, or use count(DISTINCT id)."));
}

/* ucsketch_empty(index_bits, minhash_bits) */
SQL_FUNCTION(ucsketch_empty);
Datum
ucsketch_empty(PG_FUNCTION_ARGS)
{
	return EmptyDatum(UC_KIND_SKETCH, GetParamsArgs(fcinfo, 0));
}

/* ucsketch_add(sketch, id). An id of type text is read as the sketch's own family. */
SQL_FUNCTION(ucsketch_add);
Datum
ucsketch_add(PG_FUNCTION_ARGS)
{
	Encoder *encoder = &GetEncoders(fcinfo, -1, 1)->id;
	Datum datum = GetArgOrEmpty(fcinfo, 0, UC_KIND_SKETCH);
	Sketch sketch;
	UcHash hash;
	UcCoupon coupon;
	UcView added;

	if (PG_ARGISNULL(1))
		return datum;
	sketch = DatumGetSketch(datum);
	hash = HashIdAs(encoder, PG_GETARG_DATUM(1), &sketch.value_type.id_family);

	/* Most ids leave a large sketch as it is. An UPDATE then keeps the stored TOAST value too. */
	if (uc_view_covers(&sketch.view, hash))
		return datum;

	coupon = uc_coupon_from_hash(hash, sketch.view.params.width);
	added = uc_view_sparse(sketch.view.params, &coupon, 1);
	return UniteViews(sketch.value_type, &sketch.view, &added);
}

/* ucsketch_add_all(sketch, ids). The array's NULLs are skipped. */
SQL_FUNCTION(ucsketch_add_all);
Datum
ucsketch_add_all(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	Datum datum = GetArgOrEmpty(fcinfo, 0, UC_KIND_SKETCH);
	Encoder encoder = EncoderForElements(fcinfo, 1);
	MemoryContext per_id;
	MemoryContext caller;
	Sketch sketch;
	UcSketch united;
	ArrayIterator ids;
	Datum id;
	bool isnull;

	if (PG_ARGISNULL(1))
		return datum;
	sketch = DatumGetSketch(datum);
	uc_sketch_init(&united, &host.base, sketch.view.params);
	uc_sketch_merge(&united, &sketch.view);
	ids = array_create_iterator(PG_GETARG_ARRAYTYPE_P(1), 0, NULL);

	per_id = AllocSetContextCreate(CurrentMemoryContext, "ucsketch id", ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(per_id);
	while (array_iterate(ids, &id, &isnull))
	{
		CHECK_FOR_INTERRUPTS();
		if (isnull)
			continue;
		CheckFamily("id", sketch.value_type.id_family, encoder.family);
		sketch.value_type.id_family = encoder.family;
		uc_sketch_add_hash(&united, HashId(&encoder, id));
		MemoryContextReset(per_id);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_id);
	return SketchGetDatum(sketch.value_type.id_family, &united);
}

/* ucsketch_union(a, b [, allow_fold]), and a || b. A NULL counts as an empty sketch. */
SQL_FUNCTION(ucsketch_union);
Datum
ucsketch_union(PG_FUNCTION_ARGS)
{
	Mismatch mismatch = GetAllowFoldArg(fcinfo, 2);
	Sketch a;
	Sketch b;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		return GetArgOrEmpty(fcinfo, PG_ARGISNULL(0) ? 1 : 0, UC_KIND_SKETCH);
	a = DatumGetSketch(PG_GETARG_DATUM(0));
	b = DatumGetSketch(PG_GETARG_DATUM(1));
	return UniteViews(UniteValueTypes(UC_KIND_SKETCH, a.value_type, b.value_type, mismatch),
					  &a.view, &b.view);
}

/* ucsketch_fold(sketch, index_bits [, minhash_bits]): a union with an empty sketch of those. */
SQL_FUNCTION(ucsketch_fold);
Datum
ucsketch_fold(PG_FUNCTION_ARGS)
{
	UcHeader header;
	Sketch sketch;
	UcView empty;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	header = DatumGetHeader(PG_GETARG_DATUM(0), UC_KIND_SKETCH);
	header.value_type.params = GetFoldArgs(fcinfo, &header);
	sketch = DatumGetSketch(PG_GETARG_DATUM(0));
	empty = uc_view_sparse(header.value_type.params, NULL, 0);
	return UniteViews(header.value_type, &sketch.view, &empty);
}

/* ucmap_total(map): the union of the sketches of all its keys. */
SQL_FUNCTION(ucmap_total);
Datum
ucmap_total(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_MAP);
	UcBuffer scratch = {0};
	UcSketch united;
	UcScan scan;

	uc_scan_open(&scan, &host.base, DatumGetValue(PG_GETARG_DATUM(0)));
	uc_sketch_init(&united, &host.base, uc_scan_header(&scan)->value_type.params);
	while (uc_scan_next(&scan) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		uc_sketch_merge(&united, &view);
	}
	return SketchGetDatum(uc_scan_header(&scan)->value_type.id_family, &united);
}

/* A view that is good only for estimates. */
static UcView
SkimDatum(Datum datum)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	UcBuffer memory = {0};

	return uc_value_skim(&host.base, DatumGetValue(datum), &memory);
}

/* ucsketch_estimate(sketch) */
SQL_FUNCTION(ucsketch_estimate);
Datum
ucsketch_estimate(PG_FUNCTION_ARGS)
{
	UcView view = SkimDatum(PG_GETARG_DATUM(0));

	PG_RETURN_INT64(uc_estimate(&view));
}

/* The estimate and the bounds for (sketch, std_devs). */
static UcCount
GetBounds(FunctionCallInfo fcinfo)
{
	UcView view = SkimDatum(PG_GETARG_DATUM(0));

	return uc_estimate_with_bounds(&view, GetStdDevsArg(fcinfo, 1));
}

/* ucsketch_lower_bound(sketch, std_devs) */
SQL_FUNCTION(ucsketch_lower_bound);
Datum
ucsketch_lower_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(GetBounds(fcinfo).lower);
}

/* ucsketch_upper_bound(sketch, std_devs) */
SQL_FUNCTION(ucsketch_upper_bound);
Datum
ucsketch_upper_bound(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT64(GetBounds(fcinfo).upper);
}
