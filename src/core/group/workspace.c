/*
 * Passing allocations on to the parent host.
 */
#include "core/group/workspace.h"

/* With less, the buffers of a grouper with a tiny limit would grow a row at a time. */
#define MIN_HEADROOM ((size_t) 32 << 10)

/* A buffer grows by a part of its host's headroom, so the headroom sets the size of the steps. */
static void
update_headroom(UcWorkspace *workspace)
{
	size_t used = uc_workspace_used(workspace);
	size_t headroom = uc_excess(workspace->limit, used) + uc_max(workspace->limit, used) / 16;

	workspace->peak = uc_max(workspace->peak, used);
	workspace->host.limit = workspace->host.used +
							uc_min(uc_max(headroom, MIN_HEADROOM), uc_headroom(workspace->parent));
}

/* A host is not told the old size, but that follows from the change in "used". */
static void *
resize(UcHost *host, void *memory, size_t size)
{
	UcWorkspace *workspace = host->context;
	size_t old_size = workspace->passed_on + size - host->used;

	workspace->passed_on = host->used;
	memory = uc_resize(workspace->parent, memory, old_size, size);
	update_headroom(workspace);
	return memory;
}

static void
fail(UcHost *host, UcError error, const char *detail)
{
	uc_fail(((UcWorkspace *) host->context)->parent, error, detail);
}

static void
poll(UcHost *host)
{
	uc_poll(((UcWorkspace *) host->context)->parent);
}

void
uc_workspace_init(UcWorkspace *workspace, UcHost *parent, size_t limit)
{
	static const UcHostMethods methods = {.resize = resize, .fail = fail, .poll = poll};

	*workspace = (UcWorkspace){
		.host = {.methods = &methods, .context = workspace}, .parent = parent, .limit = limit};
	update_headroom(workspace);
}

void
uc_workspace_set_rider_bytes(UcWorkspace *workspace, size_t bytes)
{
	workspace->rider_bytes = bytes;
	update_headroom(workspace);
}

void
uc_workspace_free(UcWorkspace *workspace)
{
	uc_buffer_free(&workspace->host, &workspace->scratch);
	uc_buffer_free(&workspace->host, &workspace->registers);
	uc_free(&workspace->host, workspace->seen_in, UC_SEEN_IN_BYTES);
}
