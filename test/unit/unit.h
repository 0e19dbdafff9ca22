/*
 * What the unit tests share. Each test gets a fresh host, and fails if it leaves
 * memory allocated in it.
 */
#ifndef UNIT_H
#define UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "core/format/header.h"
#include "core/map/builder.h"
#include "testhost.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define UNIT_TEST(name) cmocka_unit_test_setup_teardown(name, unit_setup, unit_teardown)

int unit_setup(void **state);
int unit_teardown(void **state);

static inline UcHost *
host_of(void **state)
{
	return &((TestHost *) *state)->base;
}

/* Every coupon width and minhash width, with sketches that soon turn dense. */
#define PARAMS_CASES 9
UcParams params_case(size_t index);

/* Seeded rows, skewed so that every form occurs. */
typedef struct Row
{
	uint32_t key; /* its number; see make_key */
	uint64_t id;
} Row;

Row *make_rows(uint64_t seed, size_t count, uint32_t keys);
void shuffle_rows(uint64_t seed, Row *rows, size_t count);

/* Distinct numbers give distinct keys, of both lanes and awkward lengths. */
#define KEY_ROOM 64
UcKey make_key(UcFamily family, uint32_t number, uint8_t room[KEY_ROOM]);

UcValueType make_value_type(UcParams params, UcFamily key_family);
UcBuffer make_map(UcHost *host, UcValueType value_type, const Row *rows, size_t count);

/* A copy of a builder's result. Frees the builder. */
UcBuffer finish_map(UcBuilder *builder);

/* Checks that two values are the same bytes, and frees the second. */
void assert_same_and_free(UcHost *host, const UcBuffer *expected, UcBuffer found);

int run_code_tests(void);
int run_family_tests(void);
int run_sketch_tests(void);
int run_frame_tests(void);
int run_map_tests(void);
int run_edge_key_tests(void);
int run_subset_tests(void);
int run_damage_tests(void);
int run_grouper_tests(void);
int run_tracker_tests(void);

#endif
