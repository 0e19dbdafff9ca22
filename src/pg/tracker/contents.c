/*
 * Reading what a tracker has counted from where it is kept: its table and its queues.
 *
 * The queues are copied first and the table's snapshot is taken second. An event leaves its queue
 * only once it is committed to the table, so each is seen at least once. A tombstone among the
 * events removes its key from the table's part only (core/tracker/tracker.h).
 */
#include "pg/tracker/tracker.h"

#include "access/table.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "core/format/reader.h"
#include "core/map/builder.h"
#include "core/map/merge.h"
#include "core/sketch/sketch.h"
#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/slices.h"

/* Scanning. */

Contents
OpenContents(const Tracker *tracker, SharedTracker *shared)
{
	Contents contents = {.tracker = tracker, .newest = tracker->definition.steps > 0 ? NO_STEP : 0};
	Relation table = table_open(tracker->table, NoLock);
	const Change *truncation = FindChange(CHANGE_TRUNCATE, tracker->table);
	Snapshot snapshot;
	UcEvent event;

	if (shared != NULL)
		contents.events = CopyEvents(shared, truncation != NULL ? truncation->marks : NULL, NULL);
	for (UcSpan events = contents.events; uc_next_event(&events, &event);)
		if (event.coupon != UC_TOMBSTONE)
			contents.newest = Max(contents.newest, event.step);

	/* All connections share the keys, so changes that may yet be rolled back must not show. */
	snapshot = RegisterSnapshot(GetLatestSnapshot());
	if (FindChange(CHANGE_ROWS, tracker->table) != NULL)
		snapshot->curcid = FirstCommandId;

	contents.row = table_slot_create(table, NULL);
	contents.scan = BeginTableScan(table, snapshot, 0);
	while (table_scan_getnextslot(contents.scan, ForwardScanDirection, contents.row))
		contents.newest = Max(contents.newest, CheckRow(tracker, contents.row, false));
	table_rescan(contents.scan, NULL);
	contents.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap tracker row", ALLOCSET_DEFAULT_SIZES);
	return contents;
}

void
CloseContents(Contents *contents)
{
	Relation table = contents->scan->rs_rd;
	Snapshot snapshot = contents->scan->rs_snapshot;

	MemoryContextDelete(contents->row_context);
	ExecDropSingleTupleTableSlot(contents->row);
	table_endscan(contents->scan);
	UnregisterSnapshot(snapshot);
	table_close(table, NoLock);
}

bool
NextMap(Contents *contents, int64 first)
{
	MemoryContextReset(contents->row_context);
	while (table_scan_getnextslot(contents->scan, ForwardScanDirection, contents->row))
	{
		bool isnull;

		contents->step = CheckRow(contents->tracker, contents->row, false);
		contents->map = slot_getattr(contents->row, MAP_COLUMN, &isnull);
		if (contents->step >= first && !isnull)
			return true;
	}
	return false;
}

UcSpan
FetchRowMap(Contents *contents)
{
	MemoryContext caller = MemoryContextSwitchTo(contents->row_context);
	UcSpan map;

	CheckMap(contents->tracker, contents->map);
	map = DatumGetValue(contents->map);
	MemoryContextSwitchTo(caller);
	return map;
}

/* The first step of the window that ends with this step, or with the newest if that is later. */
static int64
FirstStep(const Contents *contents, int64 step)
{
	return Max(step, contents->newest) - contents->tracker->definition.steps;
}

/* Answering. */

UcView
LookUpInRow(Contents *contents, const UcKey *key)
{
	MemoryContext caller = MemoryContextSwitchTo(contents->row_context);
	PgHost host = CallHost(UC_KIND_MAP);
	Slices slices = {0};
	UcSource *source = OpenSlicesForKey(&slices, contents->map, contents->row_context);
	UcHeader header = uc_source_header(&host.base, UC_KIND_MAP, source);
	UcEntry entry = uc_lookup(&host.base, source, &header, key);
	UcView view = uc_payload_read(&host.base, header.value_type.params, entry.coupon_count,
								  entry.payload, &(UcBuffer){0});

	MemoryContextSwitchTo(caller);
	return view;
}

int64
EstimateFromTable(const Tracker *tracker, const UcKey *key, int64 step)
{
	Contents contents = OpenContents(tracker, NULL);
	PgHost host = UnlimitedHost(CurrentMemoryContext, UC_KIND_MAP);
	int64 first = step == ALL_STEPS ? PG_INT64_MIN : FirstStep(&contents, step);
	UcSketch sketch;

	uc_sketch_init(&sketch, &host.base, tracker->definition.value_type.params);
	while (NextMap(&contents, first))
	{
		UcView view;

		CheckMap(tracker, contents.map);
		view = LookUpInRow(&contents, key);
		if (view.count > 0)
			uc_sketch_merge(&sketch, &view);
	}
	CloseContents(&contents);
	return uc_sketch_estimate(&sketch);
}

