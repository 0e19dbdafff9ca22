/*
 * Which rows of a log to unite.
 *
 * Uniting everything each time would rewrite a large map for every small one, and never
 * uniting would make readers visit every batch. So a map is rewritten only when those
 * below it in size have caught up with it:
 *
 * - The smallest maps of a group are united once they add up to several times the largest
 *   among them. So an event is rewritten a logarithmic number of times, and a logarithmic
 *   number of rows remains.
 * - All are united once the others add up to nearly the largest of all. The union is no
 *   smaller than that one, so the rows stay within twice its size however much they overlap.
 *
 * Maps with different parameters or families are never united: that would fold them, or fail.
 * So a group is first sorted into bundles, each of rows that can be united.
 */
#ifndef UCMAP_LIVE_COMPACTOR_H
#define UCMAP_LIVE_COMPACTOR_H

#include "pg/live/log.h"

/* Returns by how many rows the log shrank. The caller must be connected to SPI. */
int64 CompactLog(const Log *log);

#endif
