/*
 * A many-way merge. A key that only one input has is copied without decoding
 * its sketch.
 */
#include "merge.h"

#include "scan.h"
#include "sketch.h"
#include "writer.h"

typedef struct Merge
{
	UcHost *host;
	UcParams params;
	UcScan **heap; /* the unfinished inputs, least key first */
	size_t live;
	UcBuffer key;	  /* the current key, if it is long */
	UcBuffer scratch; /* an input's sketch */
	UcSketch united;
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

static inline bool
has_key(const Merge *merge, size_t at, const UcKey *key)
{
	return at < merge->live && uc_key_compare(key_of(merge->heap[at]), key) == 0;
}

/* Unites, and folds if need be, the sketches of all inputs that are at the least key. */
static void
unite(Merge *merge)
{
	UcKey key = *key_of(merge->heap[0]);
	UcView view;

	if (key.length > UC_HEAD_BYTES)
		key.bytes =
			memcpy(uc_buffer_reserve(merge->host, &merge->key, key.length), key.bytes, key.length);

	uc_sketch_clear(&merge->united);
	do
	{
		view = uc_scan_view(merge->heap[0], &merge->scratch);
		uc_sketch_merge(&merge->united, &view);
		advance(merge);
	} while (has_key(merge, 0, &key));

	view = uc_sketch_view(&merge->united);
	uc_writer_add(&merge->writer, &key, &view);
}

static void
merge_all(Merge *merge, const UcKey *without)
{
	while (merge->live > 0)
	{
		const UcScan *least = merge->heap[0];
		const UcKey *key = key_of(least);

		if (without != NULL && uc_key_compare(key, without) == 0)
			advance(merge);
		else if (has_key(merge, 1, key) || has_key(merge, 2, key) ||
				 !uc_params_equal(least->header.identity.params, merge->params))
			unite(merge);
		else
		{
			uc_writer_copy(&merge->writer, &least->block.entry);
			advance(merge);
		}
	}
}

UcBuffer
uc_merge(UcHost *host, UcIdentity identity, const UcSpan *inputs, size_t count,
		 const UcKey *without)
{
	UcScan *scans = uc_alloc(host, count * sizeof(UcScan));
	Merge merge = {.host = host, .params = identity.params};

	merge.heap = uc_alloc(host, count * sizeof(UcScan *));
	for (size_t i = 0; i < count; i++)
	{
		uc_scan_open(&scans[i], host, inputs[i]);
		if (uc_scan_next_block(&scans[i]) != NULL)
			merge.heap[merge.live++] = &scans[i];
	}
	for (size_t at = merge.live / 2; at-- > 0;)
		sift_down(&merge, at);

	uc_sketch_init(&merge.united, host, identity.params);
	uc_writer_init(&merge.writer, host, identity);
	merge_all(&merge, without);

	for (size_t i = 0; i < count; i++)
		uc_scan_close(&scans[i]);
	uc_free(host, scans, count * sizeof(UcScan));
	uc_free(host, merge.heap, count * sizeof(UcScan *));
	uc_buffer_free(host, &merge.key);
	uc_buffer_free(host, &merge.scratch);
	uc_sketch_free(&merge.united);
	return uc_writer_finish(&merge.writer);
}
