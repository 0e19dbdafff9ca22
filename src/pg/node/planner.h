/*
 * Offers the node UcmapAggregate to the planner.
 */
#ifndef UCMAP_PLANNER_H
#define UCMAP_PLANNER_H

#include "pg/host/compat.h"

extern bool ucmap_enable_aggregate;

/* Call once, when the library is loaded. */
void InstallPlanNode(void);

#endif
