/*
 * The transactions that write to a tracker's table: saving events, expiring rows, compacting.
 *
 * The table can have triggers, constraints and indexes, which run its owner's code. So all of this
 * is done as that owner, in a security-restricted operation as VACUUM's is, and by statements that
 * reach the table by its OID (pg/live/statements.h). No lock is waited for long: the same writer
 * has other trackers to save.
 */
#include "pg/tracker/tracker.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "storage/lmgr.h"
#include "utils/datum.h"
#include "utils/guc.h"
#include "utils/hsearch.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "core/map/builder.h"
#include "core/map/merge.h"
#include "pg/host/host.h"
#include "pg/live/statements.h"
#include "pg/values/datum.h"

/* How often a lock is tried, a millisecond apart: enough to outlast a compactor's commit. */
#define BRIEF_TRIES 20

/* The same for a compactor that has work to lose: enough to outlast a save. */
#define PATIENT_TRIES 2000

/* A tracker's table while it is written to. */
typedef struct Target
{
	Tracker tracker;
	Request request;
	Log *log;

	/* What EndWriting restores. */
	Oid user;
	int security_context;
	int settings_level;
} Target;

/* Whether someone waits for this transaction: for rows that it has changed, or for its table. */
static bool
IsWaitedFor(Oid table)
{
	LOCKTAG rows;
	LOCKTAG whole;

	if (GetTopTransactionIdIfAny() == InvalidTransactionId)
		return false;
	SET_LOCKTAG_TRANSACTION(rows, GetTopTransactionId());
	SET_LOCKTAG_RELATION(whole, MyDatabaseId, table);
	return LockHasWaiters(&rows, ExclusiveLock, false) ||
		   LockHasWaiters(&whole, RowExclusiveLock, false);
}

/*
 * Tries for a lock without joining its queue, where it would hold up all who come later. A
 * transaction that has written, and so has RowExclusiveLock, gives way to whoever waits for it.
 */
static bool
TryLock(Oid table, LOCKMODE mode, int tries)
{
	while (!ConditionalLockRelationOid(table, mode))
	{
		if (--tries == 0 || IsWaitedFor(table))
			return false;
		CHECK_FOR_INTERRUPTS();
		pg_usleep(1000);
	}
	return true;
}

/* Becomes the owner of a table that is locked for writing. Returns false if it has been dropped. */
static bool
BeginWriting(Target *target, Oid table)
{
	HeapTuple tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(table));

	if (tuple == NULL)
		return false;
	*target = (Target){.tracker = ReadTracker(table)};
	GetUserIdAndSecContext(&target->user, &target->security_context);
	SetUserIdAndSecContext(((Form_pg_class) GETSTRUCT(tuple))->relowner,
						   target->security_context | SECURITY_LOCAL_USERID_CHANGE |
							   SECURITY_RESTRICTED_OPERATION);
	target->settings_level = NewGUCNestLevel();
	PushActiveSnapshot(GetTransactionSnapshot());

	table_in_hand = table;
	target->request = (Request){.table = table, .map_type = target->tracker.map_type};
	target->log = OpenLog(&target->request, table, list_make1_oid(table));
	return true;
}

/* Undoes whatever the owner's code has set. An error's rollback does the same. */
static void
EndWriting(Target *target)
{
	CloseLog(target->log);
	PopActiveSnapshot();
	AtEOXact_GUC(false, target->settings_level);
	SetUserIdAndSecContext(target->user, target->security_context);
}

/* The error for a user's trigger that would lose events. */
static void
ReportInterference(const Target *target)
{
	ereport(ERROR, errcode(ERRCODE_TRIGGERED_DATA_CHANGE_VIOLATION),
			errmsg("a trigger on \"%s\" has changed or skipped a row",
				   RelationGetRelationName(target->log->table)),
			errhint("Let a tracker's rows be inserted and deleted as they are."));
}

/* Whether the row at a TID has these two columns. */
static bool
RowIsIntact(Relation table, ItemPointer tid, const NullableDatum *step, Datum map)
{
	TupleTableSlot *row = table_slot_create(table, NULL);
	bool is_intact = table_tuple_fetch_row_version(table, tid, SnapshotAny, row);

	if (is_intact)
	{
		slot_getallattrs(row);
		is_intact = row->tts_isnull[STEP_COLUMN - 1] == step->isnull &&
					(step->isnull || datum_image_eq(row->tts_values[STEP_COLUMN - 1], step->value,
													FLOAT8PASSBYVAL, sizeof(TimestampTz))) &&
					!row->tts_isnull[MAP_COLUMN - 1] &&
					datum_image_eq(row->tts_values[MAP_COLUMN - 1], map, false, -1);
	}
	ExecDropSingleTupleTableSlot(row);
	return is_intact;
}

/* Inserts a row, and fails if a trigger keeps it from being stored as it is. */
static void
InsertRow(Target *target, NullableDatum step, Datum map)
{
	Relation table = target->log->table;
	ParamListInfo arguments = MakeArguments(2);
	ResultRow row;
	bool isnull;

	AddArgument(arguments, TIMESTAMPTZOID, step);
	AddArgument(arguments, target->tracker.map_type, (NullableDatum){.value = map});
	if (!InsertIntoLog(target->log, arguments, GetActiveSnapshot(), &row))
		ReportInterference(target);
	if (table->trigdesc->trig_insert_before_row &&
		!RowIsIntact(table,
					 (ItemPointer) DatumGetPointer(
						 heap_getattr(row.tuple, 2 /* ctid */, row.descriptor, &isnull)),
					 &step, map))
		ReportInterference(target);
}

