/*
 * The processes that run one parallel node together.
 *
 * Each reads a part of the input into partitions of its own, and *exports* them to a file or to
 * shared memory. When all have done so, each claims one partition number after another, reads
 * that partition of every export, and returns its groups. So no process merges all keys.
 *
 * Processes wait for each other only once, before any has returned a row. A process that
 * waits can therefore never hold up the leader's reading of rows, and there is no deadlock.
 */
#ifndef UCMAP_PARALLEL_H
#define UCMAP_PARALLEL_H

#include "pg/host/compat.h"

#include "nodes/pg_list.h"
#include "storage/dsm.h"
#include "utils/dsa.h"

#include "core/group/grouper.h"
#include "pg/node/exec/spill_files.h"

/* One process's part in a parallel plan. It is all zeros in a serial one. */
typedef struct Participant
{
	struct ParallelState *shared; /* in shared memory */
	dsa_area *area;
	int file_number;
	dsa_pointer exported_memory;
	List *imported_files;
} Participant;

/* The shared memory that a node needs. */
Size ParallelStateBytes(void);

/* For the leader. All participants use its seed and its limit on memory. */
void CreateParallelState(Participant *participant, void *memory, dsm_segment *segment, uint64 seed,
						 size_t memory_bytes);

/* For a worker. */
void AttachParallelState(Participant *participant, void *memory);

/* For the leader, before a rescan. No worker is running, and no file is open. */
void ResetParallelState(Participant *participant, dsa_area *area);

/* Whether this process shares the node's work with others. */
static inline bool
IsSharing(const Participant *participant)
{
	return participant->shared != NULL;
}

/* The leader's, since all participants must partition alike. */
uint64 GetSharedSeed(const Participant *participant);
size_t GetSharedMemoryLimit(const Participant *participant);

/* Returns false if the others have read all the input already. Otherwise, export next. */
bool StartSharedInput(Participant *participant, dsa_area *area);

/* Where this participant's export goes. "size" is 0 if it is not known yet. */
UcSpillFile *OpenExportFile(Participant *participant, size_t size, DiskUse *use);

/* Publishes the runs of uc_grouper_export, or none if it had no rows. Waits for the rest. */
void FinishSharedInput(Participant *participant, UcSpan runs);

/* Gives a grouper the partitions of all participants, or none if the others have finished them. */
void ImportPartitions(Participant *participant, UcGrouper *grouper, DiskUse *use);

/* Call this after freeing that grouper, and say whether it had run out of partitions to claim. */
void ReleasePartitions(Participant *participant, bool all_claimed);

/* Returns 0, 1, 2 and so on, each to only one participant. */
uint32 ClaimSharedPartition(Participant *participant);

/* Returns true to just one participant, and only if none of them has had any row. */
bool ClaimEmptyInput(Participant *participant);

#endif
