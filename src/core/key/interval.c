/*
 * Between the three fields of an interval and its length.
 */
#include "core/key/interval.h"

#define MONTH_DAYS 30

/* Five bytes hold the microseconds of a day, and also the days of the longest interval. */
#define WORD_BITS 40

/* This makes the days unsigned, so that their bytes sort as they do. */
#define DAYS_BIAS (INT64_C(1) << (WORD_BITS - 1))

/* The key points into "room". */
UcKey
uc_key_from_interval(UcInterval interval, uint8_t room[UC_INTERVAL_BYTES])
{
	int64_t rest = interval.microseconds % UC_DAY_MICROSECONDS;
	int64_t days = (int64_t) interval.months * MONTH_DAYS + interval.days +
				   interval.microseconds / UC_DAY_MICROSECONDS;

	if (rest < 0)
	{
		rest += UC_DAY_MICROSECONDS;
		days--;
	}

	/* The first store gives bytes 0 and 1, and the second overwrites the rest. */
	uc_store_head(room, (uint64_t) (days + DAYS_BIAS) << (64 - WORD_BITS));
	uc_store_head(room + 2, (uint64_t) (days + DAYS_BIAS) << WORD_BITS | (uint64_t) rest);
	return uc_key_from_bytes(room, UC_INTERVAL_BYTES);
}

/* The microseconds beyond the whole days, which are the last five bytes. */
static int64_t
read_rest(const UcKey *key)
{
	return (int64_t) (uc_load_head(key->bytes + 2, UC_HEAD_BYTES) & uc_low_mask(WORD_BITS));
}

bool
uc_interval_is_valid(const UcKey *key)
{
	uint8_t room[2][UC_INTERVAL_BYTES];
	UcKey least = uc_key_from_interval((UcInterval){INT32_MIN, INT32_MIN, INT64_MIN}, room[0]);
	UcKey most = uc_key_from_interval((UcInterval){INT32_MAX, INT32_MAX, INT64_MAX}, room[1]);

	return read_rest(key) < UC_DAY_MICROSECONDS && uc_key_compare(key, &least) >= 0 &&
		   uc_key_compare(key, &most) <= 0;
}

/* The nearest number that 32 bits can hold. */
static int32_t
clamp(int64_t value)
{
	return value > INT32_MAX ? INT32_MAX : value < INT32_MIN ? INT32_MIN : (int32_t) value;
}

UcInterval
uc_key_to_interval(const UcKey *key)
{
	int64_t days = (int64_t) (key->head >> (64 - WORD_BITS)) - DAYS_BIAS;
	int64_t rest = read_rest(key);
	UcInterval interval;

	/*
	 * Give the days and the rest the same sign. Then whatever is too much for the months fits
	 * the days and microseconds, as it did in the interval that the key was made from.
	 */
	if (days < 0 && rest > 0)
	{
		rest -= UC_DAY_MICROSECONDS;
		days++;
	}
	interval.months = clamp(days / MONTH_DAYS);
	days -= (int64_t) interval.months * MONTH_DAYS;
	interval.days = clamp(days);
	interval.microseconds = (days - interval.days) * UC_DAY_MICROSECONDS + rest;
	return interval;
}
