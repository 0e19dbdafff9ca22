/*
 * Input and output of both types, and their type modifier, as in ucmap(14, 12).
 *
 * The binary form is the stored bytes, and the text form is their base64. Every way in is
 * validated.
 */
#include "pg/host/compat.h"

#include "common/base64.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/fmgrprotos.h"

#include "pg/host/host.h"
#include "pg/values/datum.h"
#include "pg/values/params.h"

/* Base64 is converted a piece at a time, so that it can be cancelled. */
#define PIECE_CHARS 4096
#define PIECE_BYTES (PIECE_CHARS / 4 * 3)

/* The type modifier. */

/*
 * A modifier is minhash_bits << 8 | index_bits. Catalogs keep it across pg_upgrade and updates, so
 * that can never change. It is checked, since anyone can call the cast's function with any number.
 */
static UcParams
TypmodGetParams(int32 typmod)
{
	return CheckParams(typmod & 0xFF, typmod >> 8, false);
}

/* The errhint for a value whose parameters are not those of its column. */
static int
HintFold(UcKind kind, UcParams value, UcParams column)
{
	UcParams common = uc_params_common(value, column);

	if (uc_params_equal(common, column))
		return errhint("Fold it, as in %s_fold(value, %d, %d).", KindName(kind), column.index_bits,
					   column.minhash_bits);
	return errhint("A value cannot gain bits. Build it with those of the type, or change the type "
				   "to %s(%d, %d) and fold its values with %s_fold(value, %d, %d).",
				   KindName(kind), common.index_bits, common.minhash_bits, KindName(kind),
				   common.index_bits, common.minhash_bits);
}

/*
 * The value to store under a type modifier, or under none if that is negative. An empty value
 * takes the column's parameters. Any other must have them already, or it is an error, which is
 * soft if "escontext" asks for that. Only the header is read.
 */
static Datum
ApplyTypmod(Datum value, UcKind kind, int32 typmod, struct Node *escontext)
{
	UcHeader header;
	UcParams found;
	UcParams wanted;

	if (typmod < 0)
		return value;
	wanted = TypmodGetParams(typmod);
	header = DatumGetHeader(value, kind);
	found = header.value_type.params;
	if (uc_params_equal(found, wanted))
		return value;
	if (header.count == 0)
		return EmptyDatum(kind, wanted);

	errsave(escontext, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("value does not have the parameters of type %s(%d, %d)", KindName(kind),
				   wanted.index_bits, wanted.minhash_bits),
			errdetail("The value has index_bits %d and minhash_bits %d.", found.index_bits,
					  found.minhash_bits),
			HintFold(kind, found, wanted));
	return (Datum) 0;
}

/* Reads the (index_bits [, minhash_bits]) after either type's name. */
SQL_FUNCTION(ucvalue_typmod_in);
Datum
ucvalue_typmod_in(PG_FUNCTION_ARGS)
{
	int count;
	const int32 *bits = ArrayGetIntegerTypmods(PG_GETARG_ARRAYTYPE_P(0), &count);
	UcParams params;

	if (count < 1 || count > 2)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid type modifier"),
				errhint("Write (index_bits) or (index_bits, minhash_bits)."));
	params = CheckParams(bits[0], count == 2 ? bits[1] : 0, false);
	PG_RETURN_INT32(params.minhash_bits << 8 | params.index_bits);
}

/* Prints them, without minhash_bits if those are 0. */
SQL_FUNCTION(ucvalue_typmod_out);
Datum
ucvalue_typmod_out(PG_FUNCTION_ARGS)
{
	UcParams params;

	if (PG_GETARG_INT32(0) < 0)
		PG_RETURN_CSTRING(pstrdup(""));
	params = TypmodGetParams(PG_GETARG_INT32(0));
	if (params.minhash_bits == 0)
		PG_RETURN_CSTRING(psprintf("(%d)", params.index_bits));
	PG_RETURN_CSTRING(psprintf("(%d,%d)", params.index_bits, params.minhash_bits));
}

/* The cast from ucmap to ucmap, by which PostgreSQL enforces a column's modifier. */
SQL_FUNCTION(ucmap_apply_typmod);
Datum
ucmap_apply_typmod(PG_FUNCTION_ARGS)
{
	return ApplyTypmod(PG_GETARG_DATUM(0), UC_KIND_MAP, PG_GETARG_INT32(1), NULL);
}

/* The same for ucsketch. */
SQL_FUNCTION(ucsketch_apply_typmod);
Datum
ucsketch_apply_typmod(PG_FUNCTION_ARGS)
{
	return ApplyTypmod(PG_GETARG_DATUM(0), UC_KIND_SKETCH, PG_GETARG_INT32(1), NULL);
}

/* Input. */

/* uc_validate, in the form that RunWithSoftErrors calls. */
static void
Validate(UcHost *host, void *value)
{
	uc_validate(host, ((PgHost *) host)->kind, *(UcSpan *) value);
}

/*
 * Bad bytes are reported with "sqlstate", softly if "escontext" asks for that, in which case the
 * result is false. There is no memory limit here, so that no setting can stop a restore.
 */
static bool
ValidateInput(UcKind kind, UcSpan value, int sqlstate, struct Node *escontext)
{
	SoftError error;

	/* Django sends an empty string for a field that was never set. */
	if (value.size == 0)
	{
		errsave(escontext, errcode(sqlstate), errmsg("invalid %s value", KindName(kind)),
				errdetail("The input is empty."),
				errhint("Write %s_empty() for a value without ids, or NULL for no value.",
						KindName(kind)));
		return false;
	}

	if (RunWithSoftErrors(UnlimitedHost(CurrentMemoryContext, kind), Validate, &value, &error))
		return true;
	Assert(!error.over_memory_limit);
	ReportEngineError(kind, error.error, error.detail, sqlstate, escontext);
	return false;
}

