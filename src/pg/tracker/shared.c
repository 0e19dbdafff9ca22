/*
 * The trackers' shared memory.
 *
 * It is one piece of the main segment, which has the same address in every process. PostgreSQL's
 * DSA allocates from it, with a limit that keeps it from adding segments of its own.
 */
#include "pg/tracker/tracker.h"

#include "miscadmin.h"
#include "storage/ipc.h"
#include "storage/shmem.h"
#include "utils/dsa.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "pg/host/host.h"

#define SHARED_NAME "ucmap_tracker"

/* The allocator takes 64 kB for each size in use, so less than this would hold next to nothing. */
#define MIN_TRACKER_MEMORY 1024

/* A queue this long holds some seconds of events at full speed, and is copied in a moment. */
#define MAX_QUEUE_LIMIT ((size_t) 1 << 20)

int ucmap_tracker_memory = 128 * 1024;
int ucmap_flush_interval = 1000;

Registry *registry = NULL;

static dsa_area *area = NULL;
static shmem_request_hook_type next_request_hook = NULL;
static shmem_startup_hook_type next_startup_hook = NULL;

/* Starting up. */

static size_t
RegionBytes(void)
{
	return (size_t) ucmap_tracker_memory * 1024;
}

/* The hook by which the postmaster sizes shared memory. */
static void
RequestSharedMemory(void)
{
	if (next_request_hook != NULL)
		next_request_hook();
	RequestAddinShmemSpace(sizeof(Registry) + RegionBytes());
	RequestNamedLWLockTranche(SHARED_NAME, 1);
}

/* The postmaster runs this at its start, and again after a crash. */
static void
StartSharedMemory(void)
{
	dsa_area *created;
	bool found;

	if (next_startup_hook != NULL)
		next_startup_hook();
	registry = ShmemInitStruct(SHARED_NAME, sizeof(Registry) + RegionBytes(), &found);

	/* A process that is not forked would have another secret, and so other hashes. */
	if (found)
		elog(FATAL, "trackers need a server whose processes are forked");

	*registry = (Registry){.lock = &GetNamedLWLockTranche(SHARED_NAME)->lock};
	ConditionVariableInit(&registry->progress);
	created = dsa_create_in_place(registry->region, RegionBytes(), registry->lock->tranche, NULL);
	dsa_pin(created);
	dsa_set_size_limit(created, RegionBytes());
	dsa_detach(created);
}

void
InstallTrackers(void)
{
	DefineCustomIntVariable("ucmap.flush_interval",
							"Sets the time between saves of the events that trackers have counted.",
							"A crash loses about that much.", &ucmap_flush_interval,
							ucmap_flush_interval, 1, INT_MAX, PGC_SIGHUP, GUC_UNIT_MS, NULL, NULL,
							NULL);
	if (!process_shared_preload_libraries_in_progress)
		return;

	DefineCustomIntVariable("ucmap.tracker_memory", "Sets the shared memory for all trackers.",
							NULL, &ucmap_tracker_memory, ucmap_tracker_memory, MIN_TRACKER_MEMORY,
							(int) Min(UC_MAX_REGION_BYTES / 1024, MAX_KILOBYTES), PGC_POSTMASTER,
							GUC_UNIT_KB, NULL, NULL, NULL);
	next_request_hook = shmem_request_hook;
	shmem_request_hook = RequestSharedMemory;
	next_startup_hook = shmem_startup_hook;
	shmem_startup_hook = StartSharedMemory;
	InstallChangeHooks();
}

/* The region. With only one segment, a dsa_pointer is an offset into it. */

static UcOffset
Allocate(size_t size)
{
	return (UcOffset) (dsa_allocate_extended(area, size, DSA_ALLOC_NO_OOM) / UC_REGION_UNIT);
}

static void
Release(UcOffset offset)
{
	dsa_free(area, (dsa_pointer) offset * UC_REGION_UNIT);
}

void
AttachToRegion(void)
{
	MemoryContext caller;

	if (area != NULL)
		return;
	caller = MemoryContextSwitchTo(TopMemoryContext);
	area = dsa_attach_in_place(registry->region, NULL);
	dsa_pin_mapping(area);
	on_shmem_exit(dsa_on_shmem_exit_release_in_place, PointerGetDatum(registry->region));
	uc_region = (UcRegion){registry->region, RegionBytes(), Allocate, Release};
	MemoryContextSwitchTo(caller);
}

