/*
 * The SQL functions that use a tracker.
 *
 * An event should cost a fraction of a microsecond, and a statement of one event little more than
 * an empty one. So a process keeps what the catalogs say of each tracker, and a call site keeps
 * that, the checked rights and the current step for as long as nothing can have changed them.
 */
#include "pg/tracker/tracker.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/pg_trigger.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/resowner.h"
#include "utils/timestamp.h"
#include "utils/tuplestore.h"
#include "utils/wait_event.h"

#include "core/sketch/sketch.h"
#include "pg/types/encode.h"
#include "pg/values/params.h"

/* How long a call waits, in milliseconds: for a writer that fails or is absent, or is only slow. */
#define FAILING_WRITER_PATIENCE 5000
#define SLOW_WRITER_PATIENCE 60000

/* How often a waiting call looks again, and asks again for a worker slot. */
#define WAIT_TICK 100

/*
 * A transaction that keeps the writer from the table may queue this much in each partition. The
 * events must still fit in one map when they are saved.
 */
#define MAX_HELD_QUEUE (UC_MAX_VALUE_BYTES / 2 / UC_PARTITIONS)

/* What this process knows of a tracker. Entries are never removed, so call sites can keep them. */
typedef struct Known
{
	Oid table; /* the key of the hash table */
	bool is_valid;
	uint64 locked_in; /* the transaction that has taken the table's lock */
	Tracker tracker;
	SharedTracker *shared; /* NULL if answers come from the table */
} Known;

/*
 * The last key for which a call site got a large estimate. Few of a dense key's events change its
 * registers, and the others are answered from here, without the lock whose cache line would have
 * to pass between all clients of a busy key.
 */
typedef struct HotKey
{
	uint32 hash;

	/* Unless "registers" is NULL: what was true of that key at one version of its partition. */
	const uint8 *registers;
	uint64 version;
	int64 step;
	int64 estimate;
	UcKey key;
	uint8 bytes[64]; /* enough for any address and most names; longer keys take the lock */
} HotKey;

/* What a call site keeps in fn_extra. */
typedef struct CallSite
{
	Encoder key;
	Encoder id;

	/* The rest holds for as long as these four are as they were. */
	Oid table;
	Oid user;
	TimestampTz statement;
	uint64 epoch;

	Known *known;
	Tracker tracker;
	SharedTracker *shared;
	size_t queue_limit;
	WriterState worst_state; /* in which events are still taken */

	/* The times from "step_start" to "step_end", both included, are allowed and in this step. */
	int64 step;
	TimestampTz step_start;
	TimestampTz step_end;

	HotKey hot;
} CallSite;

static HTAB *known_trackers = NULL;

/* Both count from 1: this process's transactions, and all that makes call sites look again. */
static uint64 transaction = 1;
static uint64 epoch = 1;

/* Opening a tracker. */

/* Forgets what is known of a table whose catalog rows have changed, or of all. */
static void
AtRelationChange(Datum argument, Oid table)
{
	HASH_SEQ_STATUS scan;
	Known *known;

	if (OidIsValid(table))
	{
		known = hash_search(known_trackers, &table, HASH_FIND, NULL);
		if (known == NULL)
			return;
		known->is_valid = false;
	}
	else
		for (hash_seq_init(&scan, known_trackers); (known = hash_seq_search(&scan)) != NULL;)
			known->is_valid = false;
	epoch++;
}

/* Notes that the transaction's locks are about to go. */
static void
AtTransactionEvent(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT || event == XACT_EVENT_PREPARE)
	{
		transaction++;
		epoch++;
	}
}

/* This process's entry for a table, which it makes if need be. */
static Known *
GetKnown(Oid table)
{
	Known *known;
	bool found;

	if (unlikely(known_trackers == NULL))
	{
		HASHCTL how = {.keysize = sizeof(Oid), .entrysize = sizeof(Known)};

		known_trackers = hash_create("ucmap trackers", 16, &how, HASH_ELEM | HASH_BLOBS);
		CacheRegisterRelcacheCallback(AtRelationChange, 0);
		RegisterXactCallback(AtTransactionEvent, NULL);
	}
	known = hash_search(known_trackers, &table, HASH_ENTER, &found);
	if (!found)
		*known = (Known){.table = table};
	return known;
}