/* Copies up to a piece, less the line breaks that encode() writes. */
static int
NextPiece(const char **text, char *piece)
{
	const char *cursor = *text;
	int length = 0;

	for (; *cursor != '\0' && length < PIECE_CHARS; cursor++)
	{
		piece[length] = *cursor;
		length += *cursor != ' ' && (*cursor < '\t' || *cursor > '\r');
	}
	*text = cursor;
	return length;
}

/*
 * COPY applies no cast, and leaves the column's type modifier to the input functions. These
 * are declared with one argument, but PostgreSQL passes every input function all three.
 */
static Datum
FitColumn(FunctionCallInfo fcinfo, UcKind kind, Datum value)
{
	return ApplyTypmod(value, kind, PG_NARGS() > 2 ? PG_GETARG_INT32(2) : -1, fcinfo->context);
}

/* The input function of both types. On PostgreSQL 16 and later its errors can be soft. */
static Datum
TextIn(FunctionCallInfo fcinfo, UcKind kind)
{
	const char *text = PG_GETARG_CSTRING(0);
	bytea *value = palloc(VARHDRSZ + strlen(text) / 4 * 3 + 3);
	size_t size = 0;

	while (*text != '\0')
	{
		char piece[PIECE_CHARS];
		int length = NextPiece(&text, piece);
		int decoded =
			pg_b64_decode(piece, length, (Base64Byte *) VARDATA(value) + size, length / 4 * 3);

		CHECK_FOR_INTERRUPTS();
		if (decoded < 0)
		{
			errsave(fcinfo->context, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
					errmsg("invalid input syntax for type %s", KindName(kind)),
					errdetail("The text is not base64, or it is truncated."));
			return (Datum) 0;
		}
		size += decoded;
	}

	SET_VARSIZE(value, VARHDRSZ + size);
	if (!ValidateInput(kind, DatumGetValue(PointerGetDatum(value)),
					   ERRCODE_INVALID_TEXT_REPRESENTATION, fcinfo->context))
		return (Datum) 0;
	return FitColumn(fcinfo, kind, PointerGetDatum(value));
}

/* Returns the same bytes as a value, if they are one. A bytea that is too large is not fetched. */
static Datum
FromBytea(Datum bytes, UcKind kind)
{
	Datum value;

	if (DatumGetValueSize(bytes) > UC_MAX_VALUE_BYTES)
		ReportEngineError(kind, UC_ERROR_VALUE_SIZE, NULL, 0, NULL);
	value = PointerGetDatum(PG_DETOAST_DATUM(bytes));
	ValidateInput(kind, DatumGetValue(value), ERRCODE_INVALID_BINARY_REPRESENTATION, NULL);
	return value;
}

/* The receive function of both types. */
static Datum
BinaryIn(FunctionCallInfo fcinfo, UcKind kind)
{
	return FitColumn(fcinfo, kind,
					 FromBytea(DirectFunctionCall1(bytearecv, PG_GETARG_DATUM(0)), kind));
}

/* The two types have an entry point each, since nothing else tells these functions the type. */
SQL_FUNCTION(ucmap_in);
Datum
ucmap_in(PG_FUNCTION_ARGS)
{
	return TextIn(fcinfo, UC_KIND_MAP);
}

SQL_FUNCTION(ucsketch_in);
Datum
ucsketch_in(PG_FUNCTION_ARGS)
{
	return TextIn(fcinfo, UC_KIND_SKETCH);
}

SQL_FUNCTION(ucmap_recv);
Datum
ucmap_recv(PG_FUNCTION_ARGS)
{
	return BinaryIn(fcinfo, UC_KIND_MAP);
}

SQL_FUNCTION(ucsketch_recv);
Datum
ucsketch_recv(PG_FUNCTION_ARGS)
{
	return BinaryIn(fcinfo, UC_KIND_SKETCH);
}

/* The cast from bytea. The one to bytea needs no function. */
SQL_FUNCTION(ucmap_from_bytea);
Datum
ucmap_from_bytea(PG_FUNCTION_ARGS)
{
	return FromBytea(PG_GETARG_DATUM(0), UC_KIND_MAP);
}

SQL_FUNCTION(ucsketch_from_bytea);
Datum
ucsketch_from_bytea(PG_FUNCTION_ARGS)
{
	return FromBytea(PG_GETARG_DATUM(0), UC_KIND_SKETCH);
}

/* Output. */

/* Output checks nothing: even a damaged value must not stop a backup. */
SQL_FUNCTION(ucvalue_out);
Datum
ucvalue_out(PG_FUNCTION_ARGS)
{
	UcSpan value = DatumGetValue(PG_GETARG_DATUM(0));
	char *text = palloc((value.size + 2) / 3 * 4 + 1);
	char *end = text;

	for (size_t done = 0; done < value.size; done += PIECE_BYTES)
	{
		int length = (int) Min(value.size - done, PIECE_BYTES);
		int encoded = pg_b64_encode((const Base64Byte *) value.data + done, length, end,
									pg_b64_enc_len(length));

		CHECK_FOR_INTERRUPTS();
		if (encoded < 0)
			elog(ERROR, "could not encode value as base64");
		end += encoded;
	}
	*end = '\0';
	PG_RETURN_CSTRING(text);
}

/* The send function of both types. It must return a plain copy, however the value is stored. */
SQL_FUNCTION(ucvalue_send);
Datum
ucvalue_send(PG_FUNCTION_ARGS)
{
	PG_RETURN_BYTEA_P(PG_GETARG_BYTEA_P_COPY(0));
}
