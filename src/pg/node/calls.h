/*
 * Computing a rider by calls of its own functions, by the rules of CREATE AGGREGATE.
 *
 * Those functions ask the Agg node that calls them for their memory and their Aggref. So they
 * are given an AggState that is never run, but answers every question of that interface.
 *
 * In a parallel plan, the saved states of a group are only collected, and are combined when it
 * is finished. So the functions are called in the order that PostgreSQL's plans have, which is
 * the only one that they can be relied on for: a state that was combined is never saved again.
 */
#ifndef UCMAP_CALLS_H
#define UCMAP_CALLS_H

#include "pg/host/compat.h"

#include "pg/node/rider.h"

/*
 * The AggState for all riders of a node. Before a call, set its curaggcontext to the memory in
 * which the group began, and switch to that of its tmpcontext or another short-lived one.
 */
AggState *MakeCaller(CustomScanState *node, List *transitions);

Rider *MakeCalled(const Transition *transition, RiderSetup *setup);

#endif