/* Takes or gives up the table's lock. As with a sequence's, the top transaction owns it. */
static void
SetLocked(Known *known, bool locked)
{
	ResourceOwner caller = CurrentResourceOwner;

	if ((known->locked_in == transaction) == locked)
		return;
	CurrentResourceOwner = TopTransactionResourceOwner;
	if (locked)
		LockRelationOid(known->table, AccessShareLock);
	else
		UnlockRelationOid(known->table, AccessShareLock);
	CurrentResourceOwner = caller;
	known->locked_in = locked ? transaction : 0;
	epoch += !locked;
}

/* Checks the rights to a tracker, locks it, and fills in the call site. */
static pg_noinline void
Reopen(CallSite *site, Oid table, AclMode rights)
{
	bool in_memory = registry != NULL && !RecoveryInProgress();
	uint64 opened_in;
	Known *known;

	site->epoch = 0;
	if (pg_class_aclmask(table, GetUserId(), rights, ACLMASK_ALL) != rights)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(table));
	known = GetKnown(table);
	SetLocked(known, true);

	/* If the table changes while the catalogs are read, the next call reads them again. */
	opened_in = epoch;
	if (!known->is_valid || (known->shared != NULL) != in_memory)
	{
		known->is_valid = false;
		known->tracker = ReadTracker(table);
		known->shared = in_memory ? OpenShared(&known->tracker) : NULL;
		known->is_valid = epoch == opened_in;
	}

	*site = (CallSite){
		.key = site->key,
		.id = site->id,
		.table = table,
		.user = GetUserId(),
		.statement = GetCurrentStatementStartTimestamp(),
		.epoch = opened_in,
		.known = known,
		.tracker = known->tracker,
		.shared = known->shared,
		.queue_limit = QueueLimit(),
		.worst_state = WRITER_RUNNING,
		.step_start = DT_NOEND,
		.step_end = DT_NOBEGIN,
	};
}

/* Makes the call site of a function of a tracker, and of so many of a key and an id. */
static pg_noinline CallSite *
MakeCallSite(FunctionCallInfo fcinfo, int encoded_args)
{
	CallSite *site = MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(CallSite));

	if (encoded_args >= 1)
		site->key = EncoderForArg(fcinfo, 1, ROLE_KEY);
	if (encoded_args >= 2)
		site->id = EncoderForArg(fcinfo, 2, ROLE_ID);
	fcinfo->flinfo->fn_extra = site;
	return site;
}

/* This call's site, with its tracker locked and the rights to that checked. */
static pg_attribute_always_inline CallSite *
OpenCallSite(FunctionCallInfo fcinfo, int encoded_args, AclMode rights)
{
	CallSite *site = fcinfo->flinfo->fn_extra;

	if (unlikely(site == NULL))
		site = MakeCallSite(fcinfo, encoded_args);
	if (unlikely(site->epoch != epoch || site->table != PG_GETARG_OID(0) ||
				 site->user != GetUserId() ||
				 site->statement != GetCurrentStatementStartTimestamp()))
		Reopen(site, PG_GETARG_OID(0), rights);
	return site;
}

/* Fails unless this process can change trackers. */
static inline void
CheckWritable(const char *function)
{
	if (unlikely(XactReadOnly))
		PreventCommandIfReadOnly(function);
	if (unlikely(registry == NULL))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("%s needs ucmap to be preloaded", function),
				errhint("Add ucmap to shared_preload_libraries, and restart the server."));
}

/* Arguments. */

/* The key argument, which must not be NULL, as the tracker's family. */
static pg_attribute_always_inline UcHashedKey
GetKeyArg(FunctionCallInfo fcinfo, CallSite *site)
{
	Definition *definition = &site->tracker.definition;
	UcKey key = likely(site->key.family == definition->value_type.key_family) &&
						site->key.method != METHOD_ROW
					? EncodeKey(&site->key, PG_GETARG_DATUM(1))
					: EncodeKeyAs(&site->key, PG_GETARG_DATUM(1), &definition->value_type);

	return uc_hash_key(definition->narrow_keys, key);
}

