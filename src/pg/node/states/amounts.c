/*
 * Numerics that fit in 64 bits, read and made without PostgreSQL's general arithmetic. That
 * takes several times as long as all else that the node does for a small group.
 *
 * This relies on numeric's stored form, which pg_upgrade keeps from changing. The short form is a
 * varlena of 16-bit words in the machine's byte order:
 *
 *     [ 1 0 | is negative : 1 | scale : 6 | weight : 7, signed ] [ digit ]...
 *
 * The weight is the power of 10,000 of the first digit. Neither end has a digit of 0.
 */
#include "pg/node/states/riders.h"

#include "utils/fmgrprotos.h"

#define BASE 10000
#define FORM_MASK 0xC000
#define SHORT_FORM 0x8000
#define NEGATIVE 0x2000
#define SCALE_SHIFT 7
#define SCALE_MASK 0x3F
#define WEIGHT_MASK 0x7F
#define WEIGHT_SIGN 0x40

/* Any four digits fit in 64 bits, and any 64 bits in five. */
#define SAFE_DIGITS 4
#define WORD_DIGITS 5

/* A quotient has a word's digits, and at most this many more. */
#define MAX_MORE_DIGITS 11

/* Below this, a remainder times BASE cannot overflow. */
#define MAX_DIVISOR (INT64CONST(1) << 48)

/* One of a numeric's words, which need not be aligned. */
static inline uint16
ReadWord(const char *words, int number)
{
	uint16 word;

	memcpy(&word, words + number * sizeof(word), sizeof(word));
	return word;
}

bool
ReadAmount(Datum numeric, Amount *amount)
{
	static const int64 powers[SAFE_DIGITS + 1] = {1, 10000, 100000000, INT64CONST(1000000000000),
												  INT64CONST(10000000000000000)};
	const struct varlena *value = (const struct varlena *) DatumGetPointer(numeric);
	const char *words;
	uint16 header;
	int count;
	int length; /* in digits, once those that were left off its end are put back */
	int64 units = 0;

	if (VARATT_IS_EXTERNAL(value) || VARATT_IS_COMPRESSED(value))
		return false;
	words = VARDATA_ANY(value);
	header = ReadWord(words, 0);
	count = (int) (VARSIZE_ANY_EXHDR(value) / sizeof(uint16)) - 1;
	length = ((header & WEIGHT_MASK) ^ WEIGHT_SIGN) - WEIGHT_SIGN + 1 + amount->fraction_digits;
	amount->scale = header >> SCALE_SHIFT & SCALE_MASK;
	if ((header & FORM_MASK) != SHORT_FORM || length > SAFE_DIGITS || length < count ||
		amount->scale > PLACES_PER_DIGIT * amount->fraction_digits)
		return false;

	for (int i = 1; i <= count; i++)
		units = units * BASE + ReadWord(words, i);
	amount->units = units * powers[length - count] * ((header & NEGATIVE) != 0 ? -1 : 1);
	return true;
}

/* Digits that are being put together. There is always a 0 before the first, for a carry. */
typedef struct Digits
{
	uint16 digits[1 + WORD_DIGITS + MAX_MORE_DIGITS];
	int first;
	int end;
	int point; /* the position of the first digit of the fraction */
} Digits;

/* Starts a number with the digits of an integer. */
static inline void
SetDigits(Digits *number, uint64 units, int fraction_digits)
{
	number->first = number->end = 1 + WORD_DIGITS;
	number->point = number->end - fraction_digits;
	for (; units > 0; units /= BASE)
		number->digits[--number->first] = units % BASE;
	number->digits[number->first - 1] = 0;
}

static inline uint64
Magnitude(int64 units)
{
	return units < 0 ? -(uint64) units : (uint64) units;
}

/* Makes the numeric, without the zeros at either end. */
static inline Datum
DigitsGetNumeric(Digits *number, bool is_negative, int scale)
{
	uint16 header = SHORT_FORM | scale << SCALE_SHIFT;
	struct varlena *result = palloc(VARHDRSZ + sizeof(header) + sizeof(number->digits));
	uint16 *words = (uint16 *) VARDATA(result);

	while (number->first < number->end && number->digits[number->first] == 0)
		number->first++;
	while (number->first < number->end && number->digits[number->end - 1] == 0)
		number->end--;
	if (number->first < number->end)
		header |=
			(is_negative ? NEGATIVE : 0) | ((number->point - number->first - 1) & WEIGHT_MASK);

	*words++ = header;
	for (int i = number->first; i < number->end; i++)
		*words++ = number->digits[i];
	SET_VARSIZE(result, (char *) words - (char *) result);
	return PointerGetDatum(result);
}

Datum
AmountGetNumeric(Amount amount)
{
	Digits number;

	SetDigits(&number, Magnitude(amount.units), amount.fraction_digits);
	return DigitsGetNumeric(&number, amount.units < 0, amount.scale);
}

/* Returns a number's first digit, and says which power of BASE that has. */
static inline uint64
FirstDigit(uint64 units, int *weight)
{
	for (*weight = 0; units >= BASE; units /= BASE)
		++*weight;
	return units;
}

/* PostgreSQL guesses a quotient's weight from the first digits, and wants 16 places more. */
static inline int
CountFractionDigits(Amount amount, uint64 divisor)
{
	int above;
	int below;
	bool is_less = FirstDigit(Magnitude(amount.units), &above) <= FirstDigit(divisor, &below);

	if (amount.units != 0)
		above -= amount.fraction_digits;
	return 16 / PLACES_PER_DIGIT - (above - below - is_less);
}

Datum
DivideAmount(Amount amount, int64 count)
{
	uint64 divisor = count;
	uint64 rest = Magnitude(amount.units) % divisor;
	int fraction_digits = CountFractionDigits(amount, divisor);
	Digits number;

	if (fraction_digits < amount.fraction_digits || count > MAX_DIVISOR)
		return DirectFunctionCall2(numeric_div, AmountGetNumeric(amount),
								   AmountGetNumeric((Amount){.units = count}));

	Assert(fraction_digits - amount.fraction_digits <= MAX_MORE_DIGITS);
	SetDigits(&number, Magnitude(amount.units) / divisor, amount.fraction_digits);
	for (; rest > 0 && number.end < number.point + fraction_digits; rest = rest * BASE % divisor)
		number.digits[number.end++] = rest * BASE / divisor;

	/* A half is rounded away from zero. */
	if (2 * rest >= divisor)
	{
		int at = number.end - 1;

		for (; number.digits[at] == BASE - 1; at--)
			number.digits[at] = 0;
		number.digits[at]++;
		number.first = Min(number.first, at);
	}
	return DigitsGetNumeric(&number, amount.units < 0, PLACES_PER_DIGIT * fraction_digits);
}
