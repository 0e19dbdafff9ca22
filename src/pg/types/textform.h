/*
 * Keys and ids as text, in ways that no setting changes. That is what lets the
 * functions that take or return them be IMMUTABLE.
 */
#ifndef UCMAP_TEXTFORM_H
#define UCMAP_TEXTFORM_H

#include "pg/host/compat.h"

#include "access/tupdesc.h"

#include "core/format/header.h"
#include "pg/types/resolve.h"

/* A row key has one too, but it depends on the shape: see encode.c and decode.c. */
static inline bool
HasTextForm(UcFamily family)
{
	return uc_family_is_scalar(family) || family == UC_FAMILY_JSONB;
}

/* Dates, times and intervals. */
static inline bool
IsDateTimeFamily(UcFamily family)
{
	return family == UC_FAMILY_DATE || family == UC_FAMILY_TIMESTAMP ||
		   family == UC_FAMILY_TIMESTAMPTZ || family == UC_FAMILY_TIME ||
		   family == UC_FAMILY_INTERVAL;
}

/* The type that holds every member of a family. */
Oid NaturalType(UcFamily family);
Encoder NaturalEncoder(UcFamily family);

/* A registered record type whose columns are all text, or have the shape's natural types. */
TupleDesc DescribeRow(const UcShape *shape, bool as_text);

/* These two convert values of the natural type. */
Datum ParseText(UcFamily family, const char *string);
char *FormatText(UcFamily family, Datum value);

#endif
