/*
 * What the processes of a parallel node share, and how they take turns with it.
 */
#include "pg/node/team.h"

#include <fcntl.h>

#include "port/atomics.h"
#include "storage/barrier.h"
#include "storage/sharedfileset.h"
#include "storage/spin.h"
#include "utils/guc.h"
#include "utils/wait_event.h"

/* A larger export goes to a file if it can, because shared memory is scarce in containers. */
#define MAX_SHARED_BYTES ((size_t) 4 << 20)

/* The phase of the barrier in which the input is read. */
#define READING_INPUT 0

typedef struct Export
{
	dsa_pointer next;
	dsa_pointer memory; /* of the store, unless that is a file */
	int file_number;
	uint8 runs[FLEXIBLE_ARRAY_MEMBER];
} Export;

typedef struct Team
{
	dsm_handle segment;
	uint64 seed;
	size_t memory_bytes;
	Barrier barrier;
	SharedFileSet files;
	pg_atomic_uint32 next_file;
	pg_atomic_uint32 next_pile;

	slock_t mutex; /* for the rest */
	dsa_pointer exports;
	int importers;		 /* members that have the exports open */
	bool input_is_taken; /* there were rows, or a member has answered for there being none */
} Team;

Size
TeamBytes(void)
{
	return sizeof(Team);
}

void
CreateTeam(Member *member, void *memory, dsm_segment *segment, uint64 seed, size_t memory_bytes)
{
	Team *team = memory;

	*team = (Team){.segment = dsm_segment_handle(segment),
				   .seed = seed,
				   .memory_bytes = memory_bytes,
				   .exports = InvalidDsaPointer};
	BarrierInit(&team->barrier, 0);
	SharedFileSetInit(&team->files, segment);
	pg_atomic_init_u32(&team->next_file, 0);
	pg_atomic_init_u32(&team->next_pile, 0);
	SpinLockInit(&team->mutex);
	*member = (Member){.team = team};
}

/* Whichever member leaves last deletes the files, also after an error. */
void
JoinTeam(Member *member, void *memory)
{
	*member = (Member){.team = memory};
	SharedFileSetAttach(&member->team->files, dsm_find_mapping(member->team->segment));
}

/* The name is valid until the next call. */
static const char *
FileName(int number)
{
	static char name[32];

	snprintf(name, sizeof(name), "ucmap%d", number);
	return name;
}

static void
DeleteExports(Team *team, dsa_area *area, dsa_pointer first)
{
	for (dsa_pointer pointer = first, next; DsaPointerIsValid(pointer); pointer = next)
	{
		const Export *export = dsa_get_address(area, pointer);

		next = export->next;
		if (DsaPointerIsValid(export->memory))
			dsa_free(area, export->memory);
		else
			BufFileDeleteFileSet(&team->files.fs, FileName(export->file_number), false);
		dsa_free(area, pointer);
	}
}

void
ResetTeam(Member *member, dsa_area *area)
{
	Team *team = member->team;

	DeleteExports(team, area, team->exports);
	team->exports = InvalidDsaPointer;
	BarrierInit(&team->barrier, 0);
	pg_atomic_write_u32(&team->next_pile, 0);
	team->input_is_taken = false;
}

uint64
GetTeamSeed(const Member *member)
{
	return member->team->seed;
}

size_t
GetTeamMemoryLimit(const Member *member)
{
	return member->team->memory_bytes;
}

bool
StartTeamInput(Member *member, dsa_area *area)
{
	member->area = area;
	member->exported_memory = InvalidDsaPointer;
	if (BarrierAttach(&member->team->barrier) == READING_INPUT)
		return true;
	BarrierDetach(&member->team->barrier);
	return false;
}

/* What fits in work_mem must not fail on temp_file_limit. Other nodes may need files too. */
static bool
MayPassFileLimit(size_t size)
{
	return temp_file_limit >= 0 && size / 1024 > (size_t) temp_file_limit / 4;
}

UcStore *
OpenExportStore(Member *member, size_t size, DiskUse *use)
{
	Team *team = member->team;

	if (size > 0 && (size <= MAX_SHARED_BYTES || MayPassFileLimit(size)))
	{
		member->exported_memory = dsa_allocate_extended(member->area, size, DSA_ALLOC_HUGE);
		return MakeMemoryStore(dsa_get_address(member->area, member->exported_memory));
	}
	member->file_number = (int) pg_atomic_fetch_add_u32(&team->next_file, 1);
	return MakeFileStore(BufFileCreateFileSet(&team->files.fs, FileName(member->file_number)), use);
}

void
FinishTeamInput(Member *member, UcSpan runs)
{
	Team *team = member->team;

	if (runs.size > 0)
	{
		dsa_pointer pointer =
			dsa_allocate_extended(member->area, sizeof(Export) + runs.size, DSA_ALLOC_HUGE);
		Export *export = dsa_get_address(member->area, pointer);

		export->memory = member->exported_memory;
		export->file_number = member->file_number;
		memcpy(export->runs, runs.data, runs.size);

		SpinLockAcquire(&team->mutex);
		export->next = team->exports;
		team->exports = pointer;
		team->input_is_taken = true;
		SpinLockRelease(&team->mutex);
	}
	BarrierArriveAndWait(&team->barrier, PG_WAIT_EXTENSION);
	BarrierDetach(&team->barrier);
}

void
ImportTeamPiles(Member *member, UcGrouper *grouper, DiskUse *use)
{
	Team *team = member->team;
	const Export *export;
	dsa_pointer next;

	SpinLockAcquire(&team->mutex);
	team->importers++;
	next = team->exports;
	SpinLockRelease(&team->mutex);

	for (; DsaPointerIsValid(next); next = export->next)
	{
		UcStore *store;

		export = dsa_get_address(member->area, next);
		if (DsaPointerIsValid(export->memory))
			store = MakeMemoryStore(dsa_get_address(member->area, export->memory));
		else
			store = MakeFileStore(
				BufFileOpenFileSet(&team->files.fs, FileName(export->file_number), O_RDONLY, false),
				use);
		member->imported_stores = lappend(member->imported_stores, store);
		uc_grouper_import(grouper, store, export->runs);
	}
}

void
ReleaseTeamPiles(Member *member, bool all_claimed)
{
	Team *team = member->team;
	dsa_pointer unneeded = InvalidDsaPointer;
	ListCell *cell;

	foreach (cell, member->imported_stores)
		((UcStore *) lfirst(cell))->close(lfirst(cell));
	member->imported_stores = NIL;

	/* A query may have a node for each of many partitions, so their exports must not pile up. */
	SpinLockAcquire(&team->mutex);
	if (--team->importers == 0 && all_claimed)
	{
		unneeded = team->exports;
		team->exports = InvalidDsaPointer;
	}
	SpinLockRelease(&team->mutex);
	DeleteExports(team, member->area, unneeded);
}

uint32
ClaimTeamPile(Member *member)
{
	return pg_atomic_fetch_add_u32(&member->team->next_pile, 1);
}

bool
ClaimEmptyInput(Member *member)
{
	Team *team = member->team;
	bool was_taken;

	SpinLockAcquire(&team->mutex);
	was_taken = team->input_is_taken;
	team->input_is_taken = true;
	SpinLockRelease(&team->mutex);
	return !was_taken;
}
