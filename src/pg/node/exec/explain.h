/*
 * What EXPLAIN shows of the node.
 */
#ifndef UCMAP_EXPLAIN_H
#define UCMAP_EXPLAIN_H

#include "pg/host/compat.h"

#include "commands/explain.h"

typedef struct Usage
{
	uint64 memory_bytes;
	uint64 disk_bytes;
} Usage;

/* Raises this process's peaks. A worker's reach the leader with the node's other counters. */
void NoteUsage(CustomScanState *node, Usage *peaks, Usage now);

/* Shows the keys and HAVING, which are in the node's Agg. */
void ExplainGrouping(CustomScanState *node, const Agg *agg, List *ancestors, ExplainState *es);

/* Shows the leader's peaks together with the workers'. */
void ExplainUsage(CustomScanState *node, Usage usage, ExplainState *es);

#endif
