/*
 * The window function ucmap_running(key, id [, index_bits]).
 *
 * It reads a few rows ahead, so that the engine can work on them together. Each
 * argument is still evaluated once for each row, in order.
 */
#include "pg/host/compat.h"

#include "utils/memutils.h"
#include "windowapi.h"

#include "core/table/table.h"
#include "pg/host/host.h"
#include "pg/types/encode.h"
#include "pg/values/params.h"

typedef struct Partition
{
	bool started;
	PgHost host;
	UcParams params;
	UcShape key_shape; /* of the first row key */
	UcTable running;

	/* The answers for the rows from "first" up to "end". NO_KEY stands for NULL. */
	int64 first;
	int64 end;
	int64_t estimates[UC_RUNNING_ROWS];
} Partition;

/* No estimate is negative. */
#define NO_KEY (-1)

/* The parameters that the current row asks for. */
static UcParams
GetWindowParams(FunctionCallInfo fcinfo)
{
	int32 index_bits = UC_DEFAULT_INDEX_BITS;

	if (PG_NARGS() > 2)
	{
		bool isnull;

		index_bits = DatumGetInt32(WinGetFuncArgCurrent(PG_WINDOW_OBJECT(), 2, &isnull));
		CheckNotNull(isnull, "index_bits");
	}
	return CheckParams(index_bits, 0, true);
}

/* What a key points into is gone once another row is read. */
static UcKey
KeepKey(UcKey key, MemoryContext context)
{
	if (key.length > UC_HEAD_BYTES)
		key.bytes = memcpy(MemoryContextAlloc(context, key.length), key.bytes, key.length);
	return key;
}

/* All row keys of a partition must have the shape of its first. */
static void
CheckRowKey(Partition *partition, const UcShape *shape)
{
	if (partition->key_shape.count == 0)
		partition->key_shape = *shape;
	CheckShape(&partition->key_shape, shape);
}

/*
 * Answers the current row and some after it. It reads ahead by no more rows than it has
 * answered so far, so a small LIMIT evaluates few rows that it does not need.
 */
static void
ReadAhead(FunctionCallInfo fcinfo, Partition *partition, int64 current)
{
	WindowObject window = PG_WINDOW_OBJECT();
	Encoders *encoders = GetEncoders(fcinfo, 0, 1);
	int wanted = (int) Min(current + 1, UC_RUNNING_ROWS);
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext per_arg;
	UcKey keys[UC_RUNNING_ROWS];
	UcCoupon coupons[UC_RUNNING_ROWS];
	int64_t estimates[UC_RUNNING_ROWS];
	int offsets[UC_RUNNING_ROWS]; /* of the rows that have a key */
	uint32 count = 0;
	int offset;
	bool isnull;
	bool isout;

	/* No earlier row is needed again, so the executor need not keep them. */
	WinSetMarkPosition(window, current);

	/* Evaluating and detoasting an argument can take any amount of memory. */
	per_arg = AllocSetContextCreate(caller, "ucmap_running argument", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(per_arg);

	for (offset = 0; offset < wanted; offset++)
	{
		Datum key = WinGetFuncArgInPartition(window, 0, offset, WINDOW_SEEK_CURRENT, false, &isnull,
											 &isout);

		if (isout)
			break;
		partition->estimates[offset] = NO_KEY;
		if (!isnull)
		{
			keys[count] = KeepKey(EncodeKey(&encoders->key, key), caller);
			if (encoders->key.method == METHOD_ROW)
				CheckRowKey(partition, LastKeyShape(&encoders->key));
			offsets[count++] = offset;
		}
		MemoryContextReset(per_arg);
	}
	partition->first = current;
	partition->end = current + offset;

	/* A second pass is cheaper than fetching each row twice in a row. */
	for (uint32 i = 0; i < count; i++)
	{
		Datum id = WinGetFuncArgInPartition(window, 1, offsets[i], WINDOW_SEEK_CURRENT, false,
											&isnull, &isout);

		coupons[i] =
			isnull ? 0 : uc_coupon_from_hash(HashId(&encoders->id, id), partition->params.width);
		MemoryContextReset(per_arg);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(per_arg);

	uc_running_add(&partition->running, keys, coupons, count, estimates);
	for (uint32 i = 0; i < count; i++)
		partition->estimates[offsets[i]] = estimates[i];
}

/* Returns the current row's answer, and works out the next few if it is not yet known. */
SQL_FUNCTION(ucmap_running);
Datum
ucmap_running(PG_FUNCTION_ARGS)
{
	WindowObject window = PG_WINDOW_OBJECT();
	Partition *partition;
	int64 current;
	int64 estimate;

	/* An operator that is made from a window function calls it without a window. */
	if (!WindowObjectIsValid(window))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("window function ucmap_running requires an OVER clause"),
				errhint("Call it by name, as in ucmap_running(key, id) OVER ()."));

	partition = WinGetPartitionLocalMemory(window, sizeof(Partition));
	if (unlikely(!partition->started))
	{
		WinCheckAndInitializeNullTreatment(window, false, fcinfo);

		/* The table goes where its partition's memory is, and is freed with it. */
		partition->host = CallHost(UC_KIND_MAP);
		partition->host.base.context = GetMemoryChunkContext(partition);
		partition->params = GetWindowParams(fcinfo);
		uc_running_init(&partition->running, &partition->host.base, partition->params,
						GetEncoders(fcinfo, 0, 1)->key.family);
		partition->started = true;
	}
	else if (PG_NARGS() > 2)
		CheckSameParams(partition->params, GetWindowParams(fcinfo));

	current = WinGetCurrentPosition(window);
	if (current >= partition->end)
		ReadAhead(fcinfo, partition, current);
	estimate = partition->estimates[current - partition->first];
	if (estimate == NO_KEY)
		PG_RETURN_NULL();
	PG_RETURN_INT64(estimate);
}
