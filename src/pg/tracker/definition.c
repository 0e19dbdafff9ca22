/*
 * A tracker's definition, and what it allows.
 *
 * The definition is the arguments of a row trigger on the tracker's table, so it is dumped,
 * replicated and dropped with the table, and needs no catalog of ours:
 *
 *     index_bits, within, steps, keep, id family, key family [, the family of each field]
 *
 * Times are in microseconds, and families are given by name. Dumps have these arguments, so their
 * meaning must never change. A second trigger, without arguments, reports TRUNCATE.
 */
#include "pg/tracker/tracker.h"

#include <math.h>

#include "access/genam.h"
#include "access/relation.h"
#include "access/table.h"
#include "catalog/namespace.h"
#include "catalog/pg_inherits.h"
#include "catalog/pg_language.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "common/hashfn.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/timestamp.h"
#include "utils/varlena.h"

#include "pg/types/encode.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

#define TRIGGER_FUNCTION "ucmap_tracker_trigger"
#define ROW_TRIGGER_TYPE \
	(TRIGGER_TYPE_ROW | TRIGGER_TYPE_INSERT | TRIGGER_TYPE_UPDATE | TRIGGER_TYPE_DELETE)

/* The places of the trigger's arguments. */
enum
{
	ARG_INDEX_BITS,
	ARG_WITHIN,
	ARG_STEPS,
	ARG_KEEP,
	ARG_ID_FAMILY,
	ARG_KEY_FAMILY,
	ARG_FIELDS
};

/* About 10,000 years: longer than any use, and too short to overflow when added to a time. */
#define MAX_DURATION (INT64CONST(3660000) * USECS_PER_DAY)

/* Fills in what follows from the rest. Returns false if the window is not one that is allowed. */
static bool
CompleteWindow(Definition *definition)
{
	if (definition->within == 0)
		return definition->steps == 0 && definition->keep == 0;
	if (definition->steps < 1 || definition->steps > UC_MAX_STEPS || definition->keep < 0 ||
		Max(definition->within, definition->keep) > MAX_DURATION)
		return false;

	/* This rounds as an interval's division does. */
	definition->step_length =
		(int64) rint((double) definition->within / (double) definition->steps);
	if (definition->step_length < USECS_PER_SEC)
		return false;
	definition->kept_steps = definition->steps;
	if (definition->keep > definition->within)
		definition->kept_steps =
			Max(definition->steps, (definition->keep - 1) / definition->step_length + 1);
	return true;
}

/* Reading a definition. */

/* The family of this name, or UC_FAMILY_NONE. */
static UcFamily
ParseFamily(const char *name)
{
	int family = UC_FAMILIES - 1;

	while (family != UC_FAMILY_NONE && strcmp(name, uc_family_name(family)) != 0)
		family--;
	return family;
}

/* A number that is not negative, or -1 for anything else. */
static int64
ParseNumber(const char *digits)
{
	char *end;
	int64 number = strtoi64(digits, &end, 10);

	return end == digits || *end != '\0' ? -1 : Max(number, -1);
}

bool
IsTrackerTrigger(HeapTuple trigger)
{
	Oid oid = ((Form_pg_trigger) GETSTRUCT(trigger))->tgfoid;
	HeapTuple function = SearchSysCache1(PROCOID, ObjectIdGetDatum(oid));
	bool is_ours;

	/* Anyone can take the name, but only a superuser can make a function in C. */
	if (!HeapTupleIsValid(function))
		return false;
	is_ours = ((Form_pg_proc) GETSTRUCT(function))->prolang == ClanguageId &&
			  namestrcmp(&((Form_pg_proc) GETSTRUCT(function))->proname, TRIGGER_FUNCTION) == 0;
	ReleaseSysCache(function);
	return is_ours;
}

