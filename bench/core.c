/*
 * Times the engine alone on the distribution of workload.sql.
 *
 *     core KEYS...
 *
 * For each number of keys, prints the medians of several runs as one CSV row.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "core/format/header.h"
#include "core/map/builder.h"
#include "core/map/merge.h"
#include "stream.h"
#include "testhost.h"

#define RUNS 5

typedef struct Run
{
	double update_ns; /* for each row */
	double write_ns;  /* for each key */
	double merge_ns;  /* for each key, from the maps of two halves of the rows */
	double state_bytes;
	double stored_bytes;
} Run;

static double
now_ns(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double) time.tv_sec * 1e9 + (double) time.tv_nsec;
}

static UcBuffer
make_rows(UcHost *host, uint32_t keys)
{
	static Stream stream;
	UcBuffer rows = {0};
	Row row;

	stream_open(&stream, keys);
	while (stream_next(&stream, &row))
		uc_buffer_append(host, &rows, &row, sizeof(row));
	return rows;
}

static void
add_rows(UcBuilder *builder, UcHost *host, const Row *rows, size_t count)
{
	UcValueType value_type = {.params = uc_params(UC_DEFAULT_INDEX_BITS, 0),
							  .key_family = UC_FAMILY_INTEGER,
							  .id_family = UC_FAMILY_INTEGER};

	uc_builder_init(builder, host, value_type);
	for (size_t i = 0; i < count; i++)
	{
		UcKey key = uc_key_from_signed(rows[i].key, 8);

		uc_builder_add(builder, &key, test_hash((uint64_t) row_id(rows[i])));
	}
}

static Run
run_once(const Row *rows, size_t count, uint32_t keys)
{
	TestHost host;
	UcBuilder builders[2];
	UcSpan halves[2];
	Run run;
	double start = now_ns();

	test_host_init(&host);
	add_rows(&builders[0], &host.base, rows, count);
	run.update_ns = (now_ns() - start) / (double) count;
	run.state_bytes = (double) host.base.used / keys;

	start = now_ns();
	run.stored_bytes = (double) uc_value_span(uc_builder_result(&builders[0])).size / keys;
	run.write_ns = (now_ns() - start) / keys;
	test_host_reset(&host);

	for (size_t half = 0; half < 2; half++)
	{
		add_rows(&builders[half], &host.base, rows + half * (count / 2), count / 2);
		halves[half] = uc_value_span(uc_builder_result(&builders[half]));
	}
	start = now_ns();
	uc_merge(&host.base, uc_builder_value_type(&builders[0]), halves, 2, NULL);
	run.merge_ns = (now_ns() - start) / keys;
	test_host_reset(&host);
	return run;
}

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

static double
median(double *values)
{
	qsort(values, RUNS, sizeof(double), compare_doubles);
	return values[RUNS / 2];
}

int
main(int argc, char **argv)
{
	TestHost host;

	test_host_init(&host);
	uc_set_secret((uint64_t) now_ns());
	for (int arg = 1; arg < argc; arg++)
	{
		uint32_t keys = (uint32_t) strtoul(argv[arg], NULL, 10);
		UcBuffer rows = make_rows(&host.base, keys);
		double update[RUNS];
		double write[RUNS];
		double merge[RUNS];
		Run run;

		for (int i = 0; i < RUNS; i++)
		{
			run = run_once((const Row *) rows.data, rows.size / sizeof(Row), keys);
			update[i] = run.update_ns;
			write[i] = run.write_ns;
			merge[i] = run.merge_ns;
		}
		printf("%u,%.1f,%.1f,%.1f,%.2f,%.2f\n", keys, median(update), median(write), median(merge),
			   run.state_bytes, run.stored_bytes);
		test_host_reset(&host);
	}
	return 0;
}
