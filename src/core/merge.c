/*
 * A many-way merge. A key that only one input has is copied without decoding
 * its sketch.
 */
#include "merge.h"

#include "sketch.h"
#include "tournament.h"
#include "writer.h"

/* Merging lists costs their length for each input: two may be long, more must be short. */
#define LIST_COUPONS 256
#define SHORT_LIST_COUPONS 16

typedef struct Merge
{
	UcHost *host;
	UcParams params;
	UcTournament inputs;
	UcBuffer key;	/* the current key, if it is long */
	UcBuffer first; /* its first sketch */
	UcBuffer other; /* any other */
	UcSketch sketch;
	UcWriter writer;
} Merge;

static void
advance(Merge *merge)
{
	uc_tournament_advance(&merge->inputs);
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
	Taken taken = {least->header.identity.params, least->block.entry};
	UcKey *key = &taken.entry.key;

	if (key->length > UC_HEAD_BYTES)
		key->bytes = memcpy(uc_buffer_reserve(merge->host, &merge->key, key->length), key->bytes,
							key->length);
	advance(merge);
	return taken;
}

static inline bool
next_has_key(const Merge *merge, const UcKey *key)
{
	const UcScan *least = uc_tournament_least(&merge->inputs);

	return least != NULL && uc_key_compare(&least->block.entry.key, key) == 0;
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

/*
 * Unites the sketches of all inputs that have this key. Short lists are merged
 * as they are; anything else goes through the forms.
 */
static void
unite(Merge *merge, const Taken *first)
{
	uint32_t list_max = (uint32_t) uc_min(merge->params.sparse_max, LIST_COUPONS);
	UcCoupon lists[2][LIST_COUPONS];
	UcView united = uc_payload_read(merge->host, first->params, first->entry.number,
									first->entry.payload, &merge->first);
	bool as_list = uc_params_equal(first->params, merge->params);

	for (unsigned turn = 0; as_list && next_has_key(merge, &first->entry.key); turn ^= 1)
	{
		const UcScan *next = uc_tournament_least(&merge->inputs);

		as_list = uc_params_equal(next->header.identity.params, merge->params) &&
				  united.count + next->block.entry.number <= list_max;
		if (as_list)
		{
			UcView view = uc_scan_view(next, &merge->other);

			united.count = unite_lists(&united, &view, lists[turn]);
			united.coupons = lists[turn];
			list_max = (uint32_t) uc_min(list_max, SHORT_LIST_COUPONS);
			advance(merge);
		}
	}

	if (!as_list)
	{
		uc_sketch_clear(&merge->sketch);
		uc_sketch_merge(&merge->sketch, &united);
		for (; next_has_key(merge, &first->entry.key); advance(merge))
		{
			UcView view = uc_scan_view(uc_tournament_least(&merge->inputs), &merge->other);

			uc_sketch_merge(&merge->sketch, &view);
		}
		united = uc_sketch_view(&merge->sketch);
	}
	uc_writer_add(&merge->writer, &first->entry.key, &united);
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
			unite(merge, &taken);
		else
			uc_writer_copy(&merge->writer, &taken.entry);
	}
}

UcBuffer
uc_merge(UcHost *host, UcIdentity identity, const UcSpan *inputs, size_t count,
		 const UcKey *without)
{
	UcScan *scans = uc_alloc(host, count * sizeof(UcScan));
	Merge merge = {.host = host, .params = identity.params};
	size_t total_bytes = 0;
	size_t largest_bytes = 0;

	for (size_t i = 0; i < count; i++)
	{
		total_bytes += inputs[i].size;
		largest_bytes = uc_max(largest_bytes, inputs[i].size);
		uc_scan_open(&scans[i], host, inputs[i]);
	}
	uc_tournament_init(&merge.inputs, host, scans, count);
	uc_sketch_init(&merge.sketch, host, identity.params);
	uc_writer_init(&merge.writer, host, identity, uc_min(total_bytes, 2 * largest_bytes));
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