bool
ReadDefinition(HeapTuple trigger, TupleDesc descriptor, Definition *definition)
{
	int count = ((Form_pg_trigger) GETSTRUCT(trigger))->tgnargs;
	const char *args[ARG_FIELDS + UC_MAX_KEY_FIELDS];
	UcValueType *type = &definition->value_type;
	int64 index_bits;
	bool isnull;
	bool is_valid;

	if (count < ARG_FIELDS || count > (int) lengthof(args))
		return false;
	args[0] = VARDATA_ANY(
		DatumGetByteaPP(heap_getattr(trigger, Anum_pg_trigger_tgargs, descriptor, &isnull)));
	for (int i = 1; i < count; i++)
		args[i] = args[i - 1] + strlen(args[i - 1]) + 1;

	index_bits = ParseNumber(args[ARG_INDEX_BITS]);
	if (index_bits < UC_MIN_INDEX_BITS || index_bits > UC_MAX_INDEX_BITS)
		return false;
	*definition = (Definition){.value_type = {.params = uc_params((int) index_bits, 0),
											  .key_family = ParseFamily(args[ARG_KEY_FAMILY]),
											  .id_family = ParseFamily(args[ARG_ID_FAMILY])},
							   .within = ParseNumber(args[ARG_WITHIN]),
							   .steps = ParseNumber(args[ARG_STEPS]),
							   .keep = ParseNumber(args[ARG_KEEP])};

	is_valid = count > ARG_FIELDS ? type->key_family == UC_FAMILY_ROW
								  : uc_family_is_scalar(type->key_family);
	for (int i = ARG_FIELDS; i < count; i++)
	{
		is_valid &= uc_family_is_scalar(ParseFamily(args[i]));
		type->key_shape.families[type->key_shape.count++] = (uint8) ParseFamily(args[i]);
	}
	definition->narrow_keys = uc_family_narrow_keys(type->key_family);
	return is_valid && type->id_family != UC_FAMILY_NONE && CompleteWindow(definition);
}

/* The error for a table that was a tracker, and can be made one again. */
static void
ReportAltered(Relation table, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("the table of tracker \"%s\" has been altered", RelationGetRelationName(table)),
			errdetail_internal("%s", detail),
			errhint("Undo the change, and the tracker will go on where it was."));
}

/* Makes a catalog row part of a tracker's version, which then changes whenever that row does. */
static void
AddToVersion(Tracker *tracker, HeapTuple row)
{
	tracker->version = hash_combine64(tracker->version, HeapTupleHeaderGetRawXmin(row->t_data));
}

/* Finds the definition, and checks that both triggers would report every change. */
static void
ReadTriggers(Tracker *tracker, Relation table)
{
	Relation triggers = table_open(TriggerRelationId, AccessShareLock);
	int row_triggers = 0;
	bool has_truncate_trigger = false;
	bool all_fire = true;
	ScanKeyData key;
	SysScanDesc scan;
	HeapTuple tuple;

	ScanKeyInit(&key, Anum_pg_trigger_tgrelid, BTEqualStrategyNumber, F_OIDEQ,
				ObjectIdGetDatum(tracker->table));
	scan = systable_beginscan(triggers, TriggerRelidNameIndexId, true, NULL, 1, &key);
	while ((tuple = systable_getnext(scan)) != NULL)
	{
		Form_pg_trigger trigger = (Form_pg_trigger) GETSTRUCT(tuple);

		if (!IsTrackerTrigger(tuple))
			continue;
		AddToVersion(tracker, tuple);
		all_fire &= (trigger->tgenabled == TRIGGER_FIRES_ALWAYS ||
					 trigger->tgenabled == TRIGGER_FIRES_ON_ORIGIN) &&
					heap_attisnull(tuple, Anum_pg_trigger_tgqual, NULL);
		has_truncate_trigger |= trigger->tgtype == TRIGGER_TYPE_TRUNCATE;
		if (trigger->tgtype == ROW_TRIGGER_TYPE &&
			ReadDefinition(tuple, RelationGetDescr(triggers), &tracker->definition))
		{
			tracker->trigger = trigger->oid;
			tracker->map_type = GetMapType(trigger->tgfoid);
			row_triggers++;
		}
	}
	systable_endscan(scan);
	table_close(triggers, AccessShareLock);

	if (row_triggers == 0)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not a tracker", RelationGetRelationName(table)),
				errhint("Make one with ucmap_create_tracker."));
	if (row_triggers > 1 || !has_truncate_trigger || !all_fire)
		ReportAltered(table, "Its two triggers must be there once each, and be enabled.");
}

