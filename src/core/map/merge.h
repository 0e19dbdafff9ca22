/*
 * The union of stored maps, as one pass over their sorted blocks. With a single
 * input this is also how a map is folded and how a key is deleted.
 */
#ifndef UC_MERGE_H
#define UC_MERGE_H

#include "core/format/header.h"

/*
 * The inputs, one or more, must have the value type's families, or be empty, and
 * at least its bits. "without" is a key to leave out, or NULL. The result starts
 * with UC_HEADROOM spare bytes.
 */
UcBuffer uc_merge(UcHost *host, UcValueType value_type, const UcSpan *inputs, size_t count,
				  const UcKey *without);

/*
 * The same for a list of maps that start with UC_HEADROOM spare bytes, and one more that stays the
 * caller's, unless that is NULL. It frees the list. Near the host's limit it does so bit by bit, so
 * that the result needs little room beside it.
 */
UcBuffer uc_merge_and_free(UcHost *host, UcValueType value_type, UcBufferList *maps,
						   const UcSpan *borrowed);

#endif
