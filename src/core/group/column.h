/*
 * A column of sketches: one for each of a few thousand numbered groups.
 *
 * Growing a sketch coupon by coupon is mostly mispredicted branches. So coupons only
 * wait in a list, which is sorted by group when the sketches are read. Most sketches are
 * then counted straight from their part of that list, and never get a form. Only if the
 * list grows too long first are its coupons moved into a pool.
 */
#ifndef UC_COLUMN_H
#define UC_COLUMN_H

#include "core/group/rows.h"
#include "core/table/pool.h"

typedef struct UcColumn
{
	UcHost *host;
	UcParams params;
	size_t max_waiting;

	/* The coupons that wait, in order of arrival. */
	UcBuffer waiting_groups; /* of uint32_t */
	UcBuffer waiting_coupons;

	/* The same sorted: those of group g are from starts[g] up to starts[g + 1]. */
	UcBuffer starts; /* of uint32_t */
	UcBuffer sorted;

	UcPool pool;
	UcBuffer handles; /* of UcHandle, for each group */

	/* For counting 16-bit coupons: the turn in which each was last seen. */
	uint16_t *seen_in;
	uint16_t turn;

	UcBuffer scratch;
} UcColumn;

/* Waiting coupons will take about "waiting_bytes" at most. */
void uc_column_init(UcColumn *column, UcHost *host, UcParams params, size_t waiting_bytes);
void uc_column_free(UcColumn *column);

/* Forgets all groups, and keeps some of the memory. */
void uc_column_clear(UcColumn *column);

/* Adds empty sketches until there are this many. */
void uc_column_extend(UcColumn *column, uint32_t group_count);

/* Adds the coupon at places[i] + offset, unless it is 0, to groups[i]. */
void uc_column_add(UcColumn *column, const uint8_t *const *places, size_t offset,
				   const uint32_t *groups, uint32_t count);

/* The memory that grows with the groups, which that of waiting coupons does not. */
static inline size_t
uc_column_bytes(const UcColumn *column)
{
	return column->handles.capacity + column->starts.capacity + uc_pool_bytes(&column->pool);
}

/* Ends the adding. The functions below need this first, except where they say otherwise. */
void uc_column_finish(UcColumn *column);

/* A group's sketch, valid until the next call on the column. */
UcView uc_column_view(UcColumn *column, uint32_t group);

/* The same, but only as much as an estimate needs: a sparse view may have no coupons. */
UcView uc_column_skim(UcColumn *column, uint32_t group);

/* Appends a group's sketch as a partial group has it: [ count : 4 | coupons or registers ]. */
void uc_column_save(UcColumn *column, uint32_t group, UcBuffer *out);

/* Adds a saved sketch to a group. This is a way of adding, so it comes before the finish. */
void uc_column_load(UcColumn *column, uint32_t group, const uint8_t *saved);

static inline size_t
uc_saved_sketch_bytes(UcParams params, const uint8_t *saved)
{
	size_t count = uc_load(saved, 4);

	return 4 + (count > params.sparse_max ? uc_dense_bytes(params) : count * params.width);
}

#endif
