/*
 * From a table to a stored map.
 */
#ifndef UC_DRAIN_H
#define UC_DRAIN_H

#include "table.h"

/*
 * Frees the table's memory as it goes, and leaves it freed. The map has the
 * table's parameters, and starts with UC_HEADROOM spare bytes.
 */
UcBuffer uc_drain(UcTable *table, UcFamily key_family, UcFamily id_family);

#endif
