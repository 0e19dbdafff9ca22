/*
 * A many-way merge. A key that only one input has is copied without decoding
 * its sketch.
 */
#include "core/map/merge.h"

#include "core/format/writer.h"
#include "core/map/tournament.h"
#include "core/sketch/sketch.h"

/*
 * Each input that is merged into a sorted list costs the whole list's length. So lists
 * are used for the first two inputs of a key while their coupons number at most
 * LIST_COUPONS, and for any further input only up to SHORT_LIST_COUPONS.
 */
#define LIST_COUPONS 256
#define SHORT_LIST_COUPONS 16

typedef struct Merge
{
	UcHost *host;
	UcParams params;
	UcTournament inputs;
	UcBuffer key;					 /* the current key, if it is long */
	UcBuffer first;					 /* its first sketch */
	UcBuffer other;					 /* any other */
	UcCoupon lists[2][LIST_COUPONS]; /* a union so far, and room for the next */
	UcSketch sketch;
	UcWriter writer;
} Merge;

static void
advance(Merge *merge)
{
	uc_tournament_advance(&merge->inputs);
}

static inline UcParams
params_of(const UcScan *scan)
{
	return uc_scan_header(scan)->value_type.params;
}

/* An input's entry, after the input has moved on. */
typedef struct Taken
{
	UcParams params;
	UcEntry entry;
} Taken;

static inline Taken
take(Merge *merge, const UcScan *least)
{
	Taken taken = {params_of(least), *uc_scan_entry(least)};

	taken.entry.key = uc_key_keep(merge->host, &taken.entry.key, &merge->key);
	advance(merge);
	return taken;
}

static inline bool
next_has_key(const Merge *merge, const UcKey *key)
{
	const UcScan *least = uc_tournament_least(&merge->inputs);

	return least != NULL && uc_key_compare(&uc_scan_entry(least)->key, key) == 0;
}

/* Writes the union of two ascending lists, without a branch on their order. Returns its size. */
static uint32_t
unite_lists(const UcView *a, const UcView *b, UcCoupon *out)
{
	uint32_t i = 0;
	uint32_t j = 0;
	uint32_t count = 0;

	while (i < a->count || j < b->count)
	{
		UcCoupon from_a = i < a->count ? a->coupons[i] : UINT64_MAX;
		UcCoupon from_b = j < b->count ? b->coupons[j] : UINT64_MAX;

		out[count++] = uc_min(from_a, from_b);
		i += from_a <= from_b;
		j += from_b <= from_a;
	}
	return count;
}

/* Adds the key's next inputs to a sparse view, for as long as sorted lists are the faster way. */
static UcView
unite_as_lists(Merge *merge, const UcKey *key, UcView united)
{
	uint32_t list_max = (uint32_t) uc_min(merge->params.sparse_max, LIST_COUPONS);

	for (unsigned turn = 0; next_has_key(merge, key); turn ^= 1, advance(merge))
	{
		const UcScan *next = uc_tournament_least(&merge->inputs);
		UcView view;

		if (!uc_params_equal(params_of(next), merge->params) ||
			united.count + uc_scan_entry(next)->coupon_count > list_max)
			break;
		view = uc_scan_view(next, &merge->other);
		united.count = unite_lists(&united, &view, merge->lists[turn]);
		united.coupons = merge->lists[turn];
		list_max = (uint32_t) uc_min(list_max, SHORT_LIST_COUPONS);
	}
	return united;
}

/* Adds all the key's remaining inputs to any view, and folds the result. */
static UcView
unite_in_sketch(Merge *merge, const UcKey *key, UcView united)
{
	uc_sketch_clear(&merge->sketch);
	uc_sketch_merge(&merge->sketch, &united);
	for (; next_has_key(merge, key); advance(merge))
	{
		UcView view = uc_scan_view(uc_tournament_least(&merge->inputs), &merge->other);

		uc_sketch_merge(&merge->sketch, &view);
	}
	return uc_sketch_view(&merge->sketch);
}

/* Writes the union of the sketches of all inputs that have this key. */
static void
write_union(Merge *merge, const Taken *first)
{
	const UcKey *key = &first->entry.key;
	bool needs_fold = !uc_params_equal(first->params, merge->params);
	UcView united = uc_payload_read(merge->host, first->params, first->entry.coupon_count,
									first->entry.payload, &merge->first);

	if (!needs_fold)
		united = unite_as_lists(merge, key, united);
	if (needs_fold || next_has_key(merge, key))
		united = unite_in_sketch(merge, key, united);
	uc_writer_add(&merge->writer, key, &united);
}

static void
merge_all(Merge *merge, const UcKey *without)
{
	const UcScan *least;

	while ((least = uc_tournament_least(&merge->inputs)) != NULL)
	{
		Taken taken = take(merge, least);

		if (without != NULL && uc_key_compare(&taken.entry.key, without) == 0)
			continue;
		if (next_has_key(merge, &taken.entry.key) || !uc_params_equal(taken.params, merge->params))
			write_union(merge, &taken);
		else
			uc_writer_copy(&merge->writer, &taken.entry);
	}
}

UcBuffer
uc_merge(UcHost *host, UcValueType value_type, const UcSpan *inputs, size_t count,
		 const UcKey *without)
{
	UcScan *scans = uc_alloc(host, count * sizeof(UcScan));
	Merge merge = {.host = host, .params = value_type.params};
	size_t total_bytes = 0;
	size_t largest_bytes = 0;

	for (size_t i = 0; i < count; i++)
	{
		total_bytes += inputs[i].size;
		largest_bytes = uc_max(largest_bytes, inputs[i].size);
		uc_scan_open(&scans[i], host, inputs[i]);
	}
	uc_tournament_init(&merge.inputs, host, scans, count);
	uc_sketch_init(&merge.sketch, host, value_type.params);
	uc_writer_init(&merge.writer, host, value_type, uc_min(total_bytes, 2 * largest_bytes));
	merge_all(&merge, without);

	for (size_t i = 0; i < count; i++)
		uc_scan_close(&scans[i]);
	uc_free(host, scans, count * sizeof(UcScan));
	uc_tournament_free(&merge.inputs, host);
	uc_buffer_free(host, &merge.key);
	uc_buffer_free(host, &merge.first);
	uc_buffer_free(host, &merge.other);
	uc_sketch_free(&merge.sketch);
	return uc_writer_finish(&merge.writer);
}