/* One tracker's queues may take a quarter of the memory. */
size_t
QueueLimit(void)
{
	return Min(RegionBytes() / 4 / UC_PARTITIONS, MAX_QUEUE_LIMIT);
}

void
ReportTrackerMemoryFull(Oid table)
{
	ereport(ERROR, errcode(ERRCODE_OUT_OF_MEMORY),
			errmsg("out of shared memory for tracker \"%s\"", get_rel_name(table)),
			errdetail("All trackers together have %d kB.", ucmap_tracker_memory),
			errhint("Raise ucmap.tracker_memory and restart the server, or truncate or drop a "
					"tracker. The view ucmap_trackers shows what each one takes."));
}

/* The list of trackers. */

SharedTracker *
FindShared(Oid table)
{
	SharedTracker *shared = registry->trackers;

	Assert(LWLockHeldByMe(registry->lock));
	while (shared != NULL && (shared->database != MyDatabaseId || shared->table != table))
		shared = shared->next;
	return shared;
}

SharedTracker *
LookUpShared(Oid table)
{
	SharedTracker *shared;

	LWLockAcquire(registry->lock, LW_SHARED);
	shared = FindShared(table);
	LWLockRelease(registry->lock);
	return shared;
}

/* Adds a tracker whose keys are not loaded, or returns NULL if there is no memory. */
static SharedTracker *
AddShared(const Tracker *tracker)
{
	UcOffset offset = Allocate(sizeof(SharedTracker));
	SharedTracker *shared = uc_region_at(offset);

	if (offset == 0)
		return NULL;
	memset(shared, 0, sizeof(SharedTracker));
	for (int i = 0; i < UC_PARTITIONS; i++)
		LWLockInitialize(&shared->partitions[i].lock, registry->lock->tranche);
	shared->database = MyDatabaseId;
	shared->table = tracker->table;
	shared->trigger = tracker->trigger;
	shared->definition = tracker->definition;
	pg_atomic_init_u64(&shared->changes, 1);
	pg_atomic_init_u64(&shared->loaded, 0);
	pg_atomic_init_u64(&shared->newest, tracker->definition.steps > 0 ? (uint64) NO_STEP : 0);
	shared->writer_state = WRITER_NONE;
	shared->saved_step = shared->compacted_step = tracker->definition.steps > 0 ? NO_STEP : 0;
	shared->next = registry->trackers;
	registry->trackers = shared;
	return shared;
}

/* Whether events that were counted under one definition fit the other. */
static bool
IsSameDefinition(const Definition *a, const Definition *b)
{
	return uc_families_equal(&a->value_type, &b->value_type) &&
		   uc_params_equal(a->value_type.params, b->value_type.params) && a->within == b->within &&
		   a->steps == b->steps && a->keep == b->keep;
}

SharedTracker *
OpenShared(const Tracker *tracker)
{
	SharedTracker *shared;

	AttachToRegion();
	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	shared = FindShared(tracker->table);

	/* One with another trigger is a tracker that this transaction has dropped. */
	if (shared == NULL || shared->trigger != tracker->trigger)
		shared = AddShared(tracker);
	if (shared != NULL && shared->version != tracker->version)
	{
		shared->version = tracker->version;
		pg_atomic_fetch_add_u64(&shared->changes, 1);
	}
	LWLockRelease(registry->lock);

	if (shared == NULL)
		ReportTrackerMemoryFull(tracker->table);
	if (!IsSameDefinition(&shared->definition, &tracker->definition))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("the definition of tracker \"%s\" has been replaced",
					   get_rel_name(tracker->table)),
				errhint("Give its trigger the old arguments, or drop the trigger and create it."));
	return shared;
}

