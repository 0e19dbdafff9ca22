/*
 * The background workers: writers, compactors and loaders.
 *
 * The first call that needs a writer starts one, and waits for it. It serves the trackers of its
 * database, and ends when none has been used for a while. So there is no launcher, and a database
 * at rest holds no worker slot. To end, a writer first stops its trackers from taking events, and
 * then saves what they have. If it cannot, it exits with a failure, and the postmaster starts it
 * again unless the server is shutting down.
 *
 * Uniting large maps takes seconds, during which saving must go on. So the writer hands that to a
 * compactor, which does one tracker and ends.
 */
#include "pg/tracker/tracker.h"

#include "access/xact.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/lmgr.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"

/* Times, in milliseconds. */
#define TICK 50			   /* between looks at the queues, which can fill in a few of these */
#define ERROR_PAUSE 500	   /* before a save that raised an error is tried again */
#define STALL_AFTER 1000   /* of failing, from when events wait: a passing lock holds up none */
#define IDLE_AFTER 3000	   /* less than the 5 s for which CREATE DATABASE waits for a template */
#define LAST_ATTEMPTS 2000 /* for other processes to let go of their locks at a shutdown */
#define HUNG_AFTER 60000   /* from being told to end, when the writer gives up a save */
#define REQUEST_AGAIN 1000 /* when a writer that was asked for has not come */

/* Compaction unites the smallest rows once there are about this many (pg/live/compact.c). */
#define SAVES_PER_COMPACTION 8

/* What a writer found to do for a tracker. */
typedef struct Task
{
	Oid table;
	uint64 saves_requested;
	int64 newest;
	Usage usage;
} Task;

/* The writer's own state. */
static BackgroundWorkerHandle *compactor = NULL;
static Oid compactor_table = InvalidOid;
static TimestampTz last_busy = 0;
static int64 unsaved = 0; /* the events that the last round saw and left */

PGDLLEXPORT void UcmapWriterMain(Datum database);
PGDLLEXPORT void UcmapCompactorMain(Datum database);
PGDLLEXPORT void UcmapLoaderMain(Datum database);

/* What all three share. */

/* Only a writer, which has no one table, is restarted. Returns false if there is no slot. */
static bool
StartWorker(const char *type, const char *function, Oid table, BackgroundWorkerHandle **handle)
{
	BackgroundWorker worker = {
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = OidIsValid(table) ? BGW_NEVER_RESTART : 1,
		.bgw_library_name = "ucmap",
		.bgw_main_arg = ObjectIdGetDatum(MyDatabaseId),
	};

	strlcpy(worker.bgw_type, type, BGW_MAXLEN);
	strlcpy(worker.bgw_function_name, function, BGW_MAXLEN);
	snprintf(worker.bgw_name, BGW_MAXLEN, "%s for database %u", type, MyDatabaseId);
	memcpy(worker.bgw_extra, &table, sizeof(table));
	return RegisterDynamicBackgroundWorker(&worker, handle);
}

/*
 * Connects, and returns the worker's table. The database's own settings must not keep it from
 * writing, and a standby that is down must not keep it from ending. With that much work_mem, a
 * save's map is built the faster way, from a spool.
 */
static Oid
ConnectWorker(Datum database)
{
	static const char *const settings[][2] = {
		{"default_transaction_isolation", "read committed"},
		{"default_transaction_read_only", "off"},
		{"lock_timeout", "500ms"},
		{"search_path", "pg_catalog, pg_temp"},
		{"synchronous_commit", "local"},
		{"transaction_timeout", "0"},
		{"work_mem", "256MB"},
	};
	Oid table;

	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnectionByOid(DatumGetObjectId(database), InvalidOid,
											  BGWORKER_BYPASS_ALLOWCONN);
	for (size_t i = 0; i < lengthof(settings); i++)
		if (GetConfigOption(settings[i][0], true, false) != NULL)
			SetConfigOption(settings[i][0], settings[i][1], PGC_SUSET, PGC_S_OVERRIDE);
	AttachToRegion();
	memcpy(&table, MyBgworkerEntry->bgw_extra, sizeof(table));
	return table;
}

