/*
 * A sparse estimate needs only the count that the form keeps. Behind each dense
 * form lies its tally, which follows the registers one change at a time.
 */
#include "core/table/running.h"

#include "core/sketch/estimate.h"

void
uc_running_init(UcRunning *running, UcHost *host, UcParams params, UcFamily key_family)
{
	uc_table_init(&running->table, host, params, key_family, sizeof(UcTally));
}

void
uc_running_free(UcRunning *running)
{
	uc_table_free(&running->table);
}

/* Registers are a multiple of 16 bytes, so the tally is aligned. */
static UcTally *
tally_of(UcParams params, uint8_t *dense)
{
	return (UcTally *) (dense + uc_dense_bytes(params));
}

/* Adds a coupon, unless it is 0, to a key's sketch, and returns the estimate. */
static int64_t
add_row(UcPool *pool, UcHandle *handle, UcCoupon coupon)
{
	UcParams params = uc_pool_params(pool);
	uint8_t *dense = uc_pool_registers(pool, *handle);

	if (coupon != 0 && dense != NULL)
		uc_tally_add_hash(tally_of(params, dense), params, dense,
						  uc_coupon_to_hash(coupon, params.width));
	else if (coupon != 0)
	{
		uc_pool_add(pool, handle, coupon, params.width);
		dense = uc_pool_registers(pool, *handle);
		if (dense != NULL)
			uc_tally_init(tally_of(params, dense), params, dense);
	}

	if (dense == NULL)
	{
		UcView view = uc_view_sparse(params, NULL, uc_pool_count(pool, *handle));

		return uc_estimate(&view);
	}
	return uc_tally_estimate(tally_of(params, dense), params);
}

void
uc_running_add(UcRunning *running, const UcKey *keys, const UcCoupon *coupons, uint32_t count,
			   int64_t *estimates)
{
	UcPool *pool = uc_table_pool(&running->table);
	UcParams params = uc_pool_params(pool);
	UcHandle *handles[UC_RUNNING_ROWS];
	UcTouch touches[UC_RUNNING_ROWS];
	uint32_t touched = 0;

	assert(count <= UC_RUNNING_ROWS);

	uc_table_expect(&running->table, keys, count);
	for (uint32_t i = 0; i < count; i++)
	{
		UcHandle *handle = handles[i] = uc_table_handle(&running->table, &keys[i]);

		/*
		 * A new key's handle must not stay 0. No earlier row asks about this key, so its
		 * coupon can be added ahead of its turn. If the row has none, the key gets an empty form.
		 */
		if (*handle == 0 && coupons[i] != 0)
			uc_pool_add(pool, handle, coupons[i], params.width);
		else if (*handle == 0)
			uc_pool_promote(pool, handle);
		else if (uc_handle_is_reference(*handle))
			touches[touched++] =
				uc_form_touch(params, uc_pool_class(pool, *handle), uc_pool_form(pool, *handle),
							  coupons[i], params.width);
	}
	for (uint32_t i = 0; i < touched; i++)
		uc_touch_prefetch(touches[i]);
	for (uint32_t i = 0; i < count; i++)
		estimates[i] = add_row(pool, handles[i], coupons[i]);
}
