/*
 * Sorting coupons by group, and reading each group's sketch from the result.
 */
#include "core/group/column.h"

#include "core/base/sort.h"

/*
 * Coupons go into the pool once this many wait for each group. A short list stays in
 * the cache, but each move into the pool visits every group.
 */
#define WAITING_PER_GROUP 16

/* For fewer coupons than this, sorting is cheaper than setting up seen_in. */
#define MIN_COUPONS_FOR_TURNS 4096

void
uc_column_init(UcColumn *column, UcWorkspace *workspace, UcParams params)
{
	*column = (UcColumn){.workspace = workspace, .host = &workspace->host, .params = params};
	uc_pool_init(&column->pool, column->host, params, 0);
}

void
uc_column_clear(UcColumn *column)
{
	column->waiting_groups.size = column->waiting_coupons.size = column->handles.size = 0;
	column->is_mostly_dense = false;
	uc_pool_free(&column->pool);
}

void
uc_column_free(UcColumn *column)
{
	UcHost *host = column->host;

	uc_column_clear(column);
	uc_buffer_free(host, &column->waiting_groups);
	uc_buffer_free(host, &column->waiting_coupons);
	uc_buffer_free(host, &column->starts);
	uc_buffer_free(host, &column->sorted);
	uc_buffer_free(host, &column->handles);
}

static uint32_t
count_groups(const UcColumn *column)
{
	return (uint32_t) (column->handles.size / sizeof(UcHandle));
}

static size_t
count_waiting(const UcColumn *column)
{
	return column->waiting_groups.size / sizeof(uint32_t);
}

/* Where a group's sketch is in the pool, or 0 if it has only waiting coupons. */
static UcHandle *
handle_of(const UcColumn *column, uint32_t group)
{
	return (UcHandle *) column->handles.data + group;
}

void
uc_column_extend(UcColumn *column, uint32_t group_count)
{
	size_t more = (group_count - count_groups(column)) * sizeof(UcHandle);

	memset(uc_buffer_extend(column->host, &column->handles, more), 0, more);
}

/*
 * A counting sort. Group g is counted in starts[g + 2], so that the running sums leave its start in
 * starts[g + 1]. Placing its coupons then moves that on to the start of group g + 1.
 */
UC_ALWAYS_INLINE void
sort_waiting_of_width(UcColumn *column, unsigned width)
{
	const uint32_t *groups = (const uint32_t *) column->waiting_groups.data;
	const uint8_t *coupons = column->waiting_coupons.data;
	size_t count = count_waiting(column);
	size_t counters = count_groups(column) + 2;
	uint32_t *starts =
		uc_buffer_reserve(column->host, &column->starts, counters * sizeof(uint32_t));
	uint8_t *sorted = uc_buffer_reserve(column->host, &column->sorted, count * width);

	memset(starts, 0, counters * sizeof(uint32_t));
	for (size_t i = 0; i < count; i++)
		starts[groups[i] + 2]++;
	for (size_t i = 2; i < counters; i++)
		starts[i] += starts[i - 1];
	for (size_t i = 0; i < count; i++)
		uc_store(sorted + (size_t) starts[groups[i] + 1]++ * width,
				 uc_load(coupons + i * width, width), width);
	column->waiting_groups.size = column->waiting_coupons.size = 0;
}

/* Sorts the list by group, and empties it. */
static void
sort_waiting(UcColumn *column)
{
	uc_poll(column->host);
	if (column->params.width == 2)
		sort_waiting_of_width(column, 2);
	else
		sort_waiting_of_width(column, column->params.width);
}

/* A group's part of the list, after sort_waiting. */
static inline UcSpan
sorted_coupons(const UcColumn *column, uint32_t group)
{
	const uint32_t *starts = (const uint32_t *) column->starts.data;
	size_t width = column->params.width;

	return (UcSpan){column->sorted.data + starts[group] * width,
					(starts[group + 1] - starts[group]) * width};
}

/* The default parameters get a loop of their own, with the width a constant. */
static void
add_to_registers(UcParams params, uint8_t *registers, UcSpan coupons)
{
	if (params.width == 2 && params.minhash_bits == 0)
		for (size_t at = 0; at < coupons.size; at += 2)
			uc_dense_add(params, registers, uc_coupon_to_hash(uc_load(coupons.data + at, 2), 2));
	else
		for (size_t at = 0; at < coupons.size; at += params.width)
			uc_dense_add(params, registers,
						 uc_coupon_to_hash(uc_load(coupons.data + at, params.width), params.width));
}