/* Ends the handling of an error, and gives its text. One that repeats is logged only once. */
static void
TakeError(char *reason)
{
	static char last_logged[MAX_REASON_BYTES];
	const ErrorData *error = CopyErrorData();
	const char *text =
		error->detail != NULL ? psprintf("%s: %s", error->message, error->detail) : error->message;

	strlcpy(reason, text, pg_mbcliplen(text, (int) strlen(text), MAX_REASON_BYTES - 1) + 1);
	if (strcmp(reason, last_logged) != 0)
		EmitErrorReport();
	strlcpy(last_logged, reason, MAX_REASON_BYTES);
	FlushErrorState();
}

/*
 * Does some work on a table in a transaction, and returns whether that has committed. If not, the
 * reason is the error, or is empty if a lock was in the way.
 */
static bool
RunTransaction(bool (*work)(Oid table), Oid table, const char *activity, char *reason)
{
	MemoryContext caller = CurrentMemoryContext;
	volatile bool committed = false;

	reason[0] = '\0';
	SetCurrentStatementStartTimestamp();
	pgstat_report_activity(STATE_RUNNING, activity);
	PG_TRY();
	{
		StartTransactionCommand();
		if (work(table))
		{
			CommitTransactionCommand();
			committed = true;
		}
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		MemoryContextSwitchTo(caller);
		TakeError(reason);
		RESUME_INTERRUPTS();
	}
	PG_END_TRY();
	AbortOutOfAnyTransaction();
	MemoryContextSwitchTo(caller);
	table_in_hand = InvalidOid;

	/* Autovacuum goes by these counts to reclaim the rows that have been united. */
	pgstat_report_stat(false);
	pgstat_report_activity(STATE_IDLE, NULL);
	return committed;
}

/* The compactor and the loader. */

/* Expires and compacts a tracker's rows, and keeps any error for the view. */
static void
Compact(Oid table)
{
	char expiry_error[MAX_REASON_BYTES];
	char error[MAX_REASON_BYTES];
	SharedTracker *shared;

	RunTransaction(ExpireRows, table, "expiring a tracker's rows", expiry_error);
	RunTransaction(CompactRows, table, "compacting a tracker", error);

	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	shared = FindShared(table);
	if (shared != NULL)
		strlcpy(shared->compaction_error, error[0] != '\0' ? error : expiry_error,
				MAX_REASON_BYTES);
	LWLockRelease(registry->lock);
}

void
UcmapCompactorMain(Datum database)
{
	pqsignal(SIGTERM, die);
	Compact(ConnectWorker(database));
}

/* Loads a tracker's keys, unless they are up to date. */
static bool
LoadIfStale(Oid table)
{
	Tracker tracker;
	SharedTracker *shared;

	SetConfigOption("lock_timeout", "0", PGC_SUSET, PGC_S_OVERRIDE);
	LockRelationOid(table, AccessShareLock);
	tracker = ReadTracker(table);
	shared = OpenShared(&tracker);
	LoadKeys(&tracker, shared, pg_atomic_read_u64(&shared->changes));
	return true;
}

void
UcmapLoaderMain(Datum database)
{
	char reason[MAX_REASON_BYTES];

	pqsignal(SIGTERM, die);
	RunTransaction(LoadIfStale, ConnectWorker(database), "loading a tracker", reason);
}

void
StartLoader(Oid table)
{
	if (MyBgworkerEntry == NULL)
		StartWorker("ucmap loader", "UcmapLoaderMain", table, NULL);
}

/* The writer. */

/* Gives a tracker a writer, or none. */
static void
SetWriter(SharedTracker *shared, PGPROC *writer)
{
	shared->writer = writer;
	shared->writer_state = writer != NULL ? WRITER_RUNNING : WRITER_NONE;
	shared->writer_requested = 0;
}

bool
SummonWriter(SharedTracker *shared)
{
	TimestampTz now = GetCurrentTimestamp();
	TimestampTz requested = 0;

	Assert(LWLockHeldByMeInMode(registry->lock, LW_EXCLUSIVE));
	for (const SharedTracker *other = registry->trackers; other != NULL; other = other->next)
	{
		if (other->database != MyDatabaseId)
			continue;
		if (shared->writer == NULL && other->writer_state < WRITER_CLOSING)
			SetWriter(shared, other->writer);
		requested = Max(requested, other->writer_requested);
	}

	if (shared->writer != NULL)
		SetLatch(&shared->writer->procLatch);
	else if (TimestampDifferenceExceeds(requested, now, REQUEST_AGAIN) || requested > now)
	{
		if (!StartWorker("ucmap writer", "UcmapWriterMain", InvalidOid, NULL))
			return false;
		shared->writer_requested = now;
	}
	return true;
}

