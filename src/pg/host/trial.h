/*
 * Running the engine so that a failure comes back to the caller, and is not raised as an error.
 */
#ifndef UCMAP_TRIAL_H
#define UCMAP_TRIAL_H

#include "pg/host/compat.h"

#include "pg/host/host.h"

typedef enum TrialEnd
{
	TRIAL_SUCCEEDED,
	TRIAL_OVER_MEMORY_LIMIT,
	TRIAL_FAILED
} TrialEnd;

typedef struct TrialResult
{
	TrialEnd end;

	/* For TRIAL_FAILED, what the engine gave as the reason. */
	UcError error;
	const char *detail;
} TrialResult;

/* It may be left at any call of the engine, so it must hold nothing but memory. */
typedef void (*TrialWork)(UcHost *host, void *argument);

/*
 * Does the work under a copy of the host. What unfinished work has allocated stays in the host's
 * memory context. PostgreSQL's own errors, such as a cancelled query, are raised as ever.
 */
TrialResult RunTrial(PgHost host, TrialWork work, void *argument);

#endif
