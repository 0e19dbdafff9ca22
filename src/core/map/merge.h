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

/* One of the two is set. */
typedef struct UcMergeInput
{
	UcBuffer owned; /* starts with UC_HEADROOM spare bytes */
	UcSpan borrowed;
} UcMergeInput;

/* The map's bytes, whoever owns them. */
static inline UcSpan
uc_merge_input_map(const UcMergeInput *input)
{
	return input->owned.data != NULL ? uc_value_span(&input->owned) : input->borrowed;
}

/*
 * The same, and frees the memory that the inputs own. Near the host's limit it does so bit
 * by bit, so that the result needs little room beside them.
 */
UcBuffer uc_merge_and_free(UcHost *host, UcValueType value_type, UcMergeInput *inputs,
						   size_t count);

#endif
