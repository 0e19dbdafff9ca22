/*
 * The state of a running node, and what the files of this folder offer each other.
 */
#ifndef UCMAP_EXECUTOR_H
#define UCMAP_EXECUTOR_H

#include "pg/host/compat.h"

#include "access/parallel.h"
#include "commands/explain.h"
#include "lib/binaryheap.h"
#include "storage/buffile.h"
#include "utils/dsa.h"

#include "pg/host/host.h"
#include "pg/node/intake/intake.h"
#include "pg/node/states/riders.h"

typedef enum Stage
{
	STAGE_NOT_STARTED,
	STAGE_RETURNING, /* the only stage that has a grouper between calls */
	STAGE_DONE
} Stage;

typedef struct NodeState
{
	CustomScanState base;
	const Agg *plan;

	/* Never run. It is the parent that expressions with aggregates need, and the riders' caller. */
	AggState *parent;
	ProjectionInfo *output;
	ExprState *having;
	TupleTableSlot *key_slot; /* the outer tuple for those two, with a group's keys */

	PageReader *reader;
	Inputs inputs;
	Keys keys;
	Sketches sketches;
	Riders riders;
	AggNode *agg_node; /* or NULL */

	/* For PLAN_TOP_ROWS: the sketch, or NULL; and its highest counts so far, the lowest first. */
	const SketchInput *top_sketch;
	binaryheap *top_counts;

	MemoryContext scan_context; /* for all that a rescan starts anew */
	PgHost host;				/* in that context */
	bool expects_rewind;		/* a rescan may want the same groups again */

	Stage stage;
	UcGrouper grouper;
	UcFinished finished; /* the groups still to be returned; all zeros before and after them */

	/* This process's part in a parallel plan. */
	struct ParallelState *shared; /* in shared memory; NULL in a serial plan */
	dsa_area *area;
	dsa_pointer exported_memory; /* of its export, unless that is in a file */
	int file_number;
	List *imported_files;

	/* For EXPLAIN ANALYZE. */
	uint64 disk_bytes;
	uint64 peak_disk_bytes;
	uint64 peak_memory_bytes;
} NodeState;

/* Whether this process shares the node's work with others. */
static inline bool
IsSharing(const NodeState *node)
{
	return node->shared != NULL;
}

/* parallel.c. The first three are methods of the custom scan. */

Size EstimateParallelState(CustomScanState *base, ParallelContext *parallel);
void CreateParallelState(CustomScanState *base, ParallelContext *parallel, void *memory);
void AttachParallelState(CustomScanState *base, shm_toc *toc, void *memory);

/* For the leader, before a rescan. No worker is running, and no file is open. */
void ResetParallelState(NodeState *node);

/* Changes the description of a serial grouper into that of a participant. */
void DescribeSharing(const NodeState *node, UcGrouperSetup *setup, UcGrouping *grouping);

/*
 * Exports this process's part of the input, waits for the other participants to do so, and imports
 * all parts. Returns false to just one participant, and only if none had a row.
 */
bool ReadSharedInput(NodeState *node, Intake *intake);

/* Call this after freeing the grouper, and say whether it had run out of partitions to claim. */
void ReleasePartitions(NodeState *node, bool all_claimed);

/* spill_files.c. The files last as long as the scan. */

/*
 * Takes over a temporary file, which must be in the scan's memory context. If that is NULL, it uses
 * memory that stays the caller's, and is large enough.
 */
UcSpillFile *MakeSpillFile(NodeState *node, BufFile *file, uint8 *memory);

/* Makes a temporary file for the grouper, whose context is the node. */
UcSpillFile *OpenSpillFile(void *context);

/* explain.c */

/* Raises the peaks that EXPLAIN ANALYZE shows. There must be a grouper. */
void NoteUsage(NodeState *node);

/* Adds the node's own lines to EXPLAIN. */
void ExplainNode(CustomScanState *base, List *ancestors, ExplainState *es);

#endif
