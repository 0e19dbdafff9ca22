/*
 * Computing a rider by calls of its own functions, by the rules of CREATE AGGREGATE.
 *
 * Those functions ask the Agg node that calls them for their memory and their Aggref. So they
 * are given an AggState that is never run, but answers every question of that interface.
 *
 * In a parallel plan a group has a second state, which receives the parts that have been saved.
 * As in PostgreSQL's plans, no state then sees both its transition and its combine function.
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
