/*
 * What EXPLAIN shows of the node.
 */
#ifndef UCMAP_EXPLAIN_H
#define UCMAP_EXPLAIN_H

#include "pg/host/compat.h"

#include "commands/explain.h"

#include "pg/node/team.h"

/* The group keys and, under ANALYZE, the memory and disk that were used. */
void ExplainNodeDetails(CustomScanState *node, Usage usage, List *ancestors, ExplainState *es);

#endif
