/*
 * The canonical bytes of the interval family.
 *
 * PostgreSQL compares intervals by their length, with a month as 30 days and a day as 24
 * hours. So only that is kept: the whole days, rounded down, as a signed word of 5 bytes,
 * and then the microseconds that remain in 5 more.
 */
#ifndef UC_INTERVAL_H
#define UC_INTERVAL_H

#include "core/key/key.h"

#define UC_INTERVAL_BYTES 10
#define UC_DAY_MICROSECONDS INT64_C(86400000000)

typedef struct UcInterval
{
	int32_t months;
	int32_t days;
	int64_t microseconds;
} UcInterval;

UcKey uc_key_from_interval(UcInterval interval, uint8_t room[UC_INTERVAL_BYTES]);

/* Whether some interval has these UC_INTERVAL_BYTES bytes. */
bool uc_interval_is_valid(const UcKey *key);

/* Of the intervals with a valid key's length, the one with the most months and then days. */
UcInterval uc_key_to_interval(const UcKey *key);

#endif