/* The coupon of the id argument, which must not be NULL. */
static inline UcCoupon
GetIdArg(FunctionCallInfo fcinfo, CallSite *site)
{
	UcValueType *type = &site->tracker.definition.value_type;
	UcHash hash = likely(site->id.family == type->id_family)
					  ? HashId(&site->id, PG_GETARG_DATUM(2))
					  : HashIdAs(&site->id, PG_GETARG_DATUM(2), &type->id_family);

	return type->params.width == 2 ? uc_coupon_from_hash(hash, 2) : uc_coupon_from_hash(hash, 4);
}

/* The step of the argument "at", which is the last. */
static inline int64
GetStepArg(FunctionCallInfo fcinfo, CallSite *site)
{
	TimestampTz at = PG_GETARG_TIMESTAMPTZ(PG_NARGS() - 1);
	int64 length = site->tracker.definition.step_length;

	if (unlikely(at < site->step_start || at > site->step_end))
	{
		site->step = StepAt(&site->tracker.definition, at, true);
		site->step_start = length > 0 ? site->step * length : MIN_TIMESTAMP;
		site->step_end = length > 0 ? Min(site->step_start + length - 1, Max(at, site->statement))
									: END_TIMESTAMP;
	}
	return site->step;
}

/* Waiting for the writer. */

/* Whether this transaction has a lock on the table that is at least as strong as "mode". */
static bool
HoldsLock(Oid table, LOCKMODE mode)
{
	Relation relation = table_open(table, NoLock);
	bool holds = CheckRelationLockedByMe(relation, mode, true);

	table_close(relation, NoLock);
	return holds;
}

/* What a call waits for. */
typedef enum Goal
{
	UNTIL_WRITER_RUNS,
	UNTIL_SAVED,
	UNTIL_SAVED_AT_LENGTH /* however long a writer takes that does not fail */
} Goal;

/*
 * Has the writer save all that is queued, and waits for the goal. That gives up the table's lock,
 * so the call site must be opened again afterwards.
 */
static void
AwaitWriter(CallSite *site, Goal goal)
{
	TimestampTz started = GetCurrentTimestamp();
	const char *name = get_rel_name(site->table);
	uint64 ticket = 0;

	if (OidIsValid(table_in_hand))
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("cannot wait for the writer of tracker \"%s\" in a trigger that it runs", name));
	SetLocked(site->known, false);
	for (ConditionVariablePrepareToSleep(&registry->progress);;
		 ConditionVariableTimedSleep(&registry->progress, WAIT_TICK, PG_WAIT_EXTENSION))
	{
		int patience = FAILING_WRITER_PATIENCE;
		TimestampTz since = started;
		SharedTracker *shared;
		bool has_slot = true;
		const char *reason;

		LWLockAcquire(registry->lock, LW_EXCLUSIVE);
		shared = FindShared(site->table);
		if (shared == NULL || shared->trigger != site->tracker.trigger ||
			(goal == UNTIL_WRITER_RUNS ? shared->writer_state < WRITER_CLOSING
									   : ticket != 0 && shared->saves_done >= ticket))
			break;
		if (ticket == 0 || shared->writer == NULL)
		{
			ticket = ticket != 0 ? ticket : ++shared->saves_requested;
			has_slot = SummonWriter(shared);
		}

		if (!has_slot)
			reason = "no background worker slot is free; raise max_worker_processes";
		else if (shared->failing_since != 0)
		{
			reason = pstrdup(shared->save_error);
			since = Max(started, shared->failing_since);
		}
		else
		{
			reason = shared->writer != NULL ? "it is busy" : "it has not started";
			patience = goal == UNTIL_SAVED_AT_LENGTH ? INT_MAX : SLOW_WRITER_PATIENCE;
		}
		LWLockRelease(registry->lock);

		if (TimestampDifferenceExceeds(since, GetCurrentTimestamp(), patience))
			ereport(
				ERROR,
				errcode(has_slot ? ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE
								 : ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("the writer cannot save tracker \"%s\": %s", name, reason),
				errdetail("The events that it has answered stay in memory until they are saved."));
	}
	LWLockRelease(registry->lock);
	ConditionVariableCancelSleep();
}

