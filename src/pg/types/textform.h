/*
 * Keys and ids as text, in ways that no setting changes. That is what lets the
 * functions that take or return them be IMMUTABLE.
 */
#ifndef UCMAP_TEXTFORM_H
#define UCMAP_TEXTFORM_H

#include "pg/host/compat.h"

#include "core/key/family.h"

static inline bool
HasTextForm(UcFamily family)
{
	return family != UC_FAMILY_NONE && family != UC_FAMILY_ROW;
}

/* The type that holds every member of a family. */
Oid NaturalType(UcFamily family);

/* These two convert values of the natural type. */
Datum ParseText(UcFamily family, const char *string);
char *FormatText(UcFamily family, Datum value);

#endif
