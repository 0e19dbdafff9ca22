/*
 * Dates and timestamps as text in ISO 8601 form, the same under all settings.
 */
#ifndef UCMAP_MOMENTS_H
#define UCMAP_MOMENTS_H

#include "pg/host/compat.h"

#include "core/key/family.h"

static inline bool
IsMomentFamily(UcFamily family)
{
	return family == UC_FAMILY_DATE || family == UC_FAMILY_TIMESTAMP ||
		   family == UC_FAMILY_TIMESTAMPTZ;
}

/*
 * Reads "infinity", "-infinity", or
 *
 *     YYYY-MM-DD [[T]time] [Z | UTC | +offset | -offset] [BC]
 *
 * where BC may also come before the offset, as JDBC writes a date. A timestamptz needs
 * the offset. As in PostgreSQL, a timestamp ignores it, and a date ignores the time too.
 */
Datum ParseMoment(UcFamily family, const char *string);

/* A timestamptz is written in UTC. */
char *FormatMoment(UcFamily family, Datum value);

#endif
