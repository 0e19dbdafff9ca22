/*
 * When waiting maps are merged.
 */
#include "core/map/waiting.h"

#include "core/format/small_values.h"
#include "core/map/merge.h"

/* The waiting maps are merged when they take this many times the last merge's result. */
#define MERGE_GROWTH 4

/*
 * One merge of many maps is cheaper than several merges of a few. So a merge waits until there
 * are this many maps, or until they take this much memory.
 */
#define MERGE_WIDTH 32
#define MERGE_PATIENCE_BYTES ((size_t) 64 << 20)

/* A large map takes seconds to copy, so it is copied in pieces, with a poll before each. */
#define COPY_BYTES ((size_t) 1 << 20)

static UcMergeInput *
map_at(const UcWaiting *waiting, size_t index)
{
	return (UcMergeInput *) waiting->maps.data + index;
}

static size_t
count_maps(const UcWaiting *waiting)
{
	return waiting->maps.size / sizeof(UcMergeInput);
}

void
uc_waiting_free(UcHost *host, UcWaiting *waiting)
{
	for (size_t i = 0; i < count_maps(waiting); i++)
		uc_buffer_free(host, &map_at(waiting, i)->owned);
	uc_buffer_free(host, &waiting->maps);
}

static void
add_input(UcHost *host, UcWaiting *waiting, UcMergeInput input)
{
	size_t size = uc_merge_input_map(&input).size;

	if (count_maps(waiting) == 0)
		waiting->merged_bytes = size;
	uc_buffer_append(host, &waiting->maps, &input, sizeof(input));
	waiting->bytes += size;
}

void
uc_waiting_keep(UcHost *host, UcWaiting *waiting, UcBuffer map)
{
	add_input(host, waiting, (UcMergeInput){.owned = map});
}

static void
merge_all(UcHost *host, UcWaiting *waiting, UcValueType value_type)
{
	UcBuffer merged = uc_merge_and_free(host, value_type, map_at(waiting, 0), count_maps(waiting));

	waiting->maps.size = waiting->bytes = 0;
	uc_waiting_keep(host, waiting, merged);
}

void
uc_waiting_copy(UcHost *host, UcWaiting *waiting, UcValueType value_type, UcSpan map)
{
	UcBuffer copy = {0};

	if (!uc_waiting_has_room(host, map))
	{
		add_input(host, waiting, (UcMergeInput){.borrowed = map});
		merge_all(host, waiting, value_type);
		return;
	}

	uc_buffer_set_capacity(host, &copy, UC_HEADROOM + map.size);
	copy.size = UC_HEADROOM;
	for (size_t done = 0; done < map.size; done += COPY_BYTES)
	{
		uc_poll(host);
		uc_buffer_append(host, &copy, map.data + done, uc_min(map.size - done, COPY_BYTES));
	}
	uc_waiting_keep(host, waiting, copy);
}

void
uc_waiting_merge_if_due(UcHost *host, UcWaiting *waiting, UcValueType value_type)
{
	size_t merged = waiting->merged_bytes;
	size_t worth_a_pass = uc_min(MERGE_GROWTH * merged, merged + UC_MAX_VALUE_BYTES);
	bool has_grown = waiting->bytes >= worth_a_pass &&
					 (count_maps(waiting) >= MERGE_WIDTH || waiting->bytes >= MERGE_PATIENCE_BYTES);
	bool nears_limit = waiting->bytes - merged > uc_room_beside(host, merged) / 4;

	if (has_grown || nears_limit)
		merge_all(host, waiting, value_type);
}

static bool
needs_fold(UcHost *host, UcSpan map, UcParams params)
{
	return !uc_params_equal(uc_header_of(host, UC_KIND_MAP, map).value_type.params, params);
}

UcBuffer *
uc_waiting_union(UcHost *host, UcWaiting *waiting, UcValueType value_type)
{
	if (count_maps(waiting) == 0)
		uc_waiting_keep(host, waiting, uc_value_empty(host, UC_KIND_MAP, value_type.params));
	else if (count_maps(waiting) > 1 ||
			 needs_fold(host, uc_merge_input_map(map_at(waiting, 0)), value_type.params))
		merge_all(host, waiting, value_type);
	return &map_at(waiting, 0)->owned;
}
