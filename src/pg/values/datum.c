/*
 * Reading headers and sketches out of datums, and making small ones.
 */
#include "pg/values/datum.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "pg/host/host.h"

Oid
GetMapType(Oid function)
{
	return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("ucmap"),
						   ObjectIdGetDatum(get_func_namespace(function)));
}

size_t
DatumGetValueSize(Datum datum)
{
	return toast_raw_datum_size(datum) - VARHDRSZ;
}

UcHeader
DatumGetHeader(Datum datum, UcKind kind)
{
	PgHost host = CallHost(kind);
	size_t wanted = uc_header_bytes(kind);
	UcSpan start = DatumGetValue(PointerGetDatum(PG_DETOAST_DATUM_SLICE(datum, 0, wanted)));

	/* If the start is short, that is all there is, whatever the datum claims. */
	return uc_header_read(&host.base, kind, start.data,
						  start.size < wanted ? start.size : DatumGetValueSize(datum));
}

/* Verifies the checksum and decodes the sketch. Fails if the value is damaged. */
Sketch
ValueGetSketch(UcSpan value)
{
	PgHost host = CallHost(UC_KIND_SKETCH);
	UcBuffer memory = {0};
	Sketch sketch = {0};

	sketch.view = uc_value_to_view(&host.base, value, &sketch.value_type.id_family, &memory);
	sketch.value_type.params = sketch.view.params;
	return sketch;
}

/* A new ucsketch in the current memory context. */
Datum
ViewGetDatum(UcFamily id_family, const UcView *view)
{
	PgHost host = CallHost(UC_KIND_SKETCH);

	return ValueGetDatum(uc_value_from_view(&host.base, id_family, view));
}

Datum
EmptyDatum(UcKind kind, UcParams params)
{
	PgHost host = CallHost(kind);

	return ValueGetDatum(uc_value_empty(&host.base, kind, params));
}

/* The result when no argument and no row has told the parameters. */
Datum
DefaultEmptyDatum(UcKind kind)
{
	return EmptyDatum(kind, uc_params(UC_DEFAULT_INDEX_BITS, 0));
}