/* Adds coupons one at a time until the sketch is dense, and then all the rest at once. */
UC_ALWAYS_INLINE void
add_to_pool_of_width(UcColumn *column, UcHandle *handle, UcSpan coupons, unsigned width)
{
	uint8_t *registers = NULL;
	size_t at = 0;

	for (; at < coupons.size && (registers = uc_pool_registers(&column->pool, *handle)) == NULL;
		 at += width)
		uc_pool_add(&column->pool, handle, uc_load(coupons.data + at, width), width);
	if (registers != NULL)
		add_to_registers(column->params, registers, (UcSpan){coupons.data + at, coupons.size - at});
}

/* Adds coupons to a group's form in the pool, and then defragments that if it is due. */
static void
add_to_pool(UcColumn *column, uint32_t group, UcSpan coupons)
{
	if (column->params.width == 2)
		add_to_pool_of_width(column, handle_of(column, group), coupons, 2);
	else
		add_to_pool_of_width(column, handle_of(column, group), coupons, column->params.width);
	if (uc_likely(!uc_pool_is_fragmented(&column->pool, count_groups(column))))
		return;

	uc_pool_start_defragmenting(&column->pool);
	for (uint32_t each = 0; each < count_groups(column); each++)
	{
		uc_poll_at(column->host, each);
		uc_pool_relocate(&column->pool, handle_of(column, each));
	}
	uc_pool_end_defragmenting(&column->pool);
}

/* Appends coupons of one group to the list. */
static void
add_waiting(UcColumn *column, uint32_t group, UcSpan coupons)
{
	size_t count = coupons.size / column->params.width;
	uint32_t *groups =
		uc_buffer_extend(column->host, &column->waiting_groups, count * sizeof(uint32_t));

	for (size_t i = 0; i < count; i++)
		groups[i] = group;
	uc_buffer_append(column->host, &column->waiting_coupons, coupons.data, coupons.size);
}

/*
 * Moves the list to the pool if another batch would make it too long. Coupons that the pool has no
 * room for go on waiting.
 */
static void
limit_waiting(UcColumn *column)
{
	const UcWorkspace *workspace = column->workspace;
	size_t bytes_each = sizeof(uint32_t) + 2 * (size_t) column->params.width; /* and a copy */
	size_t allowed = uc_min(uc_max(bytes_each * WAITING_PER_GROUP * count_groups(column),
								   workspace->least_waiting_bytes),
							workspace->most_waiting_bytes);
	size_t all_bytes = column->waiting_coupons.size;
	size_t dense_bytes = 0;
	uint32_t group = 0;

	if ((count_waiting(column) + UC_BATCH_ROWS) * bytes_each <= allowed)
		return;
	sort_waiting(column);
	for (; group < count_groups(column) && uc_workspace_used(workspace) <= workspace->ceiling;
		 group++)
	{
		uc_poll_at(column->host, group);
		add_to_pool(column, group, sorted_coupons(column, group));
		if (uc_pool_registers(&column->pool, *handle_of(column, group)) != NULL)
			dense_bytes += sorted_coupons(column, group).size;
	}
	for (; group < count_groups(column); group++)
		add_waiting(column, group, sorted_coupons(column, group));

	/* With less than seven eighths on one side, a branch is mispredicted too often. */
	column->is_mostly_dense |= dense_bytes > all_bytes - all_bytes / 8;
}

/* A coupon of 0 is written too, and then overwritten, which saves a branch. */
UC_ALWAYS_INLINE void
add_of_width(UcColumn *column, const uint8_t *const *records, size_t offset, const uint32_t *groups,
			 uint32_t count, unsigned width)
{
	uint32_t *to_groups =
		uc_buffer_reserve(column->host, &column->waiting_groups, count * sizeof(uint32_t));
	uint8_t *to_coupons =
		uc_buffer_reserve(column->host, &column->waiting_coupons, (size_t) count * width);
	size_t kept = 0;

	for (uint32_t i = 0; i < count; i++)
	{
		UcCoupon coupon = uc_load(records[i] + offset, width);

		to_groups[kept] = groups[i];
		uc_store(to_coupons + kept * width, coupon, width);
		kept += coupon != 0;
	}
	column->waiting_groups.size += kept * sizeof(uint32_t);
	column->waiting_coupons.size += kept * width;
}

