/*
 * The two ends of the node: from the rows of its input to a grouper's records, and from the
 * grouper's groups to the rows of its scan.
 */
#ifndef UCMAP_RECORDS_H
#define UCMAP_RECORDS_H

#include "pg/host/compat.h"

#include "core/group/grouper.h"
#include "pg/node/keys.h"
#include "pg/node/riders.h"
#include "pg/node/sketches.h"

typedef struct Records
{
	CustomScanState *node;
	ExprContext *row_context; /* for a row of the input */
	Inputs inputs;
	Keys keys;
	Sketches sketches;
	Riders riders;
} Records;

/* Also checks the user's rights to the aggregates and the keys' functions. */
void InitRecords(Records *records, CustomScanState *node);

/* Returns a UcGrouping for each set, in the current memory context. */
UcGrouping *DescribeRecords(Records *records, uint64 seed, size_t memory_bytes, bool combines);

/* Hands all rows of the input to a grouper of those sets. Returns whether there was any. */
bool ReadInput(Records *records, UcGrouper *grouper, const UcGrouperSetup *setup);

/* Without input, the empty grouping set still has its group. */
void AddEmptyGroups(Records *records, UcGrouper *grouper);

/* Call the first before the groups of a set. The second fills the node's scan slot. */
void BeginSetOutput(const Records *records, uint32 set);
void StoreGroup(Records *records, uint32 set, UcGroups *groups, uint32 group);

#endif
