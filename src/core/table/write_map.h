/*
 * From a table to a stored map.
 */
#ifndef UC_WRITE_MAP_H
#define UC_WRITE_MAP_H

#include "core/format/header.h"
#include "core/table/table.h"

/*
 * Takes the table apart, and frees its memory as it goes. The value type must have
 * the table's parameters. The map starts with UC_HEADROOM spare bytes.
 */
UcBuffer uc_write_map(UcHost *host, UcTable *table, UcValueType value_type);

#endif
