/*
 * The commonest riders, computed in line: count, and sum and avg of integers.
 *
 * Their results are those of PostgreSQL's own functions. But their states are a few plain
 * words, so they need no rider memory, and a batch of rows is added in one tight loop.
 */
#ifndef UCMAP_SUMS_H
#define UCMAP_SUMS_H

#include "pg/host/compat.h"

#include "pg/node/rider.h"

/* Whether an aggregate is one of these. */
bool IsSum(const Aggref *aggref);

Rider *MakeSum(const Transition *transition, RiderSetup *setup);

#endif