/* Changing a tracker. */

/* Locks a key's partition, once the keys have all changes to the table that are committed now. */
static pg_attribute_always_inline SharedPartition *
LockPartition(CallSite *site, const UcHashedKey *key)
{
	SharedTracker *shared = site->shared;
	SharedPartition *partition = &shared->partitions[uc_partition_of(key)];
	uint64 wanted = pg_atomic_read_u64(&shared->changes);

	LWLockAcquire(&partition->lock, LW_EXCLUSIVE);
	while (unlikely(pg_atomic_read_u64(&shared->loaded) < wanted))
	{
		LWLockRelease(&partition->lock);
		LoadKeys(&site->tracker, shared, wanted);
		LWLockAcquire(&partition->lock, LW_EXCLUSIVE);
	}
	pg_read_barrier();
	return partition;
}

/* Moves a tracker on to a step, unless it is further already. Returns the newest step. */
static inline int64
MoveOn(SharedTracker *shared, int64 step)
{
	uint64 newest = pg_atomic_read_u64(&shared->newest);

	while (unlikely((int64) newest < step))
		if (pg_atomic_compare_exchange_u64(&shared->newest, &newest, (uint64) step))
			return step;
	return (int64) newest;
}

/* Why an event was not taken. */
typedef enum Obstacle
{
	NO_OBSTACLE,
	WRITER_IS_AWAY, /* or is stalled */
	QUEUE_IS_FULL,
	MEMORY_IS_FULL
} Obstacle;

/*
 * Applies an event to its partition's keys and queues it, or does neither. The answer is the key's
 * estimate, or for a tombstone whether the key was in memory.
 */
static pg_attribute_always_inline Obstacle
TryEvent(CallSite *site, const UcHashedKey *key, UcCoupon coupon, int64 step, int64_t *answer)
{
	const Definition *definition = &site->tracker.definition;
	SharedPartition *partition = LockPartition(site, key);
	UcEvent event = {key->key, coupon, step};
	UcOutcome outcome = UC_NEW;
	bool has_writer = site->shared->writer_state <= site->worst_state;
	int64 newest;

	if (unlikely(!has_writer || uc_queue_size(&partition->queue) >= site->queue_limit))
	{
		LWLockRelease(&partition->lock);
		return has_writer ? QUEUE_IS_FULL : WRITER_IS_AWAY;
	}

	/* This comes first, or a tracker whose memory is full could never let old keys go. */
	newest = MoveOn(site->shared, step);

	AnnounceChange(partition);
	if (unlikely(!uc_queue_stage(&partition->queue, &event)))
		outcome = UC_NO_MEMORY;
	else if (coupon == UC_TOMBSTONE)
	{
		*answer = uc_queue_blank(&partition->queue, &key->key);
		*answer |= uc_partition_remove(&partition->keys, key);
	}
	else if (likely(step >= newest - definition->steps))
		outcome = uc_partition_add(&partition->keys, key,
								   &(UcUpdate){coupon, step, newest - definition->steps}, answer);
	else
	{
		/* It is from before the window, and matters only if the table keeps its step. */
		*answer = uc_partition_estimate(&partition->keys, key, newest - definition->steps);
		outcome = step >= newest - definition->kept_steps ? UC_NEW : UC_KNOWN;
	}
	if (outcome == UC_NEW)
		uc_queue_append(&partition->queue, &event);
	LWLockRelease(&partition->lock);
	return outcome == UC_NO_MEMORY ? MEMORY_IS_FULL : NO_OBSTACLE;
}

