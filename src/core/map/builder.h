/*
 * A map under construction: the state of every aggregate that returns a ucmap.
 *
 * Rows go into a spool while the host has memory to spare, and after that into a table.
 * Small maps are taken apart and added like rows. Larger ones wait to be merged.
 *
 * Near the host's limit the table is written out as one more waiting map. So a build fails
 * only if its result takes most of the limit by itself.
 */
#ifndef UC_BUILDER_H
#define UC_BUILDER_H

#include "core/map/spool.h"

typedef struct UcBuilder
{
	UcHost *host;
	UcValueType value_type;
	UcTable *table; /* NULL while rows go into the spool */
	UcSpool spool;
	size_t write_above; /* the table is written out once the host holds more than this */

	UcBufferList waiting; /* stored maps, each after UC_HEADROOM spare bytes */
	size_t waiting_bytes; /* of all of them */
	size_t merged_bytes;  /* of the last merge's result, or of the first map before any merge */
} UcBuilder;

void uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type);
void uc_builder_free(UcBuilder *builder);

/* That of the result. */
static inline UcValueType
uc_builder_value_type(const UcBuilder *builder)
{
	return builder->value_type;
}

/* For comparing with every row's, without a copy of the value type. */
static inline const UcShape *
uc_builder_key_shape(const UcBuilder *builder)
{
	return &builder->value_type.key_shape;
}

/* Lowers the parameters of the result and of all later rows. */
void uc_builder_fold(UcBuilder *builder, UcParams params);

/*
 * A caller with rows for many builders can overlap their cache misses. It calls this for each
 * builder, then uc_builder_prefetch_room for each, and then adds the rows.
 */
UC_ALWAYS_INLINE void
uc_builder_prefetch(const UcBuilder *builder)
{
	uc_prefetch(&builder->value_type);
	uc_prefetch(&builder->table);
	uc_prefetch(&builder->spool.full_chunks);
}

/* Requests the place of the next row, if that goes into the spool. */
UC_ALWAYS_INLINE void
uc_builder_prefetch_room(const UcBuilder *builder)
{
	if (!uc_spool_is_empty(&builder->spool))
		uc_prefetch(builder->spool.chunk.data + builder->spool.chunk.size);
}

/* The slow paths of uc_builder_add_coupon. */
void uc_builder_make_room(UcBuilder *builder, const UcKey *key);
void uc_builder_write_table(UcBuilder *builder);

/* Adds a row. The coupon must have the builder's width, and the key its family. */
UC_ALWAYS_INLINE void
uc_builder_add_coupon(UcBuilder *builder, const UcKey *key, UcCoupon coupon)
{
	while (builder->table == NULL)
	{
		UcKey copy;

		if (uc_likely(uc_spool_add(&builder->spool, key, coupon, builder->value_type.params.width)))
			return;
		copy = *key; /* so that the fast path need not keep the key in memory */
		uc_builder_make_room(builder, &copy);
	}
	uc_table_add(builder->table, key, coupon);
	if (uc_unlikely(builder->host->used > builder->write_above))
		uc_builder_write_table(builder);
}

/* The same from an id's hash. The default width gets its own code, in which it is a constant. */
UC_ALWAYS_INLINE void
uc_builder_add(UcBuilder *builder, const UcKey *key, UcHash id)
{
	unsigned width = builder->value_type.params.width;

	uc_builder_add_coupon(builder, key,
						  width == 2 ? uc_coupon_from_hash(id, 2) : uc_coupon_from_hash(id, width));
}

/* Unites a key's sketch with a non-empty view of at least the builder's bits. */
void uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view);

/* Adds a stored map of the builder's families and at least its bits. It is not kept. */
void uc_builder_add_map(UcBuilder *builder, UcSpan map);

/*
 * The map of everything added so far, after UC_HEADROOM spare bytes. It belongs
 * to the builder, and is valid until the next addition. The caller may reserve room in it.
 */
UcBuffer *uc_builder_result(UcBuilder *builder);

#endif
