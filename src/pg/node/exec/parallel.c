/*
 * What the processes of a parallel node share, and how they take turns with it.
 */
#include "pg/node/exec/parallel.h"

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

/* One participant's partitions, in a list in shared memory. */
typedef struct Export
{
	dsa_pointer next;
	dsa_pointer memory; /* of its partitions, unless they are in a file */
	int file_number;
	uint8 runs[FLEXIBLE_ARRAY_MEMBER];
} Export;

typedef struct ParallelState
{
	dsm_handle segment;
	uint64 seed;
	size_t memory_bytes;
	Barrier barrier;
	SharedFileSet files;
	pg_atomic_uint32 next_file;
	pg_atomic_uint32 next_partition;

	slock_t mutex; /* for the rest */
	dsa_pointer exports;
	int importers;		 /* participants that have the exports open */
	bool input_is_taken; /* there were rows, or a participant has answered for there being none */
} ParallelState;

Size
ParallelStateBytes(void)
{
	return sizeof(ParallelState);
}

void
CreateParallelState(Participant *participant, void *memory, dsm_segment *segment, uint64 seed,
					size_t memory_bytes)
{
	ParallelState *shared = memory;

	*shared = (ParallelState){.segment = dsm_segment_handle(segment),
							  .seed = seed,
							  .memory_bytes = memory_bytes,
							  .exports = InvalidDsaPointer};
	BarrierInit(&shared->barrier, 0);
	SharedFileSetInit(&shared->files, segment);
	pg_atomic_init_u32(&shared->next_file, 0);
	pg_atomic_init_u32(&shared->next_partition, 0);
	SpinLockInit(&shared->mutex);
	*participant = (Participant){.shared = shared};
}

/* Whichever participant leaves last deletes the files, also after an error. */
void
AttachParallelState(Participant *participant, void *memory)
{
	*participant = (Participant){.shared = memory};
	SharedFileSetAttach(&participant->shared->files,
						dsm_find_mapping(participant->shared->segment));
}

/* The name is valid until the next call. */
static const char *
FileName(int number)
{
	static char name[32];

	snprintf(name, sizeof(name), "ucmap%d", number);
	return name;
}

/* Frees a list of exports, with their memory or their files. */
static void
DeleteExports(ParallelState *shared, dsa_area *area, dsa_pointer first)
{
	for (dsa_pointer pointer = first, next; DsaPointerIsValid(pointer); pointer = next)
	{
		const Export *export = dsa_get_address(area, pointer);

		next = export->next;
		if (DsaPointerIsValid(export->memory))
			dsa_free(area, export->memory);
		else
			BufFileDeleteFileSet(&shared->files.fs, FileName(export->file_number), false);
		dsa_free(area, pointer);
	}
}

void
ResetParallelState(Participant *participant, dsa_area *area)
{
	ParallelState *shared = participant->shared;

	Assert(participant->imported_files == NIL);
	DeleteExports(shared, area, shared->exports);
	shared->exports = InvalidDsaPointer;
	BarrierInit(&shared->barrier, 0);
	pg_atomic_write_u32(&shared->next_partition, 0);
	shared->input_is_taken = false;
}

uint64
GetSharedSeed(const Participant *participant)
{
	return participant->shared->seed;
}

size_t
GetSharedMemoryLimit(const Participant *participant)
{
	return participant->shared->memory_bytes;
}

bool
StartSharedInput(Participant *participant, dsa_area *area)
{
	participant->area = area;
	participant->exported_memory = InvalidDsaPointer;
	if (BarrierAttach(&participant->shared->barrier) == READING_INPUT)
		return true;
	BarrierDetach(&participant->shared->barrier);
	return false;
}

/* What fits in work_mem must not fail on temp_file_limit. Other nodes may need files too. */
static bool
MayPassFileLimit(size_t size)
{
	return temp_file_limit >= 0 && size / 1024 > (size_t) temp_file_limit / 4;
}

UcSpillFile *
OpenExportFile(Participant *participant, size_t size, DiskUse *use)
{
	ParallelState *shared = participant->shared;

	if (size > 0 && (size <= MAX_SHARED_BYTES || MayPassFileLimit(size)))
	{
		participant->exported_memory =
			dsa_allocate_extended(participant->area, size, DSA_ALLOC_HUGE);
		return MakeMemoryFile(dsa_get_address(participant->area, participant->exported_memory));
	}
	participant->file_number = (int) pg_atomic_fetch_add_u32(&shared->next_file, 1);
	return MakeSpillFile(
		BufFileCreateFileSet(&shared->files.fs, FileName(participant->file_number)), use);
}

void
FinishSharedInput(Participant *participant, UcSpan runs)
{
	ParallelState *shared = participant->shared;

	if (runs.size > 0)
	{
		dsa_pointer pointer =
			dsa_allocate_extended(participant->area, sizeof(Export) + runs.size, DSA_ALLOC_HUGE);
		Export *export = dsa_get_address(participant->area, pointer);

		export->memory = participant->exported_memory;
		export->file_number = participant->file_number;
		memcpy(export->runs, runs.data, runs.size);

		SpinLockAcquire(&shared->mutex);
		export->next = shared->exports;
		shared->exports = pointer;
		shared->input_is_taken = true;
		SpinLockRelease(&shared->mutex);
	}
	BarrierArriveAndWait(&shared->barrier, PG_WAIT_EXTENSION);
	BarrierDetach(&shared->barrier);
}

void
ImportPartitions(Participant *participant, UcGrouper *grouper, DiskUse *use)
{
	ParallelState *shared = participant->shared;
	const Export *export;
	dsa_pointer next;

	SpinLockAcquire(&shared->mutex);
	shared->importers++;
	next = shared->exports;
	SpinLockRelease(&shared->mutex);

	for (; DsaPointerIsValid(next); next = export->next)
	{
		UcSpillFile *spill;

		export = dsa_get_address(participant->area, next);
		if (DsaPointerIsValid(export->memory))
			spill = MakeMemoryFile(dsa_get_address(participant->area, export->memory));
		else
			spill =
				MakeSpillFile(BufFileOpenFileSet(&shared->files.fs, FileName(export->file_number),
												 O_RDONLY, false),
							  use);
		participant->imported_files = lappend(participant->imported_files, spill);
		uc_grouper_import(grouper, spill, export->runs);
	}
}

void
ReleasePartitions(Participant *participant, bool all_claimed)
{
	ParallelState *shared = participant->shared;
	dsa_pointer unneeded = InvalidDsaPointer;
	ListCell *cell;

	foreach (cell, participant->imported_files)
		((UcSpillFile *) lfirst(cell))->close(lfirst(cell));
	participant->imported_files = NIL;

	/* A query may have a node for each of many partitions, so their exports must not accumulate. */
	SpinLockAcquire(&shared->mutex);
	if (--shared->importers == 0 && all_claimed)
	{
		unneeded = shared->exports;
		shared->exports = InvalidDsaPointer;
	}
	SpinLockRelease(&shared->mutex);
	DeleteExports(shared, participant->area, unneeded);
}

uint32
ClaimSharedPartition(Participant *participant)
{
	return pg_atomic_fetch_add_u32(&participant->shared->next_partition, 1);
}

bool
ClaimEmptyInput(Participant *participant)
{
	ParallelState *shared = participant->shared;
	bool was_taken;

	SpinLockAcquire(&shared->mutex);
	was_taken = shared->input_is_taken;
	shared->input_is_taken = true;
	SpinLockRelease(&shared->mutex);
	return !was_taken;
}
