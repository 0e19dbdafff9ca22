/*
 * Numerics that fit in 64 bits, read and made without PostgreSQL's general arithmetic. That
 * takes several times as long as all else that the node does for a small group.
 *
 * This relies on numeric's stored form, which pg_upgrade keeps from changing.
 */
#ifndef UCMAP_AMOUNTS_H
#define UCMAP_AMOUNTS_H

#include "pg/host/compat.h"

/* A numeric's digits are in base 10,000, so each is four decimal places. */
#define PLACES_PER_DIGIT 4
#define MAX_FRACTION_DIGITS 2

/* The number units / 10000^fraction_digits. It has at most "scale" decimals, and shows all. */
typedef struct Amount
{
	int64 units;
	int fraction_digits;
	int scale;
} Amount;

/* Sets the units and the scale, given fraction_digits. Returns false if it does not fit. */
bool ReadAmount(Datum numeric, Amount *amount);

Datum AmountGetNumeric(Amount amount);

/* Gives what numeric's division would. "count" is above 0. */
Datum DivideAmount(Amount amount, int64 count);

/* An integer as an Amount. */
static inline Amount
WholeAmount(int64 value)
{
	return (Amount){.units = value};
}

#endif
