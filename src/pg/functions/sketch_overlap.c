/*
 * The functions of several sketches: union, intersect and difference counts, and
 * similarity. They store nothing, so they fold mismatched inputs unasked.
 */
#include "pg/host/compat.h"

#include "miscadmin.h"
#include "utils/array.h"

#include "core/sketch/estimate.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

typedef struct Inputs
{
	UcView *views; /* of the sketches that are not empty */
	size_t count;
	bool any_null;
	bool any_empty;
	UcFamily id_family;
} Inputs;

/* All are decoded with one host, so together they are held to the memory limit. */
static Inputs
GetInputs(FunctionCallInfo fcinfo, PgHost *host)
{
	ArrayIterator sketches = array_create_iterator(PG_GETARG_ARRAYTYPE_P(0), 0, NULL);
	UcBuffer views = {0};
	Inputs inputs = {0};
	Datum datum;
	bool isnull;

	while (array_iterate(sketches, &datum, &isnull))
	{
		UcBuffer memory = {0};
		UcFamily id_family;
		UcView view;

		CHECK_FOR_INTERRUPTS();
		inputs.any_null |= isnull;
		if (isnull)
			continue;
		view = uc_value_to_view(&host->base, DatumGetValue(datum), &id_family, &memory);
		inputs.any_empty |= view.count == 0;
		if (view.count == 0)
			continue;
		CheckFamily("id", inputs.id_family, id_family);
		inputs.id_family = id_family;
		uc_buffer_append(&host->base, &views, &view, sizeof(view));
	}
	inputs.views = (UcView *) views.data;
	inputs.count = views.size / sizeof(UcView);
	return inputs;
}

/* What all inputs have in common, which is nothing if one is empty. Fails if it cannot be told. */
static UcOverlap
Measure(PgHost *host, const Inputs *inputs)
{
	if (inputs->count == 0 || inputs->any_empty)
		return (UcOverlap){0};
	if (!uc_overlap_is_measurable(inputs->views, inputs->count))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cannot intersect more than %d sketches without minhash bits",
					   UC_MAX_PLAIN_OVERLAP),
				errdetail("At least one of the %zu sketches is dense at their common precision, "
						  "and at least one has no minhash bits.",
						  inputs->count),
				errhint("Build all of them with minhash_bits, as in ucsketch_agg(id, 14, 12)."));
	return uc_overlap(&host->base, inputs->views, inputs->count);
}

/* ucsketch_union_count(VARIADIC sketches). NULLs are skipped. */
SQL_FUNCTION(ucsketch_union_count);
Datum
ucsketch_union_count(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	Inputs inputs = GetInputs(fcinfo, &host);

	PG_RETURN_INT64(inputs.count > 0 ? uc_union_count(&host.base, inputs.views, inputs.count) : 0);
}

/* ucsketch_intersect_count(VARIADIC sketches). It is NULL if any of them is. */
SQL_FUNCTION(ucsketch_intersect_count);
Datum
ucsketch_intersect_count(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	Inputs inputs = GetInputs(fcinfo, &host);

	if (inputs.any_null)
		PG_RETURN_NULL();
	PG_RETURN_INT64(Measure(&host, &inputs).intersection);
}

/* ucsketch_similarity(VARIADIC sketches). It is NULL if any of them is, or if all are empty. */
SQL_FUNCTION(ucsketch_similarity);
Datum
ucsketch_similarity(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	Inputs inputs = GetInputs(fcinfo, &host);

	if (inputs.any_null || inputs.count == 0)
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8(Measure(&host, &inputs).similarity);
}

/* ucsketch_difference_count(a, b): the ids of "a" less those that it shares with "b". */
SQL_FUNCTION(ucsketch_difference_count);
Datum
ucsketch_difference_count(PG_FUNCTION_ARGS)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	Sketch a;
	Sketch b;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	a = DatumGetSketch(PG_GETARG_DATUM(0));
	b = DatumGetSketch(GetArgOrEmpty(fcinfo, 1, UC_KIND_SKETCH));
	UniteValueTypes(UC_KIND_SKETCH, a.value_type, b.value_type, MISMATCH_FOLD);
	PG_RETURN_INT64(uc_estimate(&a.view) - uc_shared_count(&host.base, &a.view, &b.view));
}