void
FreeShared(Oid database, Oid trigger)
{
	SharedTracker *doomed = NULL;

	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	for (SharedTracker **link = &registry->trackers; *link != NULL;)
	{
		SharedTracker *shared = *link;

		if (shared->database != database || (OidIsValid(trigger) && shared->trigger != trigger))
		{
			link = &shared->next;
			continue;
		}
		*link = shared->next;
		shared->next = doomed;
		doomed = shared;
	}
	LWLockRelease(registry->lock);

	/* This can take seconds, so it is done once no one else can find them. */
	while (doomed != NULL)
	{
		SharedTracker *shared = doomed;

		doomed = shared->next;
		UnloadKeys(shared);
		for (int i = 0; i < UC_PARTITIONS; i++)
			uc_queue_free(&shared->partitions[i].queue);
		Release((UcOffset) (((uint8 *) shared - uc_region.start) / UC_REGION_UNIT));
	}
}

/* Work on all partitions of a tracker, one at a time. */

void
UnloadKeys(SharedTracker *shared)
{
	pg_atomic_write_u64(&shared->loaded, 0);
	for (int i = 0; i < UC_PARTITIONS; i++)
	{
		SharedPartition *partition = &shared->partitions[i];

		CHECK_FOR_INTERRUPTS();
		LWLockAcquire(&partition->lock, LW_EXCLUSIVE);
		AnnounceChange(partition);
		uc_partition_clear(&partition->keys);
		LWLockRelease(&partition->lock);
	}
}

/* Whether a partition, whose lock is held, has keys that may have left the window. */
static bool
NeedsSweep(SharedTracker *shared, const SharedPartition *partition)
{
	if (pg_atomic_read_u64(&shared->loaded) == 0)
		return false;
	pg_read_barrier();
	return partition->keys.keys > 0 &&
		   partition->keys.counters.base < NewestStep(shared) - shared->definition.steps;
}

void
SweepKeys(SharedTracker *shared)
{
	for (int i = 0; i < UC_PARTITIONS; i++)
	{
		SharedPartition *partition = &shared->partitions[i];

		CHECK_FOR_INTERRUPTS();
		LWLockAcquire(&partition->lock, LW_EXCLUSIVE);
		if (NeedsSweep(shared, partition))
		{
			AnnounceChange(partition);
			uc_partition_sweep(&partition->keys, NewestStep(shared) - shared->definition.steps);
		}
		LWLockRelease(&partition->lock);
	}
}

UcSpan
CopyEvents(SharedTracker *shared, const UcMark *from, UcMark *to)
{
	PgHost host = UnlimitedHost(CurrentMemoryContext, UC_KIND_MAP);
	UcBuffer copy = {0};

	for (int i = 0; i < UC_PARTITIONS; i++)
	{
		SharedPartition *partition = &shared->partitions[i];
		UcSpan events;

		/* The copy nearly always has room before the lock is taken. */
		uc_buffer_reserve(&host.base, &copy, 2 * copy.size / (i + 1));
		LWLockAcquire(&partition->lock, LW_SHARED);
		events = uc_queue_events(&partition->queue, from != NULL ? from[i] : (UcMark){0});
		uc_buffer_append(&host.base, &copy, events.data, events.size);
		if (to != NULL)
			to[i] = partition->queue.end;
		LWLockRelease(&partition->lock);
	}
	return (UcSpan){copy.data, copy.size};
}

void
DropEvents(SharedTracker *shared, const UcMark *to)
{
	for (int i = 0; i < UC_PARTITIONS; i++)
	{
		LWLockAcquire(&shared->partitions[i].lock, LW_EXCLUSIVE);
		uc_queue_drop(&shared->partitions[i].queue, to[i]);
		LWLockRelease(&shared->partitions[i].lock);
	}
}

Usage
MeasureUsage(SharedTracker *shared)
{
	Usage usage = {.bytes = sizeof(SharedTracker)};

	for (int i = 0; i < UC_PARTITIONS; i++)
	{
		SharedPartition *partition = &shared->partitions[i];
		const UcQueue *queue = &partition->queue;

		LWLockAcquire(&partition->lock, LW_SHARED);
		usage.keys += partition->keys.keys;
		usage.bytes += (int64) (partition->keys.counters.bytes + queue->capacity);
		usage.unsaved += (int64) (queue->end.events - queue->start.events);
		usage.longest_queue = Max(usage.longest_queue, uc_queue_size(queue));
		usage.needs_sweep |= NeedsSweep(shared, partition);
		LWLockRelease(&partition->lock);
	}
	return usage;
}
