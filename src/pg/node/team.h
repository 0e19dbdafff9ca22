/*
 * The processes that run one parallel node together.
 *
 * Each reads a part of the input into piles of its own, and *exports* them to a file or to
 * shared memory. When all have done so, each claims one pile number after another, reads
 * that pile of every export, and returns its groups. So no process merges all keys.
 *
 * Processes wait for each other only once, before any has returned a row. A process that
 * waits can therefore never hold up the leader's reading of rows, and there is no deadlock.
 */
#ifndef UCMAP_TEAM_H
#define UCMAP_TEAM_H

#include "pg/host/compat.h"

#include "nodes/pg_list.h"
#include "storage/dsm.h"
#include "utils/dsa.h"

#include "core/group/grouper.h"
#include "pg/node/stores.h"

/* One process's part in a team. It is all zeros where there is no team. */
typedef struct Member
{
	struct Team *team; /* in shared memory */
	dsa_area *area;
	int file_number;
	dsa_pointer exported_memory;
	List *imported_stores;
} Member;

Size TeamBytes(void);

/* For the leader. All members use its seed and its limit on memory. */
void CreateTeam(Member *member, void *memory, dsm_segment *segment, uint64 seed,
				size_t memory_bytes);

/* For a worker. */
void JoinTeam(Member *member, void *memory);

/* For the leader, before a rescan. No worker is running, and no store is open. */
void ResetTeam(Member *member, dsa_area *area);

static inline bool
InTeam(const Member *member)
{
	return member->team != NULL;
}

uint64 GetTeamSeed(const Member *member);
size_t GetTeamMemoryLimit(const Member *member);

/* Returns false if the others have read all the input already. Otherwise, export next. */
bool StartTeamInput(Member *member, dsa_area *area);

UcStore *OpenExportStore(Member *member, size_t size, DiskUse *use);

/* Publishes the runs of uc_grouper_export, or none if it had no rows. Waits for the rest. */
void FinishTeamInput(Member *member, UcSpan runs);

/* Gives a grouper the piles of all members, or none if the others have finished them. */
void ImportTeamPiles(Member *member, UcGrouper *grouper, DiskUse *use);

/* Call this after freeing that grouper, and say whether it had run out of piles to claim. */
void ReleaseTeamPiles(Member *member, bool all_claimed);

uint32 ClaimTeamPile(Member *member);

/* Returns true to just one member, and only if none of them has had any row. */
bool ClaimEmptyInput(Member *member);

#endif