/* Adds coupons to dense sketches at once, in two loops so that their cache misses overlap. */
UC_ALWAYS_INLINE void
add_to_dense(UcColumn *column, const uint8_t *const *records, size_t offset, const uint32_t *groups,
			 uint32_t count, UcParams params)
{
	uint8_t *registers[UC_BATCH_ROWS];
	UcCoupon coupons[UC_BATCH_ROWS];
	uint32_t dense = 0;
	uint32_t sparse = 0;

	assert(count <= UC_BATCH_ROWS);
	for (uint32_t i = 0; i < count; i++)
	{
		UcCoupon coupon = uc_load(records[i] + offset, params.width);
		uint8_t *own = uc_pool_registers(&column->pool, *handle_of(column, groups[i]));

		if (uc_unlikely(own == NULL))
		{
			add_of_width(column, records + i, offset, groups + i, 1, params.width);
			sparse++;
			continue;
		}
		uc_prefetch(own + uc_dense_address(params, uc_coupon_to_hash(coupon, params.width)));
		registers[dense] = own;
		coupons[dense] = coupon;
		dense += coupon != 0;
	}
	for (uint32_t i = 0; i < dense; i++)
		uc_dense_add(params, registers[i], uc_coupon_to_hash(coupons[i], params.width));
	column->is_mostly_dense = sparse <= count / 4;
}

void
uc_column_add(UcColumn *column, const uint8_t *const *records, size_t offset,
			  const uint32_t *groups, uint32_t count)
{
	UcParams params = column->params;

	if (column->is_mostly_dense && params.width == 2 && params.minhash_bits == 0)
		add_to_dense(column, records, offset, groups, count,
					 (UcParams){.index_bits = params.index_bits, .width = 2});
	else if (column->is_mostly_dense)
		add_to_dense(column, records, offset, groups, count, params);
	else if (params.width == 2)
		add_of_width(column, records, offset, groups, count, 2);
	else
		add_of_width(column, records, offset, groups, count, column->params.width);
	limit_waiting(column);
}

void
uc_column_finish(UcColumn *column)
{
	UcWorkspace *workspace = column->workspace;
	size_t limit = workspace->limit;

	if (column->params.width == 2 && workspace->seen_in == NULL &&
		count_waiting(column) >= MIN_COUPONS_FOR_TURNS && UC_SEEN_IN_BYTES <= limit / 8 &&
		uc_workspace_used(workspace) + UC_SEEN_IN_BYTES <= limit + limit / 64)
		workspace->seen_in = uc_alloc_zero(column->host, UC_SEEN_IN_BYTES);
	sort_waiting(column);
}

/* Reading. It never makes the pool grow, as all groups together might then take too much. */

/* Unites a sparse view and a list in the workspace's registers. */
static UcView
view_as_dense(UcColumn *column, UcView sparse, UcSpan list)
{
	UcParams params = column->params;
	uint8_t *registers =
		uc_buffer_reserve(column->host, &column->workspace->registers, uc_dense_bytes(params));

	memset(registers, 0, uc_dense_bytes(params));
	for (uint32_t i = 0; i < sparse.count; i++)
		uc_dense_add(params, registers, uc_coupon_to_hash(sparse.coupons[i], params.width));
	add_to_registers(params, registers, list);
	return uc_view_dense(params, registers);
}

/*
 * Unites a group's sketch in the pool, if any, with its list. A dense form takes the list in place,
 * and doing that twice does no harm. Otherwise coupons are united by sorting. A long list is taken
 * in pieces, and only until the sketch turns out to be dense.
 */
static UcView
view_from_pool(UcColumn *column, uint32_t group, UcSpan list)
{
	UcParams params = column->params;
	UcBuffer *scratch = &column->workspace->scratch;
	uint8_t *registers = uc_pool_registers(&column->pool, *handle_of(column, group));
	UcView view;

	if (registers != NULL)
	{
		add_to_registers(params, registers, list);
		return uc_view_dense(params, registers);
	}

	/* The coupons so far are kept at the start of the scratch buffer, which may move. */
	view = uc_pool_view(&column->pool, *handle_of(column, group), scratch);
	if (list.size > 0)
		memmove(scratch->data, view.coupons, view.count * sizeof(UcCoupon));
	while (list.size > 0 && view.count <= params.sparse_max)
	{
		size_t count = view.count + uc_min(list.size / params.width, params.sparse_max);
		UcCoupon *coupons = uc_buffer_reserve(column->host, scratch, 2 * count * sizeof(UcCoupon));
		UcCoupon *sorted;

		for (size_t i = view.count; i < count; i++, list.data += params.width)
			coupons[i] = uc_load(list.data, params.width);
		list.size -= (count - view.count) * params.width;
		sorted = uc_sort(column->host, coupons, coupons + count, count, 0);
		view = uc_view_sparse(params, coupons, (uint32_t) uc_unique(sorted, count));
		memmove(coupons, sorted, view.count * sizeof(UcCoupon));
	}
	return view.count <= params.sparse_max ? view : view_as_dense(column, view, list);
}