/* Checks the columns. A change of a column's type rewrites rows without firing triggers. */
static void
ReadColumns(Tracker *tracker, Relation table)
{
	for (int number = 1; number <= Max(RelationGetNumberOfAttributes(table), MAP_COLUMN); number++)
	{
		HeapTuple tuple = SearchSysCacheCopyAttNum(tracker->table, (int16) number);
		Form_pg_attribute column = tuple != NULL ? (Form_pg_attribute) GETSTRUCT(tuple) : NULL;
		bool fits = column == NULL;

		if (number == STEP_COLUMN)
			fits = column != NULL && column->atttypid == TIMESTAMPTZOID && column->atttypmod < 0;
		else if (number == MAP_COLUMN)
			fits = column != NULL && column->atttypid == tracker->map_type;
		if (!fits)
			ReportAltered(table, "Its only columns must be step timestamptz and map ucmap.");
		if (column != NULL)
			AddToVersion(tracker, tuple);
	}
}

Tracker
ReadTracker(Oid table)
{
	Relation relation = try_relation_open(table, NoLock);
	Tracker tracker = {.table = table};

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	ReadTriggers(&tracker, relation);
	ReadColumns(&tracker, relation);
	if (relation->rd_rel->relkind != RELKIND_RELATION || RelationUsesLocalBuffers(relation) ||
		find_inheritance_children(table, NoLock) != NIL)
		ReportAltered(relation,
					  "It must be a plain table that is not temporary, with no children.");
	if (relation->rd_rel->relrowsecurity)
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("tracker \"%s\" cannot have row security", RelationGetRelationName(relation)),
			errdetail("Its answers come from all of its rows at once."),
			errhint("Use ALTER TABLE ... DISABLE ROW LEVEL SECURITY."));
	relation_close(relation, NoLock);
	return tracker;
}

/* What a definition allows. */

int64
StepAt(const Definition *definition, TimestampTz time, bool is_new)
{
	int64 length = definition->step_length;
	int64 step;

	if (TIMESTAMP_NOT_FINITE(time))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("time for a tracker must be finite"));
	if (length == 0)
		return 0;

	if (is_new && time > GetCurrentStatementStartTimestamp() &&
		time > GetCurrentTimestamp() + length)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("time %s is more than one step in the future", timestamptz_to_str(time)),
				errdetail("It would move the tracker's window past the events that it has."),
				errhint("Check the client's clock and time zone."));
	step = time / length - (time % length < 0);
	if (!IS_VALID_TIMESTAMP(step * length))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("the step of time %s starts before the earliest timestamp",
					   timestamptz_to_str(time)));
	return step;
}

