/*
 * Framing the parts of an id.
 */
#include "pg/types/id_writer.h"

#include "miscadmin.h"

#define LENGTH_BYTES 4

/* A fixed limit, so that max_stack_depth does not usually decide what can be counted. */
#define MAX_DEPTH 1000

size_t
StartPart(IdWriter *writer, uint8 kind)
{
	if (++writer->depth > MAX_DEPTH)
		ereport(ERROR, errcode(ERRCODE_STATEMENT_TOO_COMPLEX),
				errmsg("id is nested more than %d levels deep", MAX_DEPTH),
				errhint("Cast it, as in id::text, to count values by how they print."));
	check_stack_depth();
	CHECK_FOR_INTERRUPTS();

	WriteNumber(writer, kind, 1);
	WriteNumber(writer, 0, LENGTH_BYTES);
	return writer->bytes.size;
}

void
EndPart(IdWriter *writer, size_t start)
{
	uc_store(writer->bytes.data + start - LENGTH_BYTES, writer->bytes.size - start, LENGTH_BYTES);
	writer->depth--;
}
