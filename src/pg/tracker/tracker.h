/*
 * Trackers: maps that all connections update in place, and that answer every update.
 *
 * A tracker is a table (step, map) with two triggers, whose arguments are its definition. What it
 * has counted is the union of that table and its *queues*, the events in shared memory that are
 * not yet saved. A background *writer* saves them as small maps, and starts a *compactor* that
 * unites those. The *keys* in shared memory, from which answers come, are only a cache of that
 * union. After a restart, or after anyone else has changed the table, the next call loads them.
 *
 *     functions.c   the SQL functions, and waiting for the writer
 *     definition.c  making a tracker, and reading its definition back
 *     shared.c      the shared memory, and the list of the trackers in it
 *     contents.c    reading the table and the queues: loading, snapshots, answers on a standby
 *     changes.c     what happens to memory when a transaction changes or drops the table
 *     save.c        the writer's and the compactor's transactions
 *     workers.c     when those processes start, what they do next, and when they end
 *
 * THE RULES OF THE LOCKS, in the order in which they are taken:
 *
 * 1. The table's lock keeps its SharedTracker in being. A call takes AccessShareLock until its
 *    transaction ends, and the writer RowExclusiveLock. Only a transaction that has
 *    AccessExclusiveLock frees a tracker or cuts its queues short, as it ends. A call gives up its
 *    lock while it waits for the writer. Otherwise a TRUNCATE could queue behind the call and the
 *    writer behind the TRUNCATE, in a circle that the deadlock detector cannot see.
 * 2. The load lock, a heavyweight lock, lets one process at a time load a tracker.
 * 3. The registry lock guards the list of trackers, and all that concerns their writers. While it
 *    is held, a tracker can be used without the table's lock.
 * 4. A partition's lock guards its keys and its queue, so an event is in both or in neither. No
 *    process holds two. Arguments are encoded and hashed before, and nothing under it waits for a
 *    disk or runs a user's code. While "loaded" is 0, the keys belong to the loader. One kind of
 *    event takes no lock, as with a sequence lock: see HotKey in functions.c.
 * 5. The allocator's own locks.
 *
 * WHEN THINGS GO WRONG. An event that finds no memory changes no key (core/tracker/tracker.h). An
 * event is answered only while a writer is there that will look at its queue again before it ends,
 * so a shutdown loses none. Events leave a queue only as their transaction commits; to save one
 * twice would do no harm. A crash loses the queues. Without preloading there is no shared memory:
 * nothing can be tracked, and reading goes to the table, as it does on a standby.
 */
#ifndef UCMAP_TRACKER_H
#define UCMAP_TRACKER_H

#include "pg/host/compat.h"

#include "access/htup.h"
#include "access/tableam.h"
#include "datatype/timestamp.h"
#include "storage/condition_variable.h"
#include "storage/lwlock.h"
#include "storage/proc.h"

#include "core/format/header.h"
#include "core/tracker/tracker.h"

/* definition.c */

#define STEP_COLUMN 1
#define MAP_COLUMN 2

/* Steps are numbered from 2000-01-01. This is before any, and can still be subtracted from. */
#define NO_STEP (PG_INT64_MIN / 4)

/* Times are in microseconds. Without a window they are all 0, and every event is in step 0. */
typedef struct Definition
{
	UcValueType value_type;
	UcNarrowKeys narrow_keys;
	int64 within;
	int64 keep;
	int64 steps;
	int64 step_length;
	int64 kept_steps; /* before the newest, whose rows stay in the table */
} Definition;

/* A tracker, as the catalogs describe it. */
typedef struct Tracker
{
	Oid table;
	Oid trigger; /* the one that has the definition */
	Oid map_type;
	uint64 version; /* differs after anything that could change rows unseen by the trigger */
	Definition definition;
} Tracker;

/* Fails unless a table, which must be locked, is a tracker that is fit for use. */
Tracker ReadTracker(Oid table);

/* Whether a row of pg_trigger calls the trackers' function. */
bool IsTrackerTrigger(HeapTuple trigger);

/* Reads the definition from such a row, or returns false if it has none. */
bool ReadDefinition(HeapTuple trigger, TupleDesc descriptor, Definition *definition);