Datum
MakeSnapshot(const Tracker *tracker, SharedTracker *shared, int64 step)
{
	UcValueType type = tracker->definition.value_type;
	Contents contents = OpenContents(tracker, shared);
	int64 first = FirstStep(&contents, step);
	PgHost host = CallHost(UC_KIND_MAP);
	UcBuilder builder;
	UcEvent event;

	uc_builder_init(&builder, &host.base, type);
	while (NextMap(&contents, first))
		uc_builder_add_map(&builder, FetchRowMap(&contents));
	CloseContents(&contents);

	for (UcSpan events = contents.events; uc_next_event(&events, &event);)
	{
		if (event.coupon == UC_TOMBSTONE)
		{
			UcSpan map = uc_value_span(uc_builder_result(&builder));
			UcBuffer rest = uc_merge(&host.base, type, &map, 1, &event.key);

			uc_builder_free(&builder);
			uc_builder_init(&builder, &host.base, type);
			uc_builder_add_map(&builder, uc_value_span(&rest));
			uc_buffer_free(&host.base, &rest);
		}
	}
	for (UcSpan events = contents.events; uc_next_event(&events, &event);)
		if (event.coupon > UC_TOMBSTONE && event.step >= first)
			uc_builder_add_coupon(&builder, &event.key, event.coupon);
	return ValueGetDatum(*uc_builder_result(&builder));
}

/* Loading. The keys belong to the loader, so it takes no partition's lock. */

/* Adds a sketch to a key. If memory runs out, this frees all that has been loaded, and fails. */
static void
LoadSketch(SharedTracker *shared, UcHost *host, UcKey key, UcUpdate update, UcView view)
{
	UcHashedKey hashed = uc_hash_key(shared->definition.narrow_keys, key);

	CHECK_FOR_INTERRUPTS();
	if (!uc_partition_merge(&shared->partitions[uc_partition_of(&hashed)].keys, &hashed, update,
							host, &view))
	{
		UnloadKeys(shared);
		ReportTrackerMemoryFull(shared->table);
	}
}

/* Fills empty partitions with the window's rows and events. */
static void
LoadContents(SharedTracker *shared, Contents *contents)
{
	const Definition *definition = &shared->definition;
	UcParams params = definition->value_type.params;
	PgHost host = UnlimitedHost(CurrentMemoryContext, UC_KIND_MAP);
	int64 first = FirstStep(contents, NO_STEP);
	UcBuffer scratch = {0};
	UcEvent event;

	pg_atomic_write_u64(&shared->newest, (uint64) contents->newest);
	for (int i = 0; i < UC_PARTITIONS; i++)
		uc_partition_init(&shared->partitions[i].keys, params, definition->steps, first);

	while (NextMap(contents, first))
	{
		UcUpdate update = {.step = contents->step, .first = first};
		const UcEntry *entry;
		UcScan scan;

		uc_scan_open(&scan, &host.base, FetchRowMap(contents));
		while ((entry = uc_scan_next(&scan)) != NULL)
			LoadSketch(shared, &host.base, entry->key, update, uc_scan_view(&scan, &scratch));
		uc_scan_close(&scan);
	}

	/* The events are in their order, so a tombstone comes before its key's new events. */
	for (UcSpan events = contents->events; uc_next_event(&events, &event);)
	{
		if (event.coupon == UC_TOMBSTONE)
		{
			UcHashedKey key = uc_hash_key(definition->narrow_keys, event.key);

			uc_partition_remove(&shared->partitions[uc_partition_of(&key)].keys, &key);
		}
		else if (event.coupon != UC_BLANK && event.step >= first)
			LoadSketch(shared, &host.base, event.key,
					   (UcUpdate){.step = event.step, .first = first},
					   uc_view_sparse(params, &event.coupon, 1));
	}
}

/* Throws the keys away and loads them anew. The caller holds the load lock. */
static void
Load(const Tracker *tracker, SharedTracker *shared)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "ucmap tracker load", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	uint64 changes = pg_atomic_read_u64(&shared->changes);
	Contents contents;

	/* This also waits for the events that are under way, and no more are taken after it. */
	UnloadKeys(shared);

	contents = OpenContents(tracker, shared);
	LoadContents(shared, &contents);
	CloseContents(&contents);

	pg_memory_barrier();
	pg_atomic_write_u64(&shared->loaded, changes);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

void
LoadKeys(const Tracker *tracker, SharedTracker *shared, uint64 wanted)
{
	/* PostgreSQL locks a table as a relation, and never as an object, so this tag is free. */
	LockDatabaseObject(RelationRelationId, tracker->table, 0, ExclusiveLock);
	PG_TRY();
	{
		if (pg_atomic_read_u64(&shared->loaded) < wanted)
			Load(tracker, shared);
	}
	PG_CATCH();
	{
		/* Under a short statement_timeout, no call might ever get to the end of a load. */
		if (geterrcode() == ERRCODE_QUERY_CANCELED)
			StartLoader(tracker->table);
		PG_RE_THROW();
	}
	PG_END_TRY();
	UnlockDatabaseObject(RelationRelationId, tracker->table, 0, ExclusiveLock);
}
