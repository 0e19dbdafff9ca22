/*
 * Telling the caller why a log does not shrink. With a column such as "created_at DEFAULT now()"
 * no two rows ever agree, and every call would return 0 without a word.
 */
#ifndef UCMAP_LIVE_ADVICE_H
#define UCMAP_LIVE_ADVICE_H

#include "pg/live/log.h"

/*
 * For a log that is left with "count" rows, no two of which agree. Raises a notice if they are
 * many and such a column is why, and says whether it did. The caller must be connected to SPI.
 */
bool AdviseIgnoring(const Log *log, int64 count);

#endif