/* Fails unless the current user may make trackers with this trigger function. */
void CheckMayMakeTrackers(Oid trigger_function);

/* The step of a time. Fails if it is infinite, or if it is new and too far ahead of the clock. */
int64 StepAt(const Definition *definition, TimestampTz time, bool is_new);

/* The step of one of the table's rows. Fails if it has none, or a map that does not fit. */
int64 CheckRow(const Tracker *tracker, TupleTableSlot *row, bool is_new);
void CheckMap(const Tracker *tracker, Datum map);

/* shared.c */

/* In kilobytes and milliseconds. */
extern int ucmap_tracker_memory;
extern int ucmap_flush_interval;

/* What every event changes comes first, and fills one cache line. */
typedef struct SharedPartition
{
	LWLock lock;
	volatile uint64 version; /* rises before anything changes the keys */
	UcQueue queue;
	UcPartition keys;
} pg_attribute_aligned(64) SharedPartition;

typedef enum WriterState
{
	WRITER_RUNNING,
	WRITER_STALLED, /* it has been failing to save this tracker */
	WRITER_CLOSING, /* it may have looked at the queues for the last time */
	WRITER_NONE
} WriterState;

/* Enough for most of PostgreSQL's messages with their details. Longer ones are cut. */
#define MAX_REASON_BYTES 512

typedef struct SharedTracker
{
	SharedPartition partitions[UC_PARTITIONS];

	/* These never change. */
	Definition definition;
	Oid database;
	Oid table;
	Oid trigger;

	volatile bool was_used; /* since the writer last looked */

	/* The keys are good for a call if "loaded" has reached what "changes" was when it began. */
	pg_atomic_uint64 changes; /* counts others' changes to the table, from 1 */
	pg_atomic_uint64 loaded;  /* what that was before the table was last read, or 0 */
	pg_atomic_uint64 newest;  /* the latest step that has an event, as a signed number */

	/* The rest is under the registry lock. An event reads "writer_state" under its partition's. */
	struct SharedTracker *next;
	uint64 version;
	volatile WriterState writer_state;
	PGPROC *writer;
	TimestampTz writer_requested;
	uint64 saves_requested;
	uint64 saves_done; /* what the above was before the last save that succeeded */
	TimestampTz last_save;
	TimestampTz failing_since; /* or 0 */
	TimestampTz next_attempt;
	char save_error[MAX_REASON_BYTES];
	char compaction_error[MAX_REASON_BYTES];

	/* Only the writer uses these. */
	int uncompacted_saves;
	int64 saved_step;	  /* the newest that is known to be in the table */
	int64 compacted_step; /* what that was when a compactor last started */
} SharedTracker;

typedef struct Registry
{
	LWLock *lock;
	ConditionVariable progress; /* a writer has come, gone or saved */
	SharedTracker *trackers;	/* the latest first */
	uint8 region[FLEXIBLE_ARRAY_MEMBER] pg_attribute_aligned(PG_CACHE_LINE_SIZE);
} Registry;

/* NULL unless the library is preloaded. */
extern Registry *registry;

/* Defines the settings, and asks for shared memory if the library is being preloaded. */
void InstallTrackers(void);

/* Lets this process allocate and free shared memory. */
void AttachToRegion(void);

/* The bytes that one partition's queue may have before its events must wait. */
size_t QueueLimit(void);

/* This database's tracker on a table, or NULL. The caller holds the registry lock. */
SharedTracker *FindShared(Oid table);

/* The same for a caller that holds the table's lock instead. */
SharedTracker *LookUpShared(Oid table);

/* The same, and makes it if it is not there. */
SharedTracker *OpenShared(const Tracker *tracker);

/* Frees the tracker that has this trigger, or all of the database's if that is InvalidOid. */
void FreeShared(Oid database, Oid trigger);

/* Throws the keys away. The caller holds the load lock, or has the table to itself. */
void UnloadKeys(SharedTracker *shared);

/* Frees the keys and coupons that have left the window. */
void SweepKeys(SharedTracker *shared);

