/*
 * Keeping shared memory in step with what transactions do to a tracker's table.
 *
 * The triggers and a hook on dropped objects note each change. Its effect on memory comes as the
 * transaction ends: after a commit has become visible, and before any lock is released.
 *
 *     change          if it commits               if it is rolled back
 *     rows            the keys are stale
 *     TRUNCATE        earlier events are dropped  the keys are stale
 *     a save          its events are dropped
 *     a new tracker                               it is freed
 *     a drop          the tracker is freed
 *
 * TRUNCATE has the table to itself, so it empties the keys at once and hides the earlier events
 * from its own transaction. That can go on tracking, and a rollback loses no event.
 */
#include "pg/tracker/tracker.h"

#include <signal.h>

#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_database.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/procarray.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

Oid table_in_hand = InvalidOid;

/* This transaction's latest change. They are in TopTransactionContext. */
static Change *changes = NULL;

static object_access_hook_type next_access_hook = NULL;

Change *
NoteChange(ChangeKind kind, Oid object)
{
	size_t marks = kind == CHANGE_TRUNCATE || kind == CHANGE_SAVE ? UC_PARTITIONS : 0;
	Change *change = MemoryContextAllocZero(TopTransactionContext,
											offsetof(Change, marks) + marks * sizeof(UcMark));

	/* Nothing may fail when the transaction ends, so this cannot wait until then. */
	AttachToRegion();
	change->earlier = changes;
	change->kind = kind;
	change->object = object;
	change->subtransaction = GetCurrentSubTransactionId();
	changes = change;
	return change;
}

const Change *
FindChange(ChangeKind kind, Oid table)
{
	const Change *change = changes;

	while (change != NULL && (change->kind != kind || change->object != table))
		change = change->earlier;
	return change;
}

/* The end of a transaction. */

/* Gives a change its effect, as in the table above. */
static void
FinishChange(const Change *change, bool committed)
{
	SharedTracker *shared = change->kind < CHANGE_CREATE ? LookUpShared(change->object) : NULL;

	if (change->kind == (committed ? CHANGE_DROP : CHANGE_CREATE))
		FreeShared(MyDatabaseId, change->object);
	else if (change->kind == CHANGE_DROP_DATABASE && committed)
		FreeShared(change->object, InvalidOid);
	else if (shared != NULL && change->kind == (committed ? CHANGE_ROWS : CHANGE_TRUNCATE))
		pg_atomic_fetch_add_u64(&shared->changes, 1);
	else if (shared != NULL && committed)
		DropEvents(shared, change->marks);
}

/* Finishes the changes of a subtransaction and of all that began after it, which are within it. */
static void
FinishChanges(SubTransactionId subtransaction, bool committed)
{
	for (; changes != NULL && changes->subtransaction >= subtransaction; changes = changes->earlier)
		FinishChange(changes, committed);
}

/* These two call FinishChanges at the end of a transaction or a subtransaction. */
static void
AtTransactionEvent(XactEvent event, void *argument)
{
	/* COMMIT PREPARED tells no extension, so memory could not follow it. */
	if (event == XACT_EVENT_PRE_PREPARE && changes != NULL)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot PREPARE a transaction that has changed a tracker's table"));
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT)
		FinishChanges(TopSubTransactionId, event == XACT_EVENT_COMMIT);
}

static void
AtSubtransactionEvent(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
					  void *argument)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		FinishChanges(own, false);
}

/* Making and dropping. */

/* A tracker comes and goes with the trigger that has its definition, even if its table stays. */
static void
NoteTrigger(Oid oid, bool is_new)
{
	Relation triggers = table_open(TriggerRelationId, AccessShareLock);
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	/* A new row is not yet visible to the catalogs' snapshot. */
	ScanKeyInit(&key, Anum_pg_trigger_oid, BTEqualStrategyNumber, F_OIDEQ, ObjectIdGetDatum(oid));
	scan = systable_beginscan(triggers, TriggerOidIndexId, true, SnapshotSelf, 1, &key);
	tuple = systable_getnext(scan);
	if (tuple != NULL && IsTrackerTrigger(tuple))
	{
		Form_pg_trigger trigger = (Form_pg_trigger) GETSTRUCT(tuple);
		const SharedTracker *shared;

		if (is_new)
			CheckMayMakeTrackers(trigger->tgfoid);
		LockRelationOid(trigger->tgrelid, AccessExclusiveLock);

		/* CREATE OR REPLACE TRIGGER comes here too, and its rollback must free nothing. */
		shared = LookUpShared(trigger->tgrelid);
		if (!is_new || shared == NULL || shared->trigger != oid)
			NoteChange(is_new ? CHANGE_CREATE : CHANGE_DROP, oid);
	}
	systable_endscan(scan);
	table_close(triggers, AccessShareLock);
}