int64
CheckRow(const Tracker *tracker, TupleTableSlot *row, bool is_new)
{
	bool isnull;
	Datum step = slot_getattr(row, STEP_COLUMN, &isnull);

	if (tracker->definition.steps == 0)
		return 0;
	if (isnull || TIMESTAMP_NOT_FINITE(DatumGetTimestampTz(step)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("tracker \"%s\" cannot have a row whose step is null or infinite",
					   get_rel_name(tracker->table)),
				errdetail("It has a window, so each of its maps must belong to a time."));
	return StepAt(&tracker->definition, DatumGetTimestampTz(step), is_new);
}

void
CheckMap(const Tracker *tracker, Datum map)
{
	const UcValueType *ours = &tracker->definition.value_type;
	UcValueType its = DatumGetHeader(map, UC_KIND_MAP).value_type;

	if (ValueTypeIsEmpty(its) ||
		(uc_families_equal(ours, &its) && uc_params_equal(ours->params, its.params)))
		return;
	ereport(ERROR,
			errcode(uc_families_equal(ours, &its) ? ERRCODE_INVALID_PARAMETER_VALUE
												  : ERRCODE_DATATYPE_MISMATCH),
			errmsg("tracker \"%s\" cannot have a map of other types or parameters",
				   get_rel_name(tracker->table)),
			errdetail("The tracker has %s keys, %s ids, index_bits %d and no minhash bits. The map "
					  "has %s keys, %s ids, index_bits %d and minhash_bits %d.",
					  KeyTypeName(ours->key_family, &ours->key_shape),
					  uc_family_name(ours->id_family), ours->params.index_bits,
					  KeyTypeName(its.key_family, &its.key_shape), uc_family_name(its.id_family),
					  its.params.index_bits, its.params.minhash_bits),
			errhint("Leave the map out of the table, or lower its parameters with ucmap_fold."));
}

/* Making a tracker. */

void
CheckMayMakeTrackers(Oid trigger_function)
{
	static const Oid types[] = {TEXTOID, REGTYPEOID,  REGTYPEOID, INTERVALOID,
								INT4OID, INTERVALOID, INT4OID};
	Oid function =
		GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("ucmap_create_tracker"),
						PointerGetDatum(buildoidvector(types, lengthof(types))),
						ObjectIdGetDatum(get_func_namespace(trigger_function)));

	if (FunctionAclCheck(function, GetUserId()) != ACLCHECK_OK)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied to make a tracker"),
				errhint("Ask a superuser to GRANT EXECUTE ON FUNCTION ucmap_create_tracker."));
}

/* The family of a type in a role, and the shape of a key that is a row. */
static UcFamily
GetTypeArg(FunctionCallInfo fcinfo, int argno, Role role, UcShape *shape)
{
	Oid type = PG_GETARG_OID(argno);
	Encoder encoder;

	if (get_typtype(type) == TYPTYPE_PSEUDO || get_typtype(type) == '\0')
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a tracker cannot have type %s",
					   format_type_extended(type, -1, FORMAT_TYPE_ALLOW_INVALID)),
				errhint("For rows, name a composite type."));
	encoder = EncoderForType(type, get_typcollation(type), role, CurrentMemoryContext);
	if (encoder.method == METHOD_ROW)
		*shape = KeyShapeOfType(&encoder);
	return encoder.family;
}

/* An interval in microseconds, cut to just over MAX_DURATION. A month counts as its longest. */
static int64
GetDurationArg(FunctionCallInfo fcinfo, int argno)
{
	const Interval *interval = PG_GETARG_INTERVAL_P(argno);
	double whole_days = 31.0 * interval->month + interval->day;

	if (fabs(whole_days) * USECS_PER_DAY + fabs((double) interval->time) > MAX_DURATION)
		return whole_days * USECS_PER_DAY + (double) interval->time < 0 ? -1 : MAX_DURATION + 1;
	return (int64) whole_days * USECS_PER_DAY + interval->time;
}

/* Reads within, steps and keep, which start at "argno". */
static void
GetWindowArgs(FunctionCallInfo fcinfo, int argno, Definition *definition)
{
	bool has_keep = !PG_ARGISNULL(argno + 2);
	const char *problem = NULL;

	CheckNotNull(PG_ARGISNULL(argno + 1), "steps");
	definition->steps = PG_GETARG_INT32(argno + 1);
	definition->within = PG_ARGISNULL(argno) ? 0 : GetDurationArg(fcinfo, argno);
	definition->keep =
		has_keep ? Min(GetDurationArg(fcinfo, argno + 2), MAX_DURATION) : definition->within;

	if (definition->steps < 1 || definition->steps > UC_MAX_STEPS)
		problem = psprintf("steps must be between 1 and %d", UC_MAX_STEPS);
	else if (PG_ARGISNULL(argno) && has_keep)
		problem = "keep needs a window, which within gives";
	else if (PG_ARGISNULL(argno))
		definition->steps = 0;
	else if (definition->within <= 0 || definition->within > MAX_DURATION ||
			 PG_GETARG_INTERVAL_P(argno)->month != 0)
		problem = "within must be positive, at most 10,000 years, and have no months or years";
	else if (definition->keep < 0)
		problem = "keep must not be negative";
	else if (!CompleteWindow(definition))
		problem = "within divided by steps must be at least one second";

	if (problem != NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg_internal("%s", problem));
}

