/*
 * The memory of a grouper: its limit, and a host that counts what is held against it.
 *
 * The limit is not enforced here; the grouper acts when it is reached. But near the limit,
 * buffers of this host grow in small steps, so that none passes it by much.
 */
#ifndef UC_BUDGET_H
#define UC_BUDGET_H

#include "core/base/host.h"

typedef struct UcBudget
{
	UcHost host;
	UcHost *parent; /* which does the allocating */
	size_t limit;
	size_t passed_on;	/* host.used as of the last call to the parent */
	size_t rider_bytes; /* what riders' states held outside this host, when last measured */
	size_t peak;
} UcBudget;

/* The budget must stay where it is. */
void uc_budget_init(UcBudget *budget, UcHost *parent, size_t limit);

/* Rider memory is not allocated through the host, so it is reported here. */
void uc_budget_set_rider_bytes(UcBudget *budget, size_t bytes);

/* All that counts against the limit. */
static inline size_t
uc_budget_used(const UcBudget *budget)
{
	return budget->host.used + budget->rider_bytes;
}

#endif
