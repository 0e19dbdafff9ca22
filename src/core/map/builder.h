/*
 * A map under construction: the state of every aggregate that returns a ucmap.
 *
 * Rows go into a table, and whole maps wait in a list. The waiting maps are
 * merged in one pass whenever they have grown to a multiple of the last merge's
 * result. So n maps cost O(n log n) however small they are, and memory stays
 * proportional to the union and not to the input.
 */
#ifndef UC_BUILDER_H
#define UC_BUILDER_H

#include "core/format/header.h"
#include "core/table/table.h"

typedef struct UcBuilder
{
	UcHost *host;
	UcValueType value_type;
	UcTable table;
	UcBuffer maps; /* of UcBuffer, each with UC_HEADROOM */
	size_t map_bytes;
	size_t merged_bytes; /* the size of the first map when it was the only one */
} UcBuilder;

void uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type);
void uc_builder_free(UcBuilder *builder);

static inline UcValueType
uc_builder_value_type(const UcBuilder *builder)
{
	return builder->value_type;
}

/* Lowers the parameters of the result and of all later rows. */
void uc_builder_fold(UcBuilder *builder, UcParams params);

UC_ALWAYS_INLINE void
uc_builder_add(UcBuilder *builder, const UcKey *key, UcHash id)
{
	unsigned width = builder->value_type.params.width;

	uc_table_add(&builder->table, key,
				 width == 2 ? uc_coupon_from_hash(id, 2) : uc_coupon_from_hash(id, width));
}

/* Unites a key's sketch with a non-empty view of at least the builder's bits. */
void uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view);

/* Copies in a stored map of the builder's families and at least its bits. */
void uc_builder_add_map(UcBuilder *builder, UcSpan map);

/*
 * The map of everything added so far, after UC_HEADROOM spare bytes. It belongs
 * to the builder, and is valid until the next addition.
 */
UcBuffer *uc_builder_result(UcBuilder *builder);

#endif
