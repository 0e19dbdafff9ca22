/*
 * A merge of two scans. Coupons are decoded only for a key that both maps have.
 */
#include "core/map/compare.h"

#include "core/sketch/estimate.h"

void
uc_comparison_open(UcComparison *comparison, UcHost *host, const UcSpan maps[2])
{
	*comparison = (UcComparison){.host = host};
	for (int i = 0; i < 2; i++)
	{
		uc_scan_open(&comparison->maps[i].scan, host, maps[i]);
		comparison->maps[i].used = true;
	}
}

bool
uc_comparison_next(UcComparison *comparison, UcCompared *row)
{
	UcComparedMap *maps = comparison->maps;
	UcView views[2] = {0};
	int order;

	for (int i = 0; i < 2; i++)
		if (maps[i].used)
			maps[i].entry = uc_scan_next(&maps[i].scan);
	if (maps[0].entry == NULL && maps[1].entry == NULL)
		return false;

	if (maps[0].entry == NULL || maps[1].entry == NULL)
		order = maps[0].entry == NULL ? 1 : -1;
	else
		order = uc_key_compare(&maps[0].entry->key, &maps[1].entry->key);
	maps[0].used = order <= 0;
	maps[1].used = order >= 0;

	*row = (UcCompared){0};
	for (int i = 0; i < 2; i++)
	{
		if (!maps[i].used)
			continue;
		views[i] = order == 0 ? uc_scan_view(&maps[i].scan, &maps[i].scratch)
							  : uc_scan_skim(&maps[i].scan, &maps[i].scratch);
		row->key = uc_scan_entry(&maps[i].scan)->key;
		row->estimates[i] = uc_estimate(&views[i]);
	}
	if (order == 0)
		row->shared = uc_shared_count(comparison->host, &views[0], &views[1]);
	return true;
}
