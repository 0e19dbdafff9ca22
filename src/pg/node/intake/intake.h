/*
 * The intake: from the rows of the node's input to a grouper's records.
 */
#ifndef UCMAP_INTAKE_H
#define UCMAP_INTAKE_H

#include "pg/host/compat.h"

#include "pg/node/rows/keys.h"
#include "pg/node/states/sketches.h"

typedef struct Intake
{
	/* The three parts of a record. The node owns them. */
	Keys *keys;
	Sketches *sketches;
	Inputs *inputs;

	UcGrouper *grouper;
	UcHost *host; /* the grouper's */
	uint64 seed;
	UcBuffer *batches; /* for each set, the records that have not been handed over */
	size_t batch_bytes;
	UcBuffer tails[2]; /* what follows a row's key: with its values, and with them late */
	bool any_rows;
} Intake;

/* The first three fields must have been set. */
void BeginIntake(Intake *intake, UcGrouper *grouper, const UcGrouperSetup *setup);

/* Hands over the last records. Returns whether there was any row. */
bool EndIntake(Intake *intake);

/* These take one row of the input; all rows of a plan; and some rows with all their values. */
void AddRow(Intake *intake, TupleTableSlot *slot);
void AddAllRows(Intake *intake, PlanState *input);
void AddBatch(Intake *intake, const Batch *batch);

/* Without input, each empty grouping set still has its group. Call this after EndIntake. */
void AddEmptyGroups(Intake *intake);

/* pages.c runs the node's input, and takes a page at a time from the scans that allow it. */
typedef struct PageReader PageReader;

/* Finds those scans, and takes them over. Call it once the inputs have been compiled. */
PageReader *MakePageReader(PlanState *input, Inputs *inputs);

/* How many there are. */
int CountPageScans(const PageReader *reader);

/* Takes all rows of the input, or this process's part of them, and returns as EndIntake does. */
bool ReadInput(PageReader *reader, Intake *intake);

#endif
