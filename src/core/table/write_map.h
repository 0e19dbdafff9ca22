/*
 * From a table to a stored map.
 */
#ifndef UC_WRITE_MAP_H
#define UC_WRITE_MAP_H

#include "core/format/header.h"
#include "core/table/table.h"

/*
 * Takes the table apart, and frees its memory as it goes. The value type must have
 * the table's parameters. "table_bytes" is about the table's size, from which the map's is
 * guessed. The map starts with UC_HEADROOM spare bytes.
 */
UcBuffer uc_write_map(UcHost *host, UcTable *table, UcValueType value_type, size_t table_bytes);

#endif
