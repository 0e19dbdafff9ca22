/*
 * A client that sends the workload's events one by one or in batches, and reads every estimate.
 * It prints the events a second.
 *
 *     tracking SERVER KEYS EVENTS BATCH STEPS
 *
 * SERVER is the name of a tracker, "empty" for a statement that takes the same parameters and does
 * nothing, a statement of its own that takes the keys, the ids and the time as $1 to $3, or the
 * path of a Redis socket. PostgreSQL is found as libpq finds it. With STEPS above 0 the events are
 * spread over the STEPS + 1 steps of a window, of an hour each. Redis then gets a bucket for each
 * key and step, and counts the window's buckets together.
 */
#include <hiredis/hiredis.h>
#include <libpq-fe.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "core/base/bytes.h"
#include "stream.h"

#define MAX_BATCH 1000
#define MAX_STEPS 24
#define INT4_TYPE 23
#define INT8_TYPE 20
#define HOUR_IN_MICROSECONDS INT64_C(3600000000)

typedef struct Batch
{
	const Row *rows;
	int count;
	int step;  /* that of all its events */
	int steps; /* before the current one in a window, or 0 */
} Batch;

static _Noreturn void
fail(const char *reason)
{
	(void) fprintf(stderr, "%s\n", reason);
	exit(1);
}

/* PostgreSQL. Parameters and results are binary. */

static uint8_t *
put_number(uint8_t *to, int64_t value, unsigned bytes)
{
	uc_store_head(to, (uint64_t) value << (64 - 8 * bytes));
	return to + bytes;
}

/* Writes the keys or the ids of a batch as an array, or as a number if there is one. */
static int
put_column(uint8_t *start, const Batch *batch, bool ids, bool as_array)
{
	const int64_t header[] = {1, 0, ids ? INT8_TYPE : INT4_TYPE, batch->count, 1};
	unsigned bytes = ids ? 8 : 4;
	uint8_t *to = start;

	for (size_t i = 0; as_array && i < sizeof(header) / sizeof(header[0]); i++)
		to = put_number(to, header[i], 4);
	for (int i = 0; i < batch->count; i++)
	{
		if (as_array)
			to = put_number(to, bytes, 4);
		to = put_number(to, ids ? row_id(batch->rows[i]) : batch->rows[i].key, bytes);
	}
	return (int) (to - start);
}

static PGconn *
open_postgresql(const char *tracker, bool as_arrays)
{
	PGconn *connection = PQconnectdb("");
	const char *arguments = as_arrays ? "unnest($1::int[]), unnest($2::bigint[]), $3::timestamptz"
									  : "$1::int, $2::bigint, $3::timestamptz";
	char sql[200];

	if (strcmp(tracker, "empty") == 0)
		(void) snprintf(sql, sizeof(sql), "SELECT num_nonnulls(%s)::bigint", arguments);
	else if (strchr(tracker, ' ') != NULL)
		(void) snprintf(sql, sizeof(sql), "%s", tracker);
	else
		(void) snprintf(sql, sizeof(sql), "SELECT ucmap_track('%s', %s)", tracker, arguments);
	if (PQresultStatus(PQprepare(connection, "event", sql, 0, NULL)) != PGRES_COMMAND_OK)
		fail(PQerrorMessage(connection));
	return connection;
}

/* Returns how many of the estimates are above 0, as all should be. */
static int
send_to_postgresql(PGconn *connection, const Batch *batch, bool as_arrays)
{
	static uint8_t columns[3][32 + 12 * MAX_BATCH];
	const char *const values[] = {(char *) columns[0], (char *) columns[1], (char *) columns[2]};
	const int lengths[] = {put_column(columns[0], batch, false, as_arrays),
						   put_column(columns[1], batch, true, as_arrays), 8};
	const int formats[] = {1, 1, 1};
	PGresult *result;
	int answered = 0;

	put_number(columns[2], batch->step * HOUR_IN_MICROSECONDS, 8);
	result = PQexecPrepared(connection, "event", 3, values, lengths, formats, 1);
	if (PQresultStatus(result) != PGRES_TUPLES_OK)
		fail(PQerrorMessage(connection));
	for (int i = 0; i < PQntuples(result); i++)
		answered += uc_load((const uint8_t *) PQgetvalue(result, i, 0), 8) != 0;
	PQclear(result);
	return answered;
}

/* Redis. A batch is one pipeline, and keys and ids are binary too. */

static long long
read_reply(redisContext *redis)
{
	redisReply *reply;
	long long number;

	if (redisGetReply(redis, (void **) &reply) != REDIS_OK || reply->type != REDIS_REPLY_INTEGER)
		fail("Redis did not answer with a number");
	number = reply->integer;
	freeReplyObject(reply);
	return number;
}

static int
send_to_redis(redisContext *redis, const Batch *batch)
{
	int answered = 0;

	for (int i = 0; i < batch->count; i++)
	{
		int64_t id = row_id(batch->rows[i]);
		int32_t buckets[MAX_STEPS + 1][2];
		size_t size = batch->steps > 0 ? sizeof(buckets[0]) : sizeof(int32_t);
		const char *words[MAX_STEPS + 2] = {"PFCOUNT"};
		size_t sizes[MAX_STEPS + 2] = {strlen("PFCOUNT")};

		for (int age = 0; age <= batch->steps; age++)
		{
			buckets[age][0] = batch->rows[i].key;
			buckets[age][1] = batch->step - age;
			words[1 + age] = (const char *) buckets[age];
			sizes[1 + age] = size;
		}
		redisAppendCommandArgv(redis, 3, (const char *[]){"PFADD", words[1], (const char *) &id},
							   (size_t[]){strlen("PFADD"), size, sizeof(id)});
		redisAppendCommandArgv(redis, 2 + batch->steps, words, sizes);
	}
	for (int i = 0; i < batch->count; i++)
	{
		read_reply(redis);
		answered += read_reply(redis) > 0;
	}
	return answered;
}

static double
seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double) now.tv_sec + (double) now.tv_nsec / 1e9;
}

int
main(int argc, char **argv)
{
	static Stream stream;
	redisContext *redis = NULL;
	PGconn *connection = NULL;
	long events;
	long size;
	long steps;
	long count = 0;
	Row *rows;
	double started;

	if (argc != 6)
		fail("usage: tracking SERVER KEYS EVENTS BATCH STEPS");
	events = strtol(argv[3], NULL, 10);
	size = strtol(argv[4], NULL, 10);
	steps = strtol(argv[5], NULL, 10);
	rows = malloc((size_t) events * sizeof(Row));
	if (rows == NULL || size < 1 || size > MAX_BATCH || steps < 0 || steps > MAX_STEPS)
		fail("an argument is out of range");
	stream_open(&stream, (uint32_t) strtoul(argv[2], NULL, 10));
	while (count < events && stream_next(&stream, &rows[count]))
		count++;

	if (argv[1][0] == '/')
		redis = redisConnectUnix(argv[1]);
	else
		connection = open_postgresql(argv[1], size > 1);

	started = seconds();
	for (long first = 0; first < count; first += size)
	{
		Batch batch = {&rows[first], (int) uc_min((uint64_t) size, (uint64_t) (count - first)),
					   (int) (first * (steps + 1) / count), (int) steps};

		if ((redis != NULL ? send_to_redis(redis, &batch)
						   : send_to_postgresql(connection, &batch, size > 1)) != batch.count)
			fail("an event got no estimate");
	}
	printf("%.0f\n", (double) count / (seconds() - started));
	free(rows);
	return 0;
}
