/*
 * Resolving the parts of a value, and keeping them with its encoder.
 */
#include "pg/types/parts.h"

#include "miscadmin.h"

/* Frees the encoders of a value's parts, and those of their parts in turn. */
static void
ForgetParts(Encoder *encoder) /* NOLINT(misc-no-recursion): it checks the stack */
{
	PartEncoders *parts = encoder->parts;

	if (parts == NULL)
		return;
	check_stack_depth();
	encoder->parts = NULL;
	for (int i = 0; i < parts->count; i++)
		ForgetParts(&parts->encoders[i]);
	if (parts->desc != NULL)
	{
		FreeTupleDesc(parts->desc);
		pfree(parts->values);
		pfree(parts->nulls);
		uc_buffer_free(&parts->host.base, &parts->key);
	}
	pfree(parts);
}

/* Allocates so many encoders, all zeros, in the memory context of the encoder for the whole. */
static PartEncoders *
CreateParts(const Encoder *encoder, Oid type, int count)
{
	PartEncoders *parts = MemoryContextAllocZero(
		encoder->context, offsetof(PartEncoders, encoders) + count * sizeof(Encoder));

	parts->type = type;
	parts->count = count;
	return parts;
}

/* Works out the shape of a row key. Fails if it has no fields, or too many. */
static void
SetShape(PartEncoders *parts)
{
	int count = 0;

	for (int i = 0; i < parts->count; i++)
		count += !IsDropped(&parts->encoders[i]);
	if (count < 1 || count > UC_MAX_KEY_FIELDS)
		ereport(ERROR,
				errcode(count < 1 ? ERRCODE_FEATURE_NOT_SUPPORTED : ERRCODE_TOO_MANY_COLUMNS),
				errmsg("a row key must have between 1 and %d fields, not %d", UC_MAX_KEY_FIELDS,
					   count));
	for (int i = 0; i < parts->count; i++)
		if (!IsDropped(&parts->encoders[i]))
			parts->shape.families[parts->shape.count++] = (uint8) parts->encoders[i].family;
}

/* Notes where the columns lie if all are ints and bigints, for the shortcut in encode.c. */
static void
SetOffsets(PartEncoders *parts)
{
	uintptr_t offset = 0;

	for (int i = 0; i < parts->count; i++)
	{
		Form_pg_attribute column = TupleDescAttr(parts->desc, i);

		if (parts->encoders[i].type != INT4OID && parts->encoders[i].type != INT8OID)
			return;
		offset = att_align_nominal(offset, column->attalign);
		parts->offsets[i] = (uint16) offset;
		offset += column->attlen;
	}
	parts->only_integers = true;
}

/*
 * The identifier is read before the descriptor, so if the type changes in between, the parts are
 * resolved again. The encoder gets them last, so an error on the way leaves nothing half kept.
 */
PartEncoders *
ResolveRowParts(Encoder *encoder, Oid type, int32 typmod)
{
	uint64 identifier = assign_record_type_identifier(type, typmod);
	MemoryContext caller = MemoryContextSwitchTo(encoder->context);
	TupleDesc desc = lookup_rowtype_tupdesc_copy(type, typmod);
	PartEncoders *parts = CreateParts(encoder, type, desc->natts);

	parts->typmod = typmod;
	parts->identifier = identifier;
	parts->desc = desc;
	parts->values = palloc(desc->natts * sizeof(Datum));
	parts->nulls = palloc(desc->natts * sizeof(bool));
	parts->host = UnlimitedHost(encoder->context, UC_KIND_MAP);
	MemoryContextSwitchTo(caller);

	for (int i = 0; i < desc->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(desc, i);

		if (!column->attisdropped)
			parts->encoders[i] = EncoderForPart(column->atttypid, column->attcollation,
												encoder->role, encoder->context);
	}
	if (encoder->role == ROLE_KEY)
	{
		SetShape(parts);
		SetOffsets(parts);
	}

	ForgetParts(encoder);
	encoder->parts = parts;
	return parts;
}

Encoder *
GetPartEncoder(Encoder *encoder, Oid type, Oid collation)
{
	if (encoder->parts == NULL || encoder->parts->type != type)
	{
		Encoder part = EncoderForPart(type, collation, encoder->role, encoder->context);

		ForgetParts(encoder);
		encoder->parts = CreateParts(encoder, type, 1);
		encoder->parts->encoders[0] = part;
	}
	return &encoder->parts->encoders[0];
}
