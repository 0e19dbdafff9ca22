/*
 * A row key is decoded field by field. For its text form the fields become a row of text,
 * which PostgreSQL then writes in its record syntax.
 */
#include "pg/types/decode.h"

#include "access/htup_details.h"
#include "catalog/pg_type_d.h"
#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "pg/types/encode_scalar.h"
#include "pg/types/textform.h"
#include "pg/values/params.h"

static void
RefuseRowType(const Decoder *decoder)
{
	ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("cannot return %s keys as type %s",
				   KeyTypeName(UC_FAMILY_ROW, &decoder->value_type.key_shape),
				   format_type_be(decoder->type)),
			errhint("Pass NULL of a composite type with such fields as key_type, or leave it out "
					"to get text."));
}

static void
InitFields(Decoder *decoder)
{
	const UcShape *shape = &decoder->value_type.key_shape;
	int place = 0;

	decoder->fields = palloc(shape->count * sizeof(ScalarDecoder));
	for (int i = 0; i < decoder->desc->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(decoder->desc, i);
		UcFamily family;

		if (column->attisdropped)
			continue;
		family = EncoderForPart(column->atttypid, InvalidOid, ROLE_KEY, NULL).family;
		if (place == shape->count || (family != shape->families[place] && family != UC_FAMILY_TEXT))
			RefuseRowType(decoder);
		InitScalarDecoder(&decoder->fields[place], shape->families[place], column->atttypid,
						  column->atttypmod);
		place++;
	}
	if (place != shape->count)
		RefuseRowType(decoder);
}

void
InitDecoder(Decoder *decoder, const UcValueType *value_type, Oid type)
{
	Encoder target;

	*decoder = (Decoder){.host = CallHost(UC_KIND_MAP), .value_type = *value_type, .type = type};
	if (value_type->key_family != UC_FAMILY_ROW)
	{
		InitScalarDecoder(&decoder->scalar, value_type->key_family, type, -1);
		return;
	}

	target = EncoderForType(type, InvalidOid, ROLE_KEY, NULL);
	decoder->as_text = target.family == UC_FAMILY_TEXT;
	if (decoder->as_text)
	{
		InitScalarDecoder(&decoder->scalar, UC_FAMILY_TEXT, type, -1);
		fmgr_info(F_RECORD_OUT, &decoder->output);
	}
	else if (target.family != UC_FAMILY_ROW)
		RefuseRowType(decoder);

	decoder->desc = decoder->as_text || target.type == RECORDOID
						? DescribeRow(&value_type->key_shape, decoder->as_text)
						: lookup_rowtype_tupdesc_copy(target.type, -1);
	InitFields(decoder);
}

static Datum
DecodeRow(Decoder *decoder, const UcKey *key)
{
	TupleDesc desc = decoder->desc;
	Datum *values = palloc0(desc->natts * sizeof(Datum));
	bool *nulls = palloc(desc->natts * sizeof(bool));
	ScalarDecoder *field = decoder->fields;
	UcRowReader reader;

	uc_row_open(&reader, &decoder->host.base, key);
	for (int i = 0; i < desc->natts; i++)
	{
		UcKey bytes;

		nulls[i] = true;
		if (TupleDescAttr(desc, i)->attisdropped)
			continue;
		nulls[i] = uc_row_next(&reader, field->family, &bytes) != UC_FIELD_VALUE;
		if (nulls[i])
			CheckDomain(field, (Datum) 0, true);
		else
			values[i] = DecodeScalar(field, &bytes);
		field++;
	}
	uc_row_close(&reader);
	return HeapTupleGetDatum(heap_form_tuple(desc, values, nulls));
}

Datum
DecodeKey(Decoder *decoder, const UcKey *key)
{
	Datum row;

	uc_check_key(&decoder->host.base, &decoder->value_type, key);
	if (decoder->value_type.key_family != UC_FAMILY_ROW)
		return DecodeScalar(&decoder->scalar, key);

	row = DecodeRow(decoder, key);
	if (decoder->as_text)
	{
		const char *string = OutputFunctionCall(&decoder->output, row);
		UcKey bytes = EncodeString(string, strlen(string));

		return DecodeScalar(&decoder->scalar, &bytes);
	}
	if (decoder->type != decoder->desc->tdtypeid)
		domain_check(row, false, decoder->type, &decoder->domain_cache, decoder->host.base.context);
	return row;
}