/*
 * Gets an obstacle out of an event's way, or fails. The writer frees memory by saving and by
 * sweeping, so it gets one chance at that. "sought_memory" says whether it has had it.
 */
static pg_noinline void
Overcome(CallSite *site, Obstacle obstacle, AclMode rights, bool *sought_memory)
{
	Oid trigger = site->tracker.trigger;

	if (obstacle == MEMORY_IS_FULL && *sought_memory)
		ReportTrackerMemoryFull(site->table);
	*sought_memory |= obstacle == MEMORY_IS_FULL;

	if (!HoldsLock(site->table, ShareLock))
		AwaitWriter(site, UNTIL_SAVED);
	else if (obstacle == MEMORY_IS_FULL)
		SweepKeys(site->shared);
	else if (obstacle == WRITER_IS_AWAY)
		AwaitWriter(site, UNTIL_WRITER_RUNS);
	else if (site->queue_limit == MAX_HELD_QUEUE)
		ereport(
			ERROR, errcode(ERRCODE_OUT_OF_MEMORY),
			errmsg("too many unsaved events for tracker \"%s\"", get_rel_name(site->table)),
			errdetail("This transaction's lock on the table keeps them from being saved."),
			errhint("Commit the transaction that has made, truncated or locked the table first."));

	Reopen(site, site->table, rights);
	if (site->tracker.trigger != trigger)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("tracker \"%s\" was replaced during the call", get_rel_name(site->table)));

	/* The writer cannot save before this transaction ends, so the events must wait in memory. */
	if (HoldsLock(site->table, ShareLock))
	{
		site->worst_state = WRITER_STALLED;
		site->queue_limit = MAX_HELD_QUEUE;
	}
}

/* TryEvent, until it succeeds. */
static pg_attribute_always_inline int64
ApplyEvent(CallSite *site, const UcHashedKey *key, UcCoupon coupon, int64 step, AclMode rights)
{
	bool sought_memory = false;
	int64_t answer = 0;
	Obstacle obstacle;

	while (unlikely((obstacle = TryEvent(site, key, coupon, step, &answer)) != NO_OBSTACLE))
		Overcome(site, obstacle, rights, &sought_memory);
	if (unlikely(!site->shared->was_used))
		site->shared->was_used = true;
	return answer;
}

/* Whether an event of the call site's hot key changes nothing, so that its estimate stands. */
static bool
IsAbsorbedByHotKey(CallSite *site, const UcHashedKey *key, UcCoupon coupon, int64 step)
{
	const Definition *definition = &site->tracker.definition;
	SharedTracker *shared = site->shared;
	SharedPartition *partition = &shared->partitions[uc_partition_of(key)];
	HotKey *hot = &site->hot;
	UcView view;
	bool is_covered;

	if (key->key.length > sizeof(hot->bytes) || step != NewestStep(shared))
		return false;
	if (hot->registers == NULL || hot->version != partition->version || hot->step != step ||
		uc_key_compare(&hot->key, &key->key) != 0 ||
		pg_atomic_read_u64(&shared->loaded) < pg_atomic_read_u64(&shared->changes))
	{
		LockPartition(site, key);
		hot->version = partition->version;
		hot->step = NewestStep(shared);
		hot->registers = uc_counter_registers(uc_partition_counter(&partition->keys, key), step);
		hot->estimate = uc_partition_estimate(&partition->keys, key, hot->step - definition->steps);
		LWLockRelease(&partition->lock);
		uc_key_put(hot->bytes, &key->key);
		hot->key = uc_key_from_bytes(hot->bytes, key->key.length);
	}
	if (hot->registers == NULL || hot->step != step)
		return false;

	/* The registers may be changing or even freed, but then the version has risen first. */
	view = uc_view_dense(definition->value_type.params, hot->registers);
	is_covered = uc_view_covers(&view, uc_coupon_to_hash(coupon, view.params.width));
	pg_read_barrier();
	return is_covered && hot->version == partition->version;
}

