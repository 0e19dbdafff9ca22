/*
 * From a map's keys back to SQL values of the type that the caller asked for.
 */
#ifndef UCMAP_DECODE_H
#define UCMAP_DECODE_H

#include "pg/host/compat.h"

#include "access/tupdesc.h"

#include "pg/host/host.h"
#include "pg/types/resolve.h"

/* For a scalar key, or for one field of a row key. */
typedef struct ScalarDecoder
{
	UcFamily family;
	Oid type;
	Oid base_type;
	int32 typmod;	/* of the base type, from a domain or a column */
	FmgrInfo input; /* of the base type, if that is reached through text */
	Oid input_param;
	Encoder encoder; /* for checking that a result is still the key */
	void *domain_cache;
	MemoryContext context;
} ScalarDecoder;

typedef struct Decoder
{
	PgHost host;
	UcValueType value_type;
	ScalarDecoder scalar; /* for a scalar key, or for the text of a row key */

	/* For a row key. */
	Oid type;
	bool as_text;
	TupleDesc desc;		   /* of the type; for text, of a row of text */
	ScalarDecoder *fields; /* one for each column that is not dropped */
	FmgrInfo output;	   /* record_out */
	void *domain_cache;
} Decoder;

/*
 * Fails unless the type is of the map's key family, or a string type. The same goes for each
 * field of a row. The decoder keeps the current memory context.
 */
void InitDecoder(Decoder *decoder, const UcValueType *value_type, Oid type);

/* Fails if the type cannot hold the key exactly. */
Datum DecodeKey(Decoder *decoder, const UcKey *key);

#endif
