/*
 * When rows move from the spool to a table, and when either is written out.
 */
#include "core/map/builder.h"

#include "core/format/scan.h"
#include "core/table/write_map.h"

/* A map this small costs less as rows than as one more input of a merge. */
#define SMALL_MAP_BYTES 128

/* A sketch of up to this many coupons is added to the spool as a row for each. */
#define MAX_ROWS_OF_SKETCH 16

void
uc_builder_init(UcBuilder *builder, UcHost *host, UcValueType value_type)
{
	*builder = (UcBuilder){.host = host, .value_type = value_type};
	uc_spool_init(&builder->spool, value_type.key_family);
}

/*
 * A table may take two fifths of the memory that the waiting maps leave. That allows for one
 * more step of growth, and for writing it out, which can take as much memory again.
 */
static void
set_write_above(UcBuilder *builder)
{
	size_t maps = uc_waiting_bytes(&builder->maps);

	builder->write_above =
		maps + uc_max(uc_room_beside(builder->host, maps) / 5 * 2, uc_limit(builder->host) / 64);
}

static void
drop_table(UcBuilder *builder)
{
	if (builder->table != NULL)
		uc_table_free(builder->table);
	uc_free(builder->host, builder->table, sizeof(UcTable));
	builder->table = NULL;
}

void
uc_builder_free(UcBuilder *builder)
{
	uc_waiting_free(builder->host, &builder->maps);
	uc_spool_free(builder->host, &builder->spool);
	drop_table(builder);
}

static void
switch_to_table(UcBuilder *builder)
{
	UcValueType value_type = builder->value_type;

	builder->table = uc_alloc(builder->host, sizeof(UcTable));
	uc_table_init(builder->table, builder->host, value_type.params, value_type.key_family, 0);
	uc_spool_move_to_table(builder->host, &builder->spool, value_type.params.width, builder->table);
	set_write_above(builder);
}

void
uc_builder_make_room(UcBuilder *builder, const UcKey *key)
{
	if (!uc_spool_grow(builder->host, &builder->spool, &builder->value_type, key))
		switch_to_table(builder);
}

/* Turns the rows so far, if any, into one more waiting map. */
static void
write_rows(UcBuilder *builder)
{
	UcHost *host = builder->host;

	if (builder->table != NULL)
		uc_waiting_keep(host, &builder->maps,
						uc_write_map(host, builder->table, builder->value_type,
									 host->used - uc_waiting_bytes(&builder->maps)));
	else if (!uc_spool_is_empty(&builder->spool))
		uc_waiting_keep(host, &builder->maps,
						uc_spool_write_map(host, &builder->spool, builder->value_type));
	drop_table(builder);
}

void
uc_builder_write_table(UcBuilder *builder)
{
	write_rows(builder);
	uc_waiting_merge_if_due(builder->host, &builder->maps, builder->value_type);
}

void
uc_builder_fold(UcBuilder *builder, UcParams params)
{
	if (uc_params_equal(builder->value_type.params, params))
		return;
	write_rows(builder);
	builder->value_type.params = params;
}

void
uc_builder_add_sketch(UcBuilder *builder, const UcKey *key, const UcView *view)
{
	if (view->dense == NULL && view->count <= MAX_ROWS_OF_SKETCH && builder->table == NULL)
	{
		for (uint32_t i = 0; i < view->count; i++)
			uc_builder_add_coupon(builder, key,
								  uc_coupon_narrow(view->coupons[i], view->params.width,
												   builder->value_type.params.width));
		return;
	}

	if (builder->table == NULL)
		switch_to_table(builder);
	uc_table_merge(builder->table, key, view);
	if (builder->host->used > builder->write_above)
		uc_builder_write_table(builder);
}

static void
add_small_map(UcBuilder *builder, UcSpan map)
{
	UcBuffer scratch = {0};
	const UcEntry *entry;
	UcScan scan;

	uc_scan_open(&scan, builder->host, map);
	while ((entry = uc_scan_next(&scan)) != NULL)
	{
		UcView view = uc_scan_view(&scan, &scratch);

		/* A spool or a table relies on the length that the family's keys have. */
		uc_check_key(builder->host, &builder->value_type, &entry->key);
		uc_builder_add_sketch(builder, &entry->key, &view);
	}
	uc_scan_close(&scan);
	uc_buffer_free(builder->host, &scratch);
}

void
uc_builder_add_map(UcBuilder *builder, UcSpan map)
{
	if (map.size <= SMALL_MAP_BYTES)
	{
		add_small_map(builder, map);
		return;
	}
	if (!uc_waiting_has_room(builder->host, map))
		write_rows(builder);
	uc_waiting_copy(builder->host, &builder->maps, builder->value_type, map);
	uc_waiting_merge_if_due(builder->host, &builder->maps, builder->value_type);
	set_write_above(builder);
}

UcBuffer *
uc_builder_result(UcBuilder *builder)
{
	write_rows(builder);
	return uc_waiting_union(builder->host, &builder->maps, builder->value_type);
}