/* Deletes a scan's current row, and returns whether that worked. */
static bool
DeleteRow(Target *target, const Contents *contents)
{
	Snapshot snapshot = contents->scan->rs_snapshot;
	Datum tid = PointerGetDatum(&contents->row->tts_tid);

	return DeleteFromLog(target->log, (Expr *) makeBoolConst(true, false), target->tracker.table,
						 &tid, 1, snapshot);
}

/* Saving. */

/* Replaces each map that has the key by one without it. An empty map still marks its step. */
static void
ForgetInTable(Target *target, const UcKey *key)
{
	Contents contents = OpenContents(&target->tracker, NULL);

	while (NextMap(&contents, PG_INT64_MIN))
	{
		PgHost host = UnlimitedHost(contents.row_context, UC_KIND_MAP);
		NullableDatum step;
		UcBuffer rest;
		UcSpan map;

		if (LookUpInRow(&contents, key).count == 0)
			continue;
		map = FetchRowMap(&contents);
		rest = uc_merge(&host.base, target->tracker.definition.value_type, &map, 1, key);
		step.value = slot_getattr(contents.row, STEP_COLUMN, &step.isnull);
		if (!DeleteRow(target, &contents))
			ReportInterference(target);
		InsertRow(target, step, ValueGetDatum(rest));
	}
	CloseContents(&contents);
}

/* The events of one step, on their way to a row. */
typedef struct StepMap
{
	int64 step; /* the key of a hash table */
	UcBuilder builder;
} StepMap;

/* Inserts a map for each step that has events. */
static void
InsertEvents(Target *target, UcSpan events)
{
	const Definition *definition = &target->tracker.definition;
	HASHCTL how = {
		.keysize = sizeof(int64), .entrysize = sizeof(StepMap), .hcxt = CurrentMemoryContext};
	HTAB *maps = hash_create("ucmap tracker steps", 1, &how, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	PgHost host = CallHost(UC_KIND_MAP);
	StepMap *map = NULL;
	HASH_SEQ_STATUS scan;
	UcEvent event;

	while (uc_next_event(&events, &event))
	{
		bool found = true;

		if (event.coupon == UC_TOMBSTONE)
			continue;
		if (map == NULL || map->step != event.step)
			map = hash_search(maps, &event.step, HASH_ENTER, &found);
		if (!found)
			uc_builder_init(&map->builder, &host.base, definition->value_type);
		if (event.coupon != UC_BLANK)
			uc_builder_add_coupon(&map->builder, &event.key, event.coupon);
	}

	hash_seq_init(&scan, maps);
	while ((map = hash_seq_search(&scan)) != NULL)
	{
		TimestampTz start =
			definition->steps > 0 ? map->step * definition->step_length : DT_NOBEGIN;

		InsertRow(target, (NullableDatum){.value = TimestampTzGetDatum(start)},
				  ValueGetDatum(*uc_builder_result(&map->builder)));
		uc_builder_free(&map->builder);
	}
}

bool
SaveEvents(Oid table)
{
	SharedTracker *shared;
	UcSpan events;
	UcEvent event;
	Target target;

	if (!TryLock(table, RowExclusiveLock, BRIEF_TRIES))
		return false;
	shared = LookUpShared(table);
	if (shared == NULL || shared->writer != MyProc)
		return true;
	SweepKeys(shared);
	events = CopyEvents(shared, NULL, NoteChange(CHANGE_SAVE, table)->marks);
	if (events.size == 0 || !BeginWriting(&target, table))
		return true;

	/* This fails if the table is no longer what the events were counted for. */
	OpenShared(&target.tracker);

	for (UcSpan rest = events; uc_next_event(&rest, &event);)
	{
		if (event.coupon != UC_TOMBSTONE)
			continue;

		/* No one else may move a forgotten key to a row that this transaction cannot see. */
		StopCompactor(table);
		if (!TryLock(table, ShareRowExclusiveLock, BRIEF_TRIES))
			return false;
		ForgetInTable(&target, &event.key);
	}
	InsertEvents(&target, events);
	EndWriting(&target);
	return true;
}

/* Compacting. */

bool
ExpireRows(Oid table)
{
	Contents contents;
	Target target;

	if (!TryLock(table, RowExclusiveLock, PATIENT_TRIES) || !BeginWriting(&target, table))
		return false;
	contents = OpenContents(&target.tracker, NULL);
	while (NextMap(&contents, PG_INT64_MIN))
		if (contents.step < contents.newest - target.tracker.definition.kept_steps)
			DeleteRow(&target, &contents);
	CloseContents(&contents);
	EndWriting(&target);
	return true;
}

/*
 * A user's DELETE or UPDATE that began before this commits would skip the rows that it has
 * replaced, and not see their union. Users cannot know when a compactor runs, so it commits only at
 * a moment when no one else is writing. A statement that starts then waits, and sees the union.
 */
bool
CompactRows(Oid table)
{
	Target target;

	/* If someone writes for long, it is better to find that out before the work. */
	if (!TryLock(table, ShareRowExclusiveLock, PATIENT_TRIES))
		return false;
	LockRelationOid(table, RowExclusiveLock);
	UnlockRelationOid(table, ShareRowExclusiveLock);
	if (!BeginWriting(&target, table))
		return false;
	CompactTable(&target.request);
	EndWriting(&target);
	return GetTopTransactionIdIfAny() == InvalidTransactionId ||
		   TryLock(table, ShareRowExclusiveLock, PATIENT_TRIES);
}