/*
 * Counts the distinct coupons of a list of 16-bit ones, and writes them to "out" unless that
 * is NULL. Stops at one more than a sparse sketch can have.
 */
UC_ALWAYS_INLINE uint32_t
find_distinct(UcColumn *column, UcSpan list, UcCoupon *out)
{
	uint32_t most = column->params.sparse_max;
	uint16_t *seen_in = column->workspace->seen_in;
	uint16_t turn = ++column->workspace->turn;
	uint32_t distinct = 0;

	if (uc_unlikely(turn == 0))
	{
		memset(seen_in, 0, UC_SEEN_IN_BYTES);
		turn = column->workspace->turn = 1;
	}
	for (size_t at = 0; at < list.size && distinct <= most; at += 2)
	{
		UcCoupon coupon = uc_load(list.data + at, 2);

		if (out != NULL)
			out[distinct] = coupon;
		distinct += seen_in[coupon] != turn;
		seen_in[coupon] = turn;
	}
	return distinct;
}

/* Makes the view of a group: straight from its list if that is all it has, or else by the pool. */
UC_ALWAYS_INLINE UcView
read_group(UcColumn *column, uint32_t group, bool with_coupons)
{
	UcParams params = column->params;
	UcSpan list = sorted_coupons(column, group);
	UcCoupon *coupons = NULL;
	uint32_t count;

	if (column->workspace->seen_in == NULL || params.width != 2 || *handle_of(column, group) != 0 ||
		list.size == 0)
		return view_from_pool(column, group, list);
	if (with_coupons)
		coupons = uc_buffer_reserve(column->host, &column->workspace->scratch,
									2 * (params.sparse_max + (size_t) 1) * sizeof(UcCoupon));

	/* Most lists have one coupon or two. A branch could not predict which, so there is none. */
	if (list.size <= 4)
	{
		UcCoupon first = uc_load(list.data, 2);
		UcCoupon last = uc_load(list.data + list.size - 2, 2);

		if (with_coupons)
		{
			coupons[0] = uc_min(first, last);
			coupons[1] = uc_max(first, last);
		}
		return uc_view_sparse(params, coupons, 1U + (first != last));
	}

	count = find_distinct(column, list, coupons);
	if (uc_unlikely(count > params.sparse_max))
		return view_as_dense(column, uc_view_sparse(params, NULL, 0), list);
	if (with_coupons)
		coupons = uc_sort(column->host, coupons, coupons + count, count, 0);
	return uc_view_sparse(params, coupons, count);
}

UcView
uc_column_view(UcColumn *column, uint32_t group)
{
	return read_group(column, group, true);
}

UcView
uc_column_skim(UcColumn *column, uint32_t group)
{
	return read_group(column, group, false);
}

void
uc_column_save(UcColumn *column, uint32_t group, UcBuffer *out)
{
	UcView view = uc_column_view(column, group);
	size_t width = column->params.width;
	uint8_t *to;

	uc_store(uc_buffer_extend(column->host, out, 4), view.count, 4);
	if (view.dense != NULL)
	{
		uc_buffer_append(column->host, out, view.dense, uc_dense_bytes(column->params));
		return;
	}
	to = uc_buffer_extend(column->host, out, view.count * width);
	for (size_t i = 0; i < view.count; i++)
		uc_store(to + i * width, view.coupons[i], column->params.width);
}

void
uc_column_load(UcColumn *column, uint32_t group, const uint8_t *saved)
{
	UcParams params = column->params;
	UcHandle *handle = handle_of(column, group);
	size_t count = uc_load(saved, 4);

	if (count <= params.sparse_max)
	{
		add_waiting(column, group, (UcSpan){saved + 4, count * params.width});
		limit_waiting(column);
	}
	else if (*handle == 0)
		memcpy(uc_pool_densify(&column->pool, handle), saved + 4, uc_dense_bytes(params));
	else
		uc_dense_merge(column->host, params, uc_pool_densify(&column->pool, handle), params,
					   saved + 4);
}
