/*
 * A host that wraps another, and jumps back where that would raise an error.
 */
#include "pg/host/trial.h"

#include <setjmp.h>

typedef struct TrialHost
{
	PgHost host;
	const UcHostMethods *wrapped;
	TrialResult result;
	jmp_buf stopped;
} TrialHost;

static void *
ResizeOrStop(UcHost *host, void *memory, size_t size)
{
	TrialHost *trial = (TrialHost *) host;

	if (size > 0 && host->used > uc_limit(host))
	{
		trial->result.end = TRIAL_OVER_MEMORY_LIMIT;
		longjmp(trial->stopped, 1);
	}
	return trial->wrapped->resize(host, memory, size);
}

static void
Stop(UcHost *host, UcError error, const char *detail)
{
	TrialHost *trial = (TrialHost *) host;

	trial->result = (TrialResult){TRIAL_FAILED, error, detail != NULL ? pstrdup(detail) : NULL};
	longjmp(trial->stopped, 1);
}

/* After a jump, the changed local variables of the function that called setjmp are undefined. */
static pg_noinline void
Attempt(TrialHost *trial, TrialWork work, void *argument)
{
	if (setjmp(trial->stopped) == 0)
		work(&trial->host.base, argument);
}

TrialResult
RunTrial(PgHost host, TrialWork work, void *argument)
{
	TrialHost trial = {.host = host, .wrapped = host.base.methods, .result.end = TRIAL_SUCCEEDED};
	UcHostMethods methods = *trial.wrapped;

	methods.resize = ResizeOrStop;
	methods.fail = Stop;
	trial.host.base.methods = &methods;
	Attempt(&trial, work, argument);
	return trial.result;
}