/* A key's estimate for the window that ends with a step, or with the newest if that is later. */
static int64
Peek(CallSite *site, const UcHashedKey *key, int64 step)
{
	SharedPartition *partition;
	int64 estimate;

	if (site->shared == NULL)
		return EstimateFromTable(&site->tracker, &key->key, step);
	partition = LockPartition(site, key);
	estimate =
		uc_partition_estimate(&partition->keys, key,
							  Max(step, NewestStep(site->shared)) - site->tracker.definition.steps);
	LWLockRelease(&partition->lock);
	return estimate;
}

/* The functions. */

/* ucmap_track(tracker, key, id, at) */
SQL_FUNCTION(ucmap_track);
Datum
ucmap_track(PG_FUNCTION_ARGS)
{
	const AclMode rights = ACL_SELECT | ACL_INSERT;
	SharedPartition *partition;
	CallSite *site;
	UcHashedKey key;
	UcCoupon coupon;
	int64 step;
	int64 estimate;

	CheckWritable("ucmap_track()");
	if (unlikely(PG_ARGISNULL(0) || PG_ARGISNULL(3)))
		CheckNotNull(true, PG_ARGISNULL(0) ? "tracker" : "at");
	site = OpenCallSite(fcinfo, 2, rights);
	step = GetStepArg(fcinfo, site);
	if (PG_ARGISNULL(1))
		PG_RETURN_NULL();
	key = GetKeyArg(fcinfo, site);
	if (PG_ARGISNULL(2))
		PG_RETURN_INT64(Peek(site, &key, step));

	/* Most of an event's time is cache misses, so these start before the id is hashed. */
	partition = &site->shared->partitions[uc_partition_of(&key)];
	uc_prefetch(&partition->lock);
	uc_prefetch(&partition->keys);
	uc_partition_prefetch(&partition->keys, key.hash);
	coupon = GetIdArg(fcinfo, site);
	if (unlikely(key.hash == site->hot.hash) && IsAbsorbedByHotKey(site, &key, coupon, step))
		PG_RETURN_INT64(site->hot.estimate);

	estimate = ApplyEvent(site, &key, coupon, step, rights);
	if (estimate > site->tracker.definition.value_type.params.sparse_max)
		site->hot.hash = key.hash;
	PG_RETURN_INT64(estimate);
}

/* ucmap_peek(tracker, key, at) */
SQL_FUNCTION(ucmap_peek);
Datum
ucmap_peek(PG_FUNCTION_ARGS)
{
	CallSite *site = OpenCallSite(fcinfo, 1, ACL_SELECT);
	int64 step = GetStepArg(fcinfo, site);
	UcHashedKey key = GetKeyArg(fcinfo, site);

	PG_RETURN_INT64(Peek(site, &key, step));
}

/* ucmap_snapshot(tracker, at) */
SQL_FUNCTION(ucmap_snapshot);
Datum
ucmap_snapshot(PG_FUNCTION_ARGS)
{
	CallSite *site = OpenCallSite(fcinfo, 0, ACL_SELECT);

	return MakeSnapshot(&site->tracker, site->shared, GetStepArg(fcinfo, site));
}

/* ucmap_forget(tracker, key). The key goes from memory at once, and the writer does the rest. */
SQL_FUNCTION(ucmap_forget);
Datum
ucmap_forget(PG_FUNCTION_ARGS)
{
	const AclMode rights = ACL_SELECT | ACL_DELETE;
	CallSite *site;
	UcHashedKey key;
	bool found;

	CheckWritable("ucmap_forget()");
	site = OpenCallSite(fcinfo, 1, rights);
	key = GetKeyArg(fcinfo, site);
	found = EstimateFromTable(&site->tracker, &key.key, ALL_STEPS) > 0;
	found |= ApplyEvent(site, &key, UC_TOMBSTONE, NO_STEP, rights) != 0;

	/* If this transaction is writing to the table, the writer can only follow once it has ended. */
	if (!HoldsLock(site->table, RowExclusiveLock))
		AwaitWriter(site, UNTIL_SAVED_AT_LENGTH);
	PG_RETURN_BOOL(found);
}

