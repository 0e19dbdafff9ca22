/*
 * A many-way merge. A key that only one input has is copied without decoding
 * its sketch.
 */
#include "merge.h"

#include "scan.h"
#include "sketch.h"
#include "writer.h"

/* Merging lists costs their length for each input, so only short ones are. */
#define LIST_COUPONS 256

typedef struct Merge
{
	UcHost *host;
	UcParams params;
	UcScan **heap; /* the unfinished inputs, least key first */
	size_t live;
	UcBuffer key;	/* the current key, if it is long */
	UcBuffer first; /* its first sketch */
	UcBuffer other; /* any other */
	UcSketch sketch;
	UcWriter writer;
} Merge;

static inline const UcKey *
key_of(const UcScan *scan)
{
	return &scan->block.entry.key;
}

static inline void
sift_down(Merge *merge, size_t at)
{
	UcScan **heap = merge->heap;
	UcScan *moving = heap[at];
	size_t child;

	while ((child = 2 * at + 1) < merge->live)
	{
		if (child + 1 < merge->live)
			child += uc_key_compare(key_of(heap[child + 1]), key_of(heap[child])) < 0;
		if (uc_key_compare(key_of(heap[child]), key_of(moving)) >= 0)
			break;
		heap[at] = heap[child];
		at = child;
	}
	heap[at] = moving;
}

static void
advance(Merge *merge)
{
	if (uc_scan_next(merge->heap[0]) == NULL)
		merge->heap[0] = merge->heap[--merge->live];
	sift_down(merge, 0);
}

/* An input's entry, after the input has moved on. */
typedef struct Taken
{
	UcParams params;
	UcEntry entry;
} Taken;

static inline Taken
take(Merge *merge)
{
	const UcScan *least = merge->heap[0];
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
	return merge->live > 0 && uc_key_compare(key_of(merge->heap[0]), key) == 0;
}

/* The union of two ascending lists, without a branch on their order. */
static UcView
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
	return uc_view_sparse(a->params, out, count);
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
		const UcScan *next = merge->heap[0];

		as_list = uc_params_equal(next->header.identity.params, merge->params) &&
				  united.count + next->block.entry.number <= list_max;
		if (as_list)
		{
			UcView view = uc_scan_view(next, &merge->other);

			united = unite_lists(&united, &view, lists[turn]);
			advance(merge);
		}
	}

	if (!as_list)
	{
		uc_sketch_clear(&merge->sketch);
		uc_sketch_merge(&merge->sketch, &united);
		for (; next_has_key(merge, &first->entry.key); advance(merge))
		{
			UcView view = uc_scan_view(merge->heap[0], &merge->other);

			uc_sketch_merge(&merge->sketch, &view);
		}
		united = uc_sketch_view(&merge->sketch);
	}
	uc_writer_add(&merge->writer, &first->entry.key, &united);
}

static void
merge_all(Merge *merge, const UcKey *without)
{
	while (merge->live > 0)
	{
		Taken taken = take(merge);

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

	merge.heap = uc_alloc(host, count * sizeof(UcScan *));
	for (size_t i = 0; i < count; i++)
	{
		total_bytes += inputs[i].size;
		largest_bytes = uc_max(largest_bytes, inputs[i].size);
		uc_scan_open(&scans[i], host, inputs[i]);
		if (uc_scan_next_block(&scans[i]) != NULL)
			merge.heap[merge.live++] = &scans[i];
	}
	for (size_t at = merge.live / 2; at-- > 0;)
		sift_down(&merge, at);

	uc_sketch_init(&merge.sketch, host, identity.params);
	uc_writer_init(&merge.writer, host, identity, uc_min(total_bytes, 2 * largest_bytes));
	merge_all(&merge, without);

	for (size_t i = 0; i < count; i++)
		uc_scan_close(&scans[i]);
	uc_free(host, scans, count * sizeof(UcScan));
	uc_free(host, merge.heap, count * sizeof(UcScan *));
	uc_buffer_free(host, &merge.key);
	uc_buffer_free(host, &merge.first);
	uc_buffer_free(host, &merge.other);
	uc_sketch_free(&merge.sketch);
	return uc_writer_finish(&merge.writer);
}
