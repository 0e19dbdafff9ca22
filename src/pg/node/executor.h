/*
 * Runs the node UcmapAggregate.
 */
#ifndef UCMAP_EXECUTOR_H
#define UCMAP_EXECUTOR_H

#include "pg/host/compat.h"

#include "nodes/plannodes.h"

Node *CreateNodeState(CustomScan *plan);

#endif
