/*
 * The canonical bytes of the jsonb family, which docs/format.md specifies.
 */
#ifndef UCMAP_JSONB_IDS_H
#define UCMAP_JSONB_IDS_H

#include "pg/host/compat.h"

#include "pg/types/id_writer.h"

void WriteJsonb(IdWriter *writer, Datum value);

#endif