/* Lets go of this writer's trackers, however it ends. */
static void
LeaveTrackers(int code, Datum argument)
{
	/* An error may have left a lock held, and rolling back comes only after this. */
	LWLockReleaseAll();
	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	for (SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
		if (shared->writer == MyProc)
			SetWriter(shared, NULL);
	LWLockRelease(registry->lock);
	ConditionVariableBroadcast(&registry->progress);
}

/* Takes on the database's trackers that have no writer. When closing, stops them taking events. */
static void
AdoptTrackers(bool closing)
{
	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	for (SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
	{
		if (shared->database == MyDatabaseId && shared->writer == NULL)
			SetWriter(shared, MyProc);
		if (shared->writer == MyProc && closing)
			shared->writer_state = WRITER_CLOSING;
	}
	LWLockRelease(registry->lock);
}

/* The Tasks that are due. With "save_all", that is every tracker with events. */
static List *
ListTasks(TimestampTz now, bool save_all)
{
	List *tasks = NIL;

	unsaved = 0;
	LWLockAcquire(registry->lock, LW_SHARED);
	for (SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
	{
		int64 newest = NewestStep(shared);
		Usage usage;
		Task *task;

		if (shared->writer != MyProc)
			continue;
		usage = MeasureUsage(shared);
		unsaved += usage.unsaved;
		if (usage.unsaved == 0)
			shared->saved_step = newest;
		if (usage.unsaved > 0 || shared->was_used)
			last_busy = now;
		shared->was_used = false;

		/* A queue is saved early once it is a quarter full, since it fills further meanwhile. */
		if (shared->failing_since != 0
				? now < shared->next_attempt && shared->next_attempt - now <= ERROR_PAUSE * 1000
				: shared->saves_requested == shared->saves_done &&
					  usage.longest_queue < QueueLimit() / 4 &&
					  !(save_all && (usage.unsaved > 0 || usage.needs_sweep)))
			continue;
		task = palloc(sizeof(Task));
		*task = (Task){shared->table, shared->saves_requested, newest, usage};
		tasks = lappend(tasks, task);
	}
	LWLockRelease(registry->lock);
	return tasks;
}

/* Whether the compactor that this writer started last is still there, or is yet to start. */
static bool
CompactorIsRunning(void)
{
	pid_t pid;

	if (compactor != NULL && GetBackgroundWorkerPid(compactor, &pid) == BGWH_STOPPED)
	{
		pfree(compactor);
		compactor = NULL;
	}
	return compactor != NULL;
}

void
StopCompactor(Oid table)
{
	if (table == compactor_table && CompactorIsRunning())
		TerminateBackgroundWorker(compactor);
}

/* Saves a tracker, and tells those who wait how that went. */
static void
RunTask(const Task *task)
{
	char reason[MAX_REASON_BYTES];
	bool saved = (task->usage.unsaved == 0 && !task->usage.needs_sweep) ||
				 RunTransaction(SaveEvents, task->table, "saving a tracker", reason);
	TimestampTz now = GetCurrentTimestamp();
	SharedTracker *shared;

	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	shared = FindShared(task->table);
	if (shared != NULL && shared->writer == MyProc)
	{
		if (saved || task->usage.unsaved == 0)
		{
			shared->saves_done = task->saves_requested;
			shared->last_save = task->usage.unsaved > 0 ? now : shared->last_save;
			shared->uncompacted_saves += task->usage.unsaved > 0;
			unsaved -= task->usage.unsaved;
			shared->saved_step = task->newest;
			shared->failing_since = 0;
			shared->save_error[0] = '\0';
		}
		else
		{
			shared->failing_since = shared->failing_since != 0 ? shared->failing_since : now;
			shared->next_attempt = reason[0] != '\0' ? now + ERROR_PAUSE * 1000 : now;
			strlcpy(shared->save_error,
					reason[0] != '\0' ? reason : "another transaction has a lock on the table",
					MAX_REASON_BYTES);
		}
		if (shared->writer_state != WRITER_CLOSING)
			shared->writer_state =
				shared->failing_since != 0 &&
						TimestampDifferenceExceeds(shared->failing_since, now, STALL_AFTER)
					? WRITER_STALLED
					: WRITER_RUNNING;
	}
	LWLockRelease(registry->lock);
	ConditionVariableBroadcast(&registry->progress);
}

/*
 * Starts a compactor for the tracker that has had the most saves, of those that have had enough
 * or have moved to a new step. Without a slot for one, the writer does the work itself.
 */
static void
StartCompactorIfDue(void)
{
	SharedTracker *chosen = NULL;
	MemoryContext caller;
	bool started;

	LWLockAcquire(registry->lock, LW_EXCLUSIVE);
	for (SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
		if (shared->writer == MyProc &&
			(chosen == NULL || shared->uncompacted_saves > chosen->uncompacted_saves) &&
			(shared->uncompacted_saves >= SAVES_PER_COMPACTION ||
			 shared->compacted_step != shared->saved_step))
			chosen = shared;
	if (chosen != NULL)
	{
		compactor_table = chosen->table;
		chosen->uncompacted_saves = 0;
		chosen->compacted_step = chosen->saved_step;
	}
	LWLockRelease(registry->lock);
	if (chosen == NULL)
		return;

	caller = MemoryContextSwitchTo(TopMemoryContext);
	started = StartWorker("ucmap compactor", "UcmapCompactorMain", compactor_table, &compactor);
	MemoryContextSwitchTo(caller);
	if (!started)
		Compact(compactor_table);
}

/* One look at all of the writer's trackers. */
static void
RunRound(bool closing, bool save_all)
{
	List *tasks;

	CHECK_FOR_INTERRUPTS();
	MemoryContextReset(CurrentMemoryContext);
	AdoptTrackers(closing);
	ConditionVariableBroadcast(&registry->progress);
	tasks = ListTasks(GetCurrentTimestamp(), save_all);
	foreach_ptr (Task, task, tasks)
		RunTask(task);
}

/* Sleeps, unless a call or a signal wakes the writer. */
static void
Sleep(long milliseconds)
{
	(void) WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, milliseconds,
					 PG_WAIT_EXTENSION);
	ResetLatch(MyLatch);
}

/* Runs every second, so that an owner's trigger that never returns cannot hold up a shutdown. */
static void
EndIfHung(void)
{
	static int seconds = 0;

	if (ShutdownRequestPending && ++seconds > HUNG_AFTER / 1000)
		ProcDiePending = InterruptPending = true;
}

/* Whether a database has trackers without a writer. One that has been dropped has none. */
static bool
NeedsWriter(Oid database)
{
	bool needs = false;

	LWLockAcquire(registry->lock, LW_SHARED);
	for (const SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
		needs |= shared->database == database && shared->writer == NULL;
	LWLockRelease(registry->lock);
	return needs;
}

/* Saves in rounds until the writer is idle or is told to end, and then for the last time. */
void
UcmapWriterMain(Datum database)
{
	TimestampTz now = last_busy = GetCurrentTimestamp();
	TimestampTz last_flush = now;

	if (!NeedsWriter(DatumGetObjectId(database)))
		return;
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, SignalHandlerForShutdownRequest);
	ConnectWorker(database);
	before_shmem_exit(LeaveTrackers, 0);
	enable_timeout_every(RegisterTimeout(USER_TIMEOUT, EndIfHung), now, 1000);
	MemoryContextSwitchTo(
		AllocSetContextCreate(TopMemoryContext, "ucmap writer", ALLOCSET_DEFAULT_SIZES));

	while (!ShutdownRequestPending && !TimestampDifferenceExceeds(last_busy, now, IDLE_AFTER))
	{
		bool is_due =
			now < last_flush || TimestampDifferenceExceeds(last_flush, now, ucmap_flush_interval);

		last_flush = is_due ? now : last_flush;
		RunRound(false, is_due);
		if (CompactorIsRunning())
			last_busy = now;
		else
			StartCompactorIfDue();

		Sleep(Min(TICK, ucmap_flush_interval));
		now = GetCurrentTimestamp();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
	}

	/* These rounds close the trackers first, so they see every event that has been answered. */
	StopCompactor(compactor_table);
	for (RunRound(true, true), now = GetCurrentTimestamp(); unsaved > 0; RunRound(true, true))
	{
		if (TimestampDifferenceExceeds(now, GetCurrentTimestamp(), LAST_ATTEMPTS))
			ereport(FATAL, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("ucmap writer could not save %lld tracked events", (long long) unsaved),
					errdetail("They are lost if the server shuts down now."));
		Sleep(TICK);
	}
}
