/*
 * A sparse estimate needs only the count that the form keeps. Behind each dense
 * form lies its tally, which follows the registers one change at a time.
 */
#include "running.h"

#include "estimate.h"

typedef struct Tracker
{
	int64_t estimate;
	UcTally tally;
} Tracker;

void
uc_running_init(UcRunning *running, UcHost *host, UcParams params, UcFamily key_family)
{
	uc_table_init(&running->table, host, params, key_family);
	running->table.pool.dense_extra = sizeof(Tracker);
}

void
uc_running_free(UcRunning *running)
{
	uc_table_free(&running->table);
}

/* Registers are a multiple of 16 bytes, so the tracker is aligned. */
static Tracker *
tracker_of(UcParams params, uint8_t *dense)
{
	return (Tracker *) (dense + uc_dense_bytes(params));
}

static int64_t
add_to_dense(UcParams params, uint8_t *dense, UcCoupon coupon)
{
	Tracker *tracker = tracker_of(params, dense);
	UcHash hash = uc_coupon_to_hash(coupon, params.width);
	const uint8_t *value = &dense[uc_dense_address(params, hash)];
	uint8_t old = *value;

	uc_dense_add(params, dense, hash);
	if (*value != old)
	{
		uc_tally_add(&tracker->tally, old, -1);
		uc_tally_add(&tracker->tally, *value, 1);
		tracker->estimate = uc_tally_estimate(&tracker->tally, params);
	}
	return tracker->estimate;
}

static uint8_t *
dense_of(const UcPool *pool, UcWord word)
{
	if (!uc_word_is_reference(word) || uc_pool_page(pool, word)->size_class != UC_DENSE_CLASS)
		return NULL;
	return uc_pool_form(pool, word);
}

static int64_t
add_row(UcPool *pool, UcWord *word, UcCoupon coupon)
{
	UcParams params = pool->params;
	uint8_t *dense = dense_of(pool, *word);
	Tracker *tracker;

	if (dense != NULL)
		return coupon != 0 ? add_to_dense(params, dense, coupon)
						   : tracker_of(params, dense)->estimate;

	if (coupon != 0)
		uc_pool_add(pool, word, coupon, params.width);
	dense = dense_of(pool, *word);
	if (dense == NULL)
	{
		UcView view = uc_view_sparse(params, NULL, uc_pool_count(pool, *word));

		return uc_estimate(&view);
	}
	tracker = tracker_of(params, dense);
	uc_tally_init(&tracker->tally, params, dense);
	tracker->estimate = uc_tally_estimate(&tracker->tally, params);
	return tracker->estimate;
}

void
uc_running_add(UcRunning *running, const UcKey *keys, const UcCoupon *coupons, uint32_t count,
			   int64_t *estimates)
{
	UcPool *pool = &running->table.pool;
	UcWord *words[UC_RUNNING_ROWS];
	UcTouch touches[UC_RUNNING_ROWS];
	uint32_t touched = 0;

	assert(count <= UC_RUNNING_ROWS);

	uc_table_expect(&running->table, keys, count);
	for (uint32_t i = 0; i < count; i++)
	{
		UcWord *word = words[i] = uc_table_word(&running->table, &keys[i]);

		/* A new key must not stay empty. This is its first row, so it can go in early. */
		if (*word == 0 && coupons[i] != 0)
			uc_pool_add(pool, word, coupons[i], pool->params.width);
		else if (*word == 0)
			uc_pool_promote(pool, word);
		else if (uc_word_is_reference(*word))
			touches[touched++] =
				uc_form_touch(pool->params, uc_pool_page(pool, *word)->size_class,
							  uc_pool_form(pool, *word), coupons[i], pool->params.width);
	}
	for (uint32_t i = 0; i < touched; i++)
		uc_touch_prefetch(touches[i]);
	for (uint32_t i = 0; i < count; i++)
		estimates[i] = add_row(pool, words[i], coupons[i]);
}
