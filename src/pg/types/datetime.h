/*
 * Dates, times and intervals as text, the same under all settings.
 */
#ifndef UCMAP_DATETIME_H
#define UCMAP_DATETIME_H

#include "pg/host/compat.h"

#include "core/key/family.h"

static inline bool
IsDateTimeFamily(UcFamily family)
{
	return family == UC_FAMILY_DATE || family == UC_FAMILY_TIMESTAMP ||
		   family == UC_FAMILY_TIMESTAMPTZ || family == UC_FAMILY_TIME ||
		   family == UC_FAMILY_INTERVAL;
}

/*
 * Reads "infinity", "-infinity", or
 *
 *     YYYY-MM-DD [[T]time] [Z | UTC | +offset | -offset] [BC]
 *
 * where BC may also come before the offset, as JDBC writes a date. A timestamptz needs
 * the offset. As in PostgreSQL, a timestamp ignores it, and a date ignores the time too.
 *
 * A time is read from the part after the date alone, and ignores the offset. An interval is
 * read, and written, as under the default IntervalStyle.
 */
Datum ParseDateTimeText(UcFamily family, const char *string);

/* A timestamptz is written in UTC. */
char *FormatDateTimeText(UcFamily family, Datum value);

#endif
