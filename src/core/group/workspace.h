/*
 * What all parts of a grouper share: a host that counts their memory against the grouper's limit,
 * and room for reading sketches.
 *
 * The limit is not enforced here; the grouper acts when it is reached. But near the limit,
 * buffers of this host grow in small steps, so that none passes it by much.
 */
#ifndef UC_WORKSPACE_H
#define UC_WORKSPACE_H

#include "core/base/buffer.h"

#define UC_SEEN_IN_BYTES (sizeof(uint16_t) << 16)

typedef struct UcWorkspace
{
	UcHost host;
	UcHost *parent; /* which does the allocating */
	size_t limit;
	size_t passed_on; /* host.used as of the last call to the parent */
	size_t peak;

	/* The totals of all UcGroups. */
	size_t group_count;
	size_t waiting_bytes;
	size_t rider_bytes; /* outside the host, when last measured */

	/* Bounds on the memory allowed for a column's waiting coupons, which grows with its groups. */
	size_t least_waiting_bytes;
	size_t most_waiting_bytes;

	/* When more than this is used, pools stop growing for a while: the grouper must make room. */
	size_t ceiling;

	/*
	 * For counting distinct 16-bit coupons. Each group that is read takes a new turn, and seen_in
	 * has the turn in which each coupon was last seen. So it need not be cleared between groups.
	 */
	uint16_t *seen_in;
	uint16_t turn;

	/* For the latest view. */
	UcBuffer scratch;
	UcBuffer registers;
} UcWorkspace;

/* The workspace must stay where it is. */
void uc_workspace_init(UcWorkspace *workspace, UcHost *parent, size_t limit);
void uc_workspace_free(UcWorkspace *workspace);

/* Rider memory is not allocated through the host, so it is reported here. */
void uc_workspace_set_rider_bytes(UcWorkspace *workspace, size_t bytes);

/* All that counts against the limit. */
static inline size_t
uc_workspace_used(const UcWorkspace *workspace)
{
	return workspace->host.used + workspace->rider_bytes;
}

#endif
