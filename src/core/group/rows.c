/*
 * Measuring a partial group. This is out of line so as not to crowd the loops over rows.
 */
#include "core/group/rows.h"

size_t
uc_partial_group_bytes(const UcGrouping *grouping, const uint8_t *record)
{
	size_t bytes = uc_record_key_bytes(grouping, record);

	bytes += uc_record_state_bytes(&grouping->riders, record + bytes);
	for (uint32_t i = 0; i < grouping->sketch_count; i++)
		bytes += uc_saved_sketch_bytes(grouping->params[i], record + bytes);
	return bytes;
}