/*
 * Tells a database's writer to end, and gives it as long as DROP DATABASE gives other processes.
 * FORCE would not do: only a superuser may terminate a worker.
 */
static void
EndWriters(Oid database)
{
	int pid = 0;

	LWLockAcquire(registry->lock, LW_SHARED);
	for (const SharedTracker *shared = registry->trackers; shared != NULL; shared = shared->next)
	{
		if (shared->database == database && shared->writer != NULL)
		{
			pid = shared->writer->pid;
			(void) kill(pid, SIGTERM);
		}
	}
	LWLockRelease(registry->lock);

	for (int waited = 0; waited < 5000 && BackendPidGetProc(pid) != NULL; waited += 10)
	{
		CHECK_FOR_INTERRUPTS();
		pg_usleep(10 * 1000L);
	}
}

/* The hook that PostgreSQL calls for every object that is made or dropped. */
static void
AtObjectAccess(ObjectAccessType access, Oid catalog, Oid object, int column, void *argument)
{
	if (next_access_hook != NULL)
		next_access_hook(access, catalog, object, column, argument);
	if (catalog == TriggerRelationId && (access == OAT_POST_CREATE || access == OAT_DROP))
		NoteTrigger(object, access == OAT_POST_CREATE);
	else if (catalog == DatabaseRelationId && access == OAT_DROP)
	{
		NoteChange(CHANGE_DROP_DATABASE, object);
		EndWriters(object);
	}
}

void
InstallChangeHooks(void)
{
	RegisterXactCallback(AtTransactionEvent, NULL);
	RegisterSubXactCallback(AtSubtransactionEvent, NULL);
	next_access_hook = object_access_hook;
	object_access_hook = AtObjectAccess;
}

/* The triggers. */

/* Empties the keys, and marks where the queues end. No one else can be using them. */
static void
NoteTruncation(Oid table)
{
	SharedTracker *shared = LookUpShared(table);
	Change *change = NoteChange(CHANGE_TRUNCATE, table);

	if (shared == NULL)
		return;
	for (int i = 0; i < UC_PARTITIONS; i++)
		change->marks[i] = shared->partitions[i].queue.end;
	UnloadKeys(shared);
}

/* Refuses a new row that the tracker could not load. The tracker is read once for a statement. */
static void
CheckNewRow(FunctionCallInfo fcinfo, Oid table, TupleTableSlot *row)
{
	Tracker *tracker = fcinfo->flinfo->fn_extra;
	bool isnull;
	Datum map;

	if (tracker == NULL)
	{
		tracker = MemoryContextAlloc(fcinfo->flinfo->fn_mcxt, sizeof(Tracker));
		*tracker = ReadTracker(table);
		fcinfo->flinfo->fn_extra = tracker;
	}
	CheckRow(tracker, row, true);
	map = slot_getattr(row, MAP_COLUMN, &isnull);
	if (!isnull)
		CheckMap(tracker, map);
}

/* The function of both triggers. */
SQL_FUNCTION(ucmap_tracker_trigger);
Datum
ucmap_tracker_trigger(PG_FUNCTION_ARGS)
{
	const TriggerData *call = (TriggerData *) fcinfo->context;
	Oid table;

	if (!CALLED_AS_TRIGGER(fcinfo) || !TRIGGER_FIRED_AFTER(call->tg_event) ||
		TRIGGER_FIRED_FOR_ROW(call->tg_event) == TRIGGER_FIRED_BY_TRUNCATE(call->tg_event))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("function ucmap_tracker_trigger can only be called by a tracker's triggers"),
				errhint("Make a tracker with ucmap_create_tracker."));
	table = RelationGetRelid(call->tg_relation);

	/* Memory has what a worker writes, but not what the user's triggers write in turn. */
	if (table == table_in_hand && DatumGetInt32(OidFunctionCall0(F_PG_TRIGGER_DEPTH)) == 1)
		return PointerGetDatum(NULL);

	if (TRIGGER_FIRED_BY_INSERT(call->tg_event))
		CheckNewRow(fcinfo, table, call->tg_trigslot);
	else if (TRIGGER_FIRED_BY_UPDATE(call->tg_event))
		CheckNewRow(fcinfo, table, call->tg_newslot);

	if (registry != NULL && TRIGGER_FIRED_BY_TRUNCATE(call->tg_event))
		NoteTruncation(table);
	else if (registry != NULL && FindChange(CHANGE_ROWS, table) == NULL)
		NoteChange(CHANGE_ROWS, table);
	return PointerGetDatum(NULL);
}
