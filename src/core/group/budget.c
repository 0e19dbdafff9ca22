/*
 * Passing allocations on to the parent host.
 */
#include "core/group/budget.h"

#include "core/base/bytes.h"

/* With less, the buffers of a grouper with a tiny limit would grow a row at a time. */
#define MIN_HEADROOM ((size_t) 32 << 10)

/* A buffer grows by a part of its host's headroom, so the headroom sets the size of the steps. */
static void
update_headroom(UcBudget *budget)
{
	size_t used = uc_budget_used(budget);
	size_t headroom = uc_excess(budget->limit, used) + uc_max(budget->limit, used) / 16;

	budget->peak = uc_max(budget->peak, used);
	budget->host.limit =
		budget->host.used + uc_min(uc_max(headroom, MIN_HEADROOM), uc_headroom(budget->parent));
}

/* A host is not told the old size, but that follows from the change in "used". */
static void *
resize(UcHost *host, void *memory, size_t size)
{
	UcBudget *budget = host->context;
	size_t old_size = budget->passed_on + size - host->used;

	budget->passed_on = host->used;
	memory = uc_resize(budget->parent, memory, old_size, size);
	update_headroom(budget);
	return memory;
}

static void
fail(UcHost *host, UcError error, const char *detail)
{
	uc_fail(((UcBudget *) host->context)->parent, error, detail);
}

static void
poll(UcHost *host)
{
	uc_poll(((UcBudget *) host->context)->parent);
}

void
uc_budget_init(UcBudget *budget, UcHost *parent, size_t limit)
{
	static const UcHostMethods methods = {.resize = resize, .fail = fail, .poll = poll};

	*budget = (UcBudget){
		.host = {.methods = &methods, .context = budget}, .parent = parent, .limit = limit};
	update_headroom(budget);
}

void
uc_budget_set_rider_bytes(UcBudget *budget, size_t bytes)
{
	budget->rider_bytes = bytes;
	update_headroom(budget);
}
