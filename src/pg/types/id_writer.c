/*
 * Framing the parts of an id.
 */
#include "pg/types/id_writer.h"

#include "miscadmin.h"

#define LENGTH_BYTES 4

/* What a length can tell. Compressed parts can make an id many times larger than its value. */
#define MAX_ID_BYTES PG_UINT32_MAX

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
	if (writer->bytes.size >= MAX_ID_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("id is larger than 4 GB when uncompressed"),
				errhint("Put digests in place of its largest parts, as in md5(part)."));
	uc_store(writer->bytes.data + start - LENGTH_BYTES, writer->bytes.size - start, LENGTH_BYTES);
	writer->depth--;
}
