/*
 * Two stored maps side by side: for each key of either, how many ids they share.
 */
#ifndef UC_COMPARE_H
#define UC_COMPARE_H

#include "core/format/reader.h"

typedef struct UcCompared
{
	UcKey key;
	int64_t estimates[2]; /* 0 in a map that lacks the key */
	int64_t shared;		  /* at most the smaller of those */
} UcCompared;

typedef struct UcComparedMap
{
	UcScan scan;
	const UcEntry *entry; /* the scan's, or NULL once it has ended */
	bool used;			  /* the scan must move on before the next key */
	UcBuffer scratch;
} UcComparedMap;

typedef struct UcComparison
{
	UcHost *host;
	UcComparedMap maps[2];
} UcComparison;

/*
 * The maps must have the same families, or be empty, and must outlive the comparison. Its memory
 * lasts until the host reclaims it.
 */
void uc_comparison_open(UcComparison *comparison, UcHost *host, const UcSpan maps[2]);

/* Goes to the next key in order, which is valid until the call after. False at the end. */
bool uc_comparison_next(UcComparison *comparison, UcCompared *row);

#endif