/*
 * Runs what the caller could have typed. The triggers must fire under logical replication too,
 * and without a replica identity a publication would keep rows from being compacted.
 */
static void
CreateTable(const char *name, Oid function, const Definition *definition)
{
	const char *trigger = quote_qualified_identifier(
		get_namespace_name(get_func_namespace(function)), TRIGGER_FUNCTION);
	const UcValueType *type = &definition->value_type;
	const char *args = psprintf("'%d', '" INT64_FORMAT "', '%d', '" INT64_FORMAT "', '%s', '%s'",
								type->params.index_bits, definition->within,
								(int) definition->steps, definition->keep,
								uc_family_name(type->id_family), uc_family_name(type->key_family));
	const char *sql;

	for (int i = 0; i < type->key_shape.count; i++)
		args = psprintf("%s, '%s'", args, uc_family_name(type->key_shape.families[i]));
	sql = psprintf("CREATE TABLE %1$s (step pg_catalog.timestamptz, map %2$s);"
				   "CREATE TRIGGER ucmap_tracker AFTER INSERT OR UPDATE OR DELETE ON %1$s"
				   " FOR EACH ROW EXECUTE FUNCTION %3$s(%4$s);"
				   "CREATE TRIGGER ucmap_tracker_truncate AFTER TRUNCATE ON %1$s"
				   " FOR EACH STATEMENT EXECUTE FUNCTION %3$s();"
				   "ALTER TABLE %1$s ENABLE ALWAYS TRIGGER ucmap_tracker,"
				   " ENABLE ALWAYS TRIGGER ucmap_tracker_truncate, REPLICA IDENTITY FULL",
				   name, format_type_be_qualified(GetMapType(function)), trigger, args);
	if (SPI_connect() != SPI_OK_CONNECT || SPI_execute(sql, false, 0) != SPI_OK_UTILITY)
		elog(ERROR, "could not create the table of tracker %s", name);
	SPI_finish();
}

/* ucmap_create_tracker(name, key_type, id_type, within, steps, keep, index_bits) */
SQL_FUNCTION(ucmap_create_tracker);
Datum
ucmap_create_tracker(PG_FUNCTION_ARGS)
{
	Definition definition = {0};
	UcValueType *type = &definition.value_type;
	UcShape id_shape;
	RangeVar *name;
	Oid schema;

	CheckNotNull(PG_ARGISNULL(0), "name");
	CheckNotNull(PG_ARGISNULL(1), "key_type");
	CheckNotNull(PG_ARGISNULL(2), "id_type");
	CheckNotNull(PG_ARGISNULL(6), "index_bits");
	type->key_family = GetTypeArg(fcinfo, 1, ROLE_KEY, &type->key_shape);
	type->id_family = GetTypeArg(fcinfo, 2, ROLE_ID, &id_shape);
	type->params = CheckParams(PG_GETARG_INT32(6), 0, false);
	GetWindowArgs(fcinfo, 3, &definition);

	name = makeRangeVarFromNameList(textToQualifiedNameList(PG_GETARG_TEXT_PP(0)));
	schema = RangeVarGetCreationNamespace(name);
	if (isAnyTempNamespace(schema))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("a tracker cannot be temporary"),
				errdetail("Its writer could not reach the table."));
	CreateTable(quote_qualified_identifier(get_namespace_name(schema), name->relname),
				fcinfo->flinfo->fn_oid, &definition);
	PG_RETURN_OID(get_relname_relid(name->relname, schema));
}
