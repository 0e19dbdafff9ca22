/*
 * Column parameters, as in ucmap(14, 12): the type modifier of both types.
 */
#ifndef UCMAP_TYPMOD_H
#define UCMAP_TYPMOD_H

#include "pg/host/compat.h"

#include "core/format/header.h"

/* Catalogs keep these numbers across pg_upgrade and updates, so they can never change. */
int32 ParamsGetTypmod(UcParams params);
UcParams TypmodGetParams(int32 typmod);

/*
 * The value to store under a type modifier, or under none if that is negative. Only the
 * header is read. Other parameters are an error, which is soft if "escontext" asks for that.
 */
Datum ApplyTypmod(Datum value, UcKind kind, int32 typmod, struct Node *escontext);

#endif
