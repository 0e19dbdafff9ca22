/*
 * A column of sketches: one for each of a few thousand numbered groups.
 *
 * Growing a sketch coupon by coupon is mostly mispredicted branches. So coupons only
 * wait in a list, which is sorted by group when the sketches are read. Most sketches are
 * then counted straight from their part of that list, and never get a form. Only if the
 * list grows too long first are its coupons moved into a pool. When nearly all sketches there
 * have become dense, there is nothing left to mispredict, and coupons go straight to them.
 */
#ifndef UC_COLUMN_H
#define UC_COLUMN_H

#include "core/group/records.h"
#include "core/group/workspace.h"
#include "core/memory/pool.h"

typedef struct UcColumn
{
	UcWorkspace *workspace;
	UcHost *host;
	UcParams params;

	/* The coupons that wait, in order of arrival. */
	UcBuffer waiting_groups; /* of uint32_t */
	UcBuffer waiting_coupons;

	/* The same sorted: those of group g are from starts[g] up to starts[g + 1]. */
	UcBuffer starts; /* of uint32_t */
	UcBuffer sorted;

	UcPool pool;
	UcBuffer handles;	  /* of UcHandle, for each group */
	bool is_mostly_dense; /* most coupons have lately been for dense sketches */
} UcColumn;

void uc_column_init(UcColumn *column, UcWorkspace *workspace, UcParams params);
void uc_column_free(UcColumn *column);

/* Forgets all groups, and keeps some of the memory. */
void uc_column_clear(UcColumn *column);

/* Adds empty sketches until there are this many. */
void uc_column_extend(UcColumn *column, uint32_t group_count);

/* Adds the coupon at records[i] + offset, unless it is 0, to groups[i]. */
void uc_column_add(UcColumn *column, const uint8_t *const *records, size_t offset,
				   const uint32_t *groups, uint32_t count);

/* Adds to a group a sketch that uc_column_save has written. */
void uc_column_load(UcColumn *column, uint32_t group, const uint8_t *saved);

/* Ends the adding. The functions below need this first. */
void uc_column_finish(UcColumn *column);

/* A group's sketch, valid until the next call on any column of the workspace. */
UcView uc_column_view(UcColumn *column, uint32_t group);

/* The same, but only as much as an estimate needs: a sparse view may have no coupons. */
UcView uc_column_skim(UcColumn *column, uint32_t group);

/* Appends a group's sketch as a partial group has it (see records.h). */
void uc_column_save(UcColumn *column, uint32_t group, UcBuffer *out);

#endif
