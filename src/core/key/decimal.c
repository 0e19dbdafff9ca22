/*
 * Between decimal text and bytes that sort as the numbers do.
 */
#include "core/key/family.h"

#include <stdio.h>

typedef enum Class
{
	MINUS_INFINITY = 1,
	NEGATIVE,
	ZERO,
	POSITIVE,
	PLUS_INFINITY,
	NOT_A_NUMBER
} Class;

/* The classes that have one member. */
static const char *const spellings[NOT_A_NUMBER + 1] = {
	[MINUS_INFINITY] = "-Infinity",
	[ZERO] = "0",
	[PLUS_INFINITY] = "Infinity",
	[NOT_A_NUMBER] = "NaN",
};

/* This makes an exponent unsigned, so that its three bytes sort as it does. */
#define EXPONENT_BIAS (1 << 23)

/* After the class and the exponent. */
#define DIGITS_AT 4

/* Above any inverted pair of digits, so that -0.1 sorts after -0.11. */
#define TERMINATOR 0xFF

/* The limits of PostgreSQL's numeric, in digits. */
#define MAX_BEFORE_POINT 131072
#define MAX_AFTER_POINT 16383

/* A finite number other than zero, as its bytes are read. */
typedef struct Number
{
	const uint8_t *bytes;
	unsigned invert; /* 0xFF if negative */
	size_t pairs;
	size_t digits; /* if they are odd in number, the last pair is padded with a zero */
	long exponent;
} Number;

size_t
uc_decimal_from_text(const char *text, uint8_t *bytes)
{
	const char *first = text + strcspn(text, "123456789");
	const char *point = text + strcspn(text, ".");
	unsigned invert = text[0] == '-' ? 0xFF : 0;
	unsigned long exponent = (unsigned long) (EXPONENT_BIAS + (point - first) + (first > point));
	size_t digits = 0;
	size_t length = DIGITS_AT;

	if (*first == '\0')
	{
		bytes[0] = ZERO;
		for (int kind = MINUS_INFINITY; kind <= NOT_A_NUMBER; kind++)
			if (spellings[kind] != NULL && strcmp(text, spellings[kind]) == 0)
				bytes[0] = (uint8_t) kind;
		return 1;
	}

	for (const char *c = first; *c != '\0'; c++)
	{
		uint8_t *pair = &bytes[DIGITS_AT + digits / 2];

		if (*c == '.')
			continue;
		*pair = (uint8_t) (digits % 2 == 0 ? 1 + 10 * (*c - '0') : *pair + (*c - '0'));
		if (*c != '0')
			length = DIGITS_AT + digits / 2 + 1;
		digits++;
	}
	bytes[0] = invert ? NEGATIVE : POSITIVE;
	for (int i = 1; i < DIGITS_AT; i++)
		bytes[i] = (uint8_t) (exponent >> (24 - 8 * i));
	for (size_t i = 1; i < length; i++)
		bytes[i] ^= (uint8_t) invert;
	if (invert)
		bytes[length++] = TERMINATOR;
	return length;
}

/* 0 to 99 if valid. */
static unsigned
pair_at(const Number *number, size_t index)
{
	return (number->bytes[DIGITS_AT + index] ^ number->invert) - 1;
}

/* The bytes must be of the class NEGATIVE or POSITIVE, and have at least one pair of digits. */
static Number
read_number(const uint8_t *bytes, size_t length)
{
	Number number = {.bytes = bytes, .invert = bytes[0] == NEGATIVE ? 0xFF : 0};

	number.pairs = length - DIGITS_AT - (bytes[0] == NEGATIVE);
	number.digits = 2 * number.pairs - (pair_at(&number, number.pairs - 1) % 10 == 0);
	for (int i = 1; i < DIGITS_AT; i++)
		number.exponent = number.exponent * 256 + (long) (bytes[i] ^ number.invert);
	number.exponent -= EXPONENT_BIAS;
	return number;
}

void
uc_decimal_to_text(const uint8_t *bytes, size_t length, char *text)
{
	char *end = text + UC_DECIMAL_TEXT_BYTES(length);
	Number number;

	if (spellings[bytes[0]] != NULL)
	{
		(void) snprintf(text, (size_t) (end - text), "%s", spellings[bytes[0]]);
		return;
	}
	number = read_number(bytes, length);
	text += snprintf(text, (size_t) (end - text), "%s0.", number.invert ? "-" : "");
	for (size_t i = 0; i < number.digits; i++)
		*text++ = (char) ('0' + pair_at(&number, i / 2) / (i % 2 == 0 ? 10 : 1) % 10);
	(void) snprintf(text, (size_t) (end - text), "e%ld", number.exponent);
}

bool
uc_decimal_is_valid(const uint8_t *bytes, size_t length)
{
	Number number;

	if (length == 0 || bytes[0] < MINUS_INFINITY || bytes[0] > NOT_A_NUMBER)
		return false;
	if (spellings[bytes[0]] != NULL)
		return length == 1;
	if (length <= DIGITS_AT + (size_t) (bytes[0] == NEGATIVE) ||
		(bytes[0] == NEGATIVE && bytes[length - 1] != TERMINATOR))
		return false;

	number = read_number(bytes, length);
	for (size_t i = 0; i < number.pairs; i++)
		if (pair_at(&number, i) > 99)
			return false;
	return pair_at(&number, 0) >= 10 && pair_at(&number, number.pairs - 1) != 0 &&
		   number.exponent <= MAX_BEFORE_POINT &&
		   (long) number.digits - number.exponent <= MAX_AFTER_POINT;
}
