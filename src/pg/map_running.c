/*
 * The window function ucmap_running(key, id [, index_bits]).
 */
#include "compat.h"

#include "utils/memutils.h"
#include "windowapi.h"

#include "core/running.h"
#include "encode.h"
#include "params.h"
#include "pghost.h"

typedef struct Partition
{
	bool started;
	PgHost host;
	UcRunning running;
} Partition;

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
	return CheckParams(index_bits, 0);
}

SQL_FUNCTION(ucmap_running);
Datum
ucmap_running(PG_FUNCTION_ARGS)
{
	WindowObject window = PG_WINDOW_OBJECT();
	Partition *partition = WinGetPartitionLocalMemory(window, sizeof(Partition));
	Encoders *encoders = GetEncoders(fcinfo, 0, 1);
	UcCoupon coupon = 0;
	Datum value;
	bool isnull;
	UcKey key;

	if (unlikely(!partition->started))
	{
		/* The table goes where its partition's memory is, and is freed with it. */
		partition->host = CallHost(UC_KIND_MAP);
		partition->host.base.context = GetMemoryChunkContext(partition);
		uc_running_init(&partition->running, &partition->host.base, GetWindowParams(fcinfo),
						encoders->key.family);
		partition->started = true;
	}
	else if (PG_NARGS() > 2)
		CheckSameParams(partition->running.table.pool.params, GetWindowParams(fcinfo));

	/* No earlier row is needed again, so the executor need not keep them. */
	WinSetMarkPosition(window, WinGetCurrentPosition(window));

	value = WinGetFuncArgCurrent(window, 0, &isnull);
	if (isnull)
		PG_RETURN_NULL();
	key = EncodeKey(&encoders->key, value);

	value = WinGetFuncArgCurrent(window, 1, &isnull);
	if (!isnull)
		coupon = uc_coupon_from_hash(HashId(&encoders->id, value),
									 partition->running.table.pool.params.width);
	PG_RETURN_INT64(uc_running_add(&partition->running, &key, coupon));
}