/*
 * Copies the queued events into the current memory context. "from" and "to" are NULL, or have a
 * mark for each partition: where to start, and where the copy is noted to end.
 */
UcSpan CopyEvents(SharedTracker *shared, const UcMark *from, UcMark *to);
void DropEvents(SharedTracker *shared, const UcMark *to);

typedef struct Usage
{
	int64 keys;
	int64 bytes;
	int64 unsaved;
	size_t longest_queue;
	bool needs_sweep;
} Usage;

/* Adds up the partitions, each under its lock. */
Usage MeasureUsage(SharedTracker *shared);

pg_attribute_cold void ReportTrackerMemoryFull(Oid table);

/* Call this under a partition's lock, before its keys may be changed. */
static inline void
AnnounceChange(SharedPartition *partition)
{
	partition->version++;
	pg_write_barrier();
}

static inline int64
NewestStep(SharedTracker *shared)
{
	return (int64) pg_atomic_read_u64(&shared->newest);
}

/* contents.c */

/* A scan of a tracker's table, and the events that it may lack. */
typedef struct Contents
{
	const Tracker *tracker;
	UcSpan events;
	int64 newest; /* of all the rows and events */

	/* The current row. Its map may be toasted. */
	int64 step;
	Datum map;
	TupleTableSlot *row;

	TableScanDesc scan;
	MemoryContext row_context;
} Contents;

/* Sees all that has committed, and the events of "shared" unless that is NULL. */
Contents OpenContents(const Tracker *tracker, SharedTracker *shared);
void CloseContents(Contents *contents);

/* Goes to the next row from step "first" on that has a map, and frees the last row's. */
bool NextMap(Contents *contents, int64 first);

/* The whole of the current row's map. Fails if it does not fit the tracker. */
UcSpan FetchRowMap(Contents *contents);

/* The key's sketch in the current row, which is empty if it has none. It lasts as the row does. */
UcView LookUpInRow(Contents *contents, const UcKey *key);

/*
 * These answer for the window that ends with "step", or with the newest step if that is later.
 * The first also takes ALL_STEPS, for all rows of the table.
 */
#define ALL_STEPS PG_INT64_MIN
int64 EstimateFromTable(const Tracker *tracker, const UcKey *key, int64 step);
Datum MakeSnapshot(const Tracker *tracker, SharedTracker *shared, int64 step);

/* Returns once "loaded" has reached "wanted", by loading the keys if no one else does. */
void LoadKeys(const Tracker *tracker, SharedTracker *shared, uint64 wanted);

/* changes.c */

typedef enum ChangeKind
{
	CHANGE_ROWS,
	CHANGE_TRUNCATE,
	CHANGE_SAVE,
	CHANGE_CREATE,
	CHANGE_DROP,
	CHANGE_DROP_DATABASE
} ChangeKind;

typedef struct Change
{
	struct Change *earlier;
	ChangeKind kind;
	Oid object; /* a table; for the last three kinds, a trigger or a database */
	SubTransactionId subtransaction;
	UcMark marks[FLEXIBLE_ARRAY_MEMBER]; /* where a TRUNCATE or a save cuts the queues */
} Change;

/* The table that this process is saving to or compacting, whose trigger then does nothing. */
extern Oid table_in_hand;

void InstallChangeHooks(void);

/* Adds a change to this transaction's list. Its marks, if it has any, are zeros. */
Change *NoteChange(ChangeKind kind, Oid object);

/* This transaction's latest change of a kind to a table, or NULL. */
const Change *FindChange(ChangeKind kind, Oid table);

/* save.c */

/* These need a transaction, and return false if it must be rolled back for another's lock. */
bool SaveEvents(Oid table);
bool ExpireRows(Oid table);
bool CompactRows(Oid table);

/* workers.c */

/*
 * Asks a tracker's writer to look at it, and starts one if need be. Returns false if there is no
 * slot for that. The caller holds the registry lock exclusively.
 */
bool SummonWriter(SharedTracker *shared);

/* Tells this writer's compactor to roll back and end, if it is working on this table. */
void StopCompactor(Oid table);

/* Starts a process that loads a tracker, if there is a slot for it. */
void StartLoader(Oid table);

#endif
