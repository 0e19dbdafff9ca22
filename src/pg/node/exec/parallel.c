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
#include "pg/node/exec/executor.h"

#include <fcntl.h>

#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/barrier.h"
#include "storage/sharedfileset.h"
#include "storage/spin.h"
#include "utils/wait_event.h"

#include "core/base/hash.h"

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
EstimateParallelState(CustomScanState *base, ParallelContext *parallel)
{
	return sizeof(ParallelState);
}

/* Without a segment there will be no workers, and the leader does all by itself. */
void
CreateParallelState(CustomScanState *base, ParallelContext *parallel, void *memory)
{
	ParallelState *shared = memory;

	if (parallel->seg == NULL)
		return;
	*shared = (ParallelState){.segment = dsm_segment_handle(parallel->seg),
							  .seed = uc_secret,
							  .memory_bytes = get_hash_memory_limit(),
							  .exports = InvalidDsaPointer};
	BarrierInit(&shared->barrier, 0);
	SharedFileSetInit(&shared->files, parallel->seg);
	pg_atomic_init_u32(&shared->next_file, 0);
	pg_atomic_init_u32(&shared->next_partition, 0);
	SpinLockInit(&shared->mutex);
	((NodeState *) base)->shared = shared;
}

/* Whichever participant leaves last deletes the files, also after an error. */
void
AttachParallelState(CustomScanState *base, shm_toc *toc, void *memory)
{
	ParallelState *shared = memory;

	((NodeState *) base)->shared = shared;
	SharedFileSetAttach(&shared->files, dsm_find_mapping(shared->segment));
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
ResetParallelState(NodeState *node)
{
	ParallelState *shared = node->shared;

	Assert(node->imported_files == NIL);
	DeleteExports(shared, node->base.ss.ps.state->es_query_dsa, shared->exports);
	shared->exports = InvalidDsaPointer;
	BarrierInit(&shared->barrier, 0);
	pg_atomic_write_u32(&shared->next_partition, 0);
	shared->input_is_taken = false;
}

/* What fits in work_mem must not fail on temp_file_limit. Other nodes may need files too. */
static bool
MayPassFileLimit(size_t size)
{
	return temp_file_limit >= 0 && size / 1024 > (size_t) temp_file_limit / 4;
}

/* Where the grouper writes this participant's export. "size" is 0 if it is not known yet. */
static UcSpillFile *
OpenExport(void *context, size_t size)
{
	NodeState *node = context;
	MemoryContext caller;
	BufFile *file;

	if (size > 0 && (size <= MAX_SHARED_BYTES || MayPassFileLimit(size)))
	{
		node->exported_memory = dsa_allocate_extended(node->area, size, DSA_ALLOC_HUGE);
		return MakeSpillFile(node, NULL, dsa_get_address(node->area, node->exported_memory));
	}
	node->file_number = (int) pg_atomic_fetch_add_u32(&node->shared->next_file, 1);
	caller = MemoryContextSwitchTo(node->scan_context);
	file = BufFileCreateFileSet(&node->shared->files.fs, FileName(node->file_number));
	MemoryContextSwitchTo(caller);
	return MakeSpillFile(node, file, NULL);
}

/* Returns 0, 1, 2 and so on, each to only one participant. */
static uint32_t
ClaimPartition(void *context)
{
	return pg_atomic_fetch_add_u32(&((NodeState *) context)->shared->next_partition, 1);
}

/* All participants must partition alike, so they use the leader's seed and limit on memory. */
void
DescribeSharing(const NodeState *node, UcGrouperSetup *setup, UcGrouping *grouping)
{
	grouping->seed = node->shared->seed;
	setup->memory_bytes = node->shared->memory_bytes;
	setup->may_rewind = false;
	setup->open_export = OpenExport;
	setup->claim_partition = ClaimPartition;
}

/* Has the grouper export its partitions, and publishes where they are. */
static void
ExportPartitions(NodeState *node)
{
	ParallelState *shared = node->shared;
	UcBuffer runs = {0};
	dsa_pointer pointer;
	Export *export;

	uc_grouper_export(&node->grouper, &runs);
	pointer = dsa_allocate_extended(node->area, sizeof(Export) + runs.size, DSA_ALLOC_HUGE);
	export = dsa_get_address(node->area, pointer);
	export->memory = node->exported_memory;
	export->file_number = node->file_number;
	memcpy(export->runs, runs.data, runs.size);
	uc_buffer_free(uc_grouper_host(&node->grouper), &runs);

	SpinLockAcquire(&shared->mutex);
	export->next = shared->exports;
	shared->exports = pointer;
	shared->input_is_taken = true;
	SpinLockRelease(&shared->mutex);
}

/* Gives the grouper the partitions of a list of exports. */
static void
ImportPartitions(NodeState *node, dsa_pointer next)
{
	MemoryContext caller = MemoryContextSwitchTo(node->scan_context);

	while (DsaPointerIsValid(next))
	{
		const Export *export = dsa_get_address(node->area, next);
		uint8 *memory = dsa_get_address(node->area, export->memory);
		BufFile *file = NULL;

		if (memory == NULL)
			file = BufFileOpenFileSet(&node->shared->files.fs, FileName(export->file_number),
									  O_RDONLY, false);
		node->imported_files = lappend(node->imported_files, MakeSpillFile(node, file, memory));
		uc_grouper_import(&node->grouper, llast(node->imported_files), export->runs);
		next = export->next;
	}
	MemoryContextSwitchTo(caller);
}

/* One that comes late reads no input, and finds no exports if the others have finished them. */
bool
ReadSharedInput(NodeState *node, Intake *intake)
{
	ParallelState *shared = node->shared;
	dsa_pointer exports;
	bool was_taken;

	node->area = node->base.ss.ps.state->es_query_dsa;
	node->exported_memory = InvalidDsaPointer;
	if (BarrierAttach(&shared->barrier) == READING_INPUT)
	{
		if (ReadInput(node->reader, intake))
			ExportPartitions(node);
		BarrierArriveAndWait(&shared->barrier, PG_WAIT_EXTENSION);
	}
	else
		EndIntake(intake);
	BarrierDetach(&shared->barrier);

	SpinLockAcquire(&shared->mutex);
	shared->importers++;
	exports = shared->exports;
	was_taken = shared->input_is_taken;
	shared->input_is_taken = true;
	SpinLockRelease(&shared->mutex);

	ImportPartitions(node, exports);
	return was_taken;
}

void
ReleasePartitions(NodeState *node, bool all_claimed)
{
	ParallelState *shared = node->shared;
	dsa_pointer unneeded = InvalidDsaPointer;

	foreach_ptr (UcSpillFile, file, node->imported_files)
		file->close(file);
	node->imported_files = NIL;

	/* A query may have a node for each of many partitions, so their exports must not accumulate. */
	SpinLockAcquire(&shared->mutex);
	if (--shared->importers == 0 && all_claimed)
	{
		unneeded = shared->exports;
		shared->exports = InvalidDsaPointer;
	}
	SpinLockRelease(&shared->mutex);
	DeleteExports(shared, node->area, unneeded);
}
