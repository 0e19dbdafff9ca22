/*
 * Measures what the engine costs, without a clock.
 *
 * For these tests the engine is compiled with -fsanitize-coverage=trace-pc, which
 * makes every basic block call a function that counts it. One block is a "step",
 * and takes about a nanosecond in a normal build. The count is the same in every
 * run, but differs between compilers, so tests compare one count with another or
 * leave a wide margin.
 */
#ifndef METER_H
#define METER_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "core/map/builder.h"
#include "testhost.h"

#define COST_TEST(name) cmocka_unit_test_teardown(name, meter_teardown)

/* The host of every test. What a test leaves allocated in it is freed afterwards. */
extern TestHost meter;
#define HOST (&meter.base)

int meter_teardown(void **state);

typedef struct Cost
{
	uint64_t steps;
	uint64_t polls;
	uint64_t longest_wait; /* the most steps in a row without a poll */
	uint64_t allocations;  /* and reallocations */
	uint64_t allocated;	   /* the bytes that those asked for */
	size_t peak;		   /* bytes held, above those at the start */
} Cost;

void meter_start(void);

/* The cost of all that the engine has done since meter_start. */
Cost meter_read(void);

/* Different numbers give different keys, in no order. A key is valid until the next is made. */
UcKey scattered_key(UcFamily family, uint32_t number);

/* Text of "length" bytes, at least 8, that differs from others only in its last 8. */
UcKey padded_key(size_t length, uint32_t number);

/* Starts a map of integer ids with the default parameters. */
void start_map(UcBuilder *builder, UcFamily family);

/* Adds one row for each of "count" scattered keys. */
void add_keys(UcBuilder *builder, uint32_t first, uint32_t count);

/* A map of such rows. */
UcSpan map_of_keys(UcFamily family, uint32_t first, uint32_t count);

int run_poll_tests(void);
int run_work_tests(void);
int run_memory_tests(void);
int run_building_tests(void);

#endif
