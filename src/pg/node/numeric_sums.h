/*
 * sum and avg of numeric, computed in line.
 *
 * Amounts such as prices have few digits, and are added as integers. Any other value, and a
 * total that is about to overflow, goes to PostgreSQL's own addition. So the results are exact,
 * and are those of PostgreSQL's aggregates.
 */
#ifndef UCMAP_NUMERIC_SUMS_H
#define UCMAP_NUMERIC_SUMS_H

#include "pg/host/compat.h"

#include "pg/node/rider.h"

/* Whether an aggregate is one of these, and its type does not declare too many decimals. */
bool IsNumericSum(const Aggref *aggref);

Rider *MakeNumericSum(const Transition *transition, RiderSetup *setup);

#endif
