/*
 * Running the node's input, and taking a page at a time from those of its scans that allow it.
 *
 * Those are sequential scans of heap tables: the input itself, or branches of an Append or of
 * TimescaleDB's ChunkAppend, which may have a projection above. Such a scan is given a function of
 * ours, which returns the first row of the next page untouched. The nodes above pass that row's
 * slot on, and by the slot we know the scan and take the whole page (pages.h). So they still choose
 * the branches, prune them and share them among workers. The rows of any other branch come one by
 * one, as ever.
 */
#ifndef UCMAP_SCANS_H
#define UCMAP_SCANS_H

#include "pg/host/compat.h"

#include "pg/node/intake/pages.h"

typedef struct Scans
{
	PlanState *input;
	Inputs *inputs;
	PlanState *projector; /* the input, if it is a Result that we project for; otherwise NULL */
	List *by_page;		  /* of Branch */
	PageReader *reader;	  /* NULL until a page is read */
} Scans;

/* Finds the scans, and takes them over. Call it once the inputs have been compiled. */
void InitScans(Scans *scans, PlanState *input, Inputs *inputs);

/* Takes all rows of the input. */
void ReadScans(Scans *scans, Intake *intake);

/* How many scans are read a page at a time. */
static inline int
CountPageScans(const Scans *scans)
{
	return list_length(scans->by_page);
}

#endif