/* ucmap_flush(tracker) */
SQL_FUNCTION(ucmap_flush);
Datum
ucmap_flush(PG_FUNCTION_ARGS)
{
	CallSite *site = OpenCallSite(fcinfo, 0, ACL_SELECT | ACL_INSERT);

	if (site->shared == NULL || MeasureUsage(site->shared).unsaved == 0)
		PG_RETURN_VOID();
	if (HoldsLock(site->table, ShareLock))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("cannot flush tracker \"%s\" in a transaction that has made, truncated or "
					   "locked its table",
					   get_rel_name(site->table)),
				errhint("Commit first."));
	AwaitWriter(site, UNTIL_SAVED);
	PG_RETURN_VOID();
}

/* The view. */

/* A number of microseconds as an interval of days and time. */
static Datum
DurationGetDatum(int64 microseconds)
{
	Interval *interval = palloc(sizeof(Interval));

	*interval = (Interval){.time = microseconds % USECS_PER_DAY,
						   .day = (int32) (microseconds / USECS_PER_DAY)};
	return IntervalPGetDatum(interval);
}

/* Adds a tracker's row to the result. */
static void
ListTracker(ReturnSetInfo *result, Oid table, const Definition *definition)
{
	const UcValueType *type = &definition->value_type;
	Usage usage = {0};
	bool is_loaded = false;
	TimestampTz last_save = 0;
	const char *error = "";
	Datum values[12];
	bool nulls[lengthof(values)] = {0};

	if (registry != NULL)
	{
		SharedTracker *shared;

		LWLockAcquire(registry->lock, LW_SHARED);
		shared = FindShared(table);
		if (shared != NULL)
		{
			usage = MeasureUsage(shared);
			is_loaded = pg_atomic_read_u64(&shared->loaded) >= pg_atomic_read_u64(&shared->changes);
			last_save = shared->last_save;
			error = pstrdup(shared->save_error[0] != '\0' ? shared->save_error
														  : shared->compaction_error);
		}
		LWLockRelease(registry->lock);
	}

	values[0] = ObjectIdGetDatum(table);
	values[1] = CStringGetTextDatum(KeyTypeName(type->key_family, &type->key_shape));
	values[2] = CStringGetTextDatum(uc_family_name(type->id_family));
	values[3] = DurationGetDatum(definition->within);
	values[4] = Int32GetDatum((int32) definition->steps);
	values[5] = DurationGetDatum(definition->keep);
	nulls[3] = nulls[4] = nulls[5] = definition->steps == 0;
	values[6] = Int32GetDatum(type->params.index_bits);
	values[7] = Int64GetDatum(usage.keys);
	nulls[7] = !is_loaded;
	values[8] = Int64GetDatum(usage.bytes);
	values[9] = Int64GetDatum(usage.unsaved);
	values[10] = TimestampTzGetDatum(last_save);
	nulls[10] = last_save == 0;
	values[11] = CStringGetTextDatum(error);
	nulls[11] = error[0] == '\0';
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

/* The rows of ucmap_trackers. This locks no tracker, so it answers when others have to wait. */
SQL_FUNCTION(ucmap_list_trackers);
Datum
ucmap_list_trackers(PG_FUNCTION_ARGS)
{
	Relation triggers = table_open(TriggerRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(triggers, InvalidOid, false, NULL, 0, NULL);
	HeapTuple tuple;

	InitMaterializedSRF(fcinfo, 0);
	while ((tuple = systable_getnext(scan)) != NULL)
	{
		Oid table = ((Form_pg_trigger) GETSTRUCT(tuple))->tgrelid;
		bool is_missing = false;
		Definition definition;

		if (ReadDefinition(tuple, RelationGetDescr(triggers), &definition) &&
			IsTrackerTrigger(tuple) &&
			pg_class_aclcheck_ext(table, GetUserId(), ACL_SELECT, &is_missing) == ACLCHECK_OK)
			ListTracker((ReturnSetInfo *) fcinfo->resultinfo, table, &definition);
	}
	systable_endscan(scan);
	table_close(triggers, AccessShareLock);
	return (Datum) 0;
}
